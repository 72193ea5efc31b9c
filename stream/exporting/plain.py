"""A plain result folder from a compact one."""

import json
import shutil
from itertools import chain
from pathlib import Path

from lissom.stream.files import atomic
from lissom.stream.files.results import Progress, Result
from lissom.stream.files.results.folder import FORMAT, RUN, TABLE, UNFINISHED, files_beside_surfaces
from lissom.stream.files.results.store import StoreWriter
from lissom.stream.files.results.table import line


def write_plain(result: Result, folder: Path, progress: Progress) -> None:
    """Into a folder that `prepare_folder` made ready. It has no rows and counts as unfinished until it is whole."""
    info = {key: value for key, value in result.info.items() if key != "compact"} | {"format": FORMAT}
    _write_record(folder, {key: value for key, value in info.items() if key != "totals"})
    atomic.write_bytes(folder / TABLE, line(result.rows.columns))
    store = StoreWriter(folder, compact=False)
    for frame in progress(range(len(result)), "Exporting"):
        store.add(result[frame])
    for source in files_beside_surfaces(result.path):
        copy = folder / source.relative_to(result.path)
        atomic.make_folder(copy.parent)
        with atomic.replacing(copy) as partial:
            shutil.copyfile(source, partial)
    with atomic.replacing(folder / TABLE) as partial, partial.open("wb") as table:
        table.writelines(map(line, chain([result.rows.columns], (row.values() for row in result.rows))))
    if "totals" in info:
        _write_record(folder, info)
        (folder / UNFINISHED).replace(folder / RUN)


def _write_record(folder: Path, info: dict[str, object]) -> None:
    atomic.write_text(folder / UNFINISHED, json.dumps(info, indent=2) + "\n")
