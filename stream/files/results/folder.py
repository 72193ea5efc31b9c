"""The names in a result folder, and making one ready for a run."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from lissom.stream.errors import InputError
from lissom.stream.files.atomic import PARTIAL_PREFIX

FORMAT = 1
RUN = "run.json"
UNFINISHED = "unfinished.json"
"""Stands in for run.json until the run has ended, so that a killed run is readable but not taken for a whole one."""
TABLE = "frames.csv"
POINTS = "points.npz"
MESHES = "mesh"

_OUR_FILES = (RUN, UNFINISHED, TABLE, POINTS, "surface.mp4")
"""run.json is first, so that a folder half cleared does not look finished."""
_OUR_SERIES = {MESHES: ".ply", "depth": ".npy", "normals": ".npy"}


def mesh_path(folder: Path, index: int) -> Path:
    """Where the mesh of source frame `index` is."""
    return folder / MESHES / f"{index:06d}.ply"


def prepare_folder(path: Path | str, force: bool, inputs: Iterable[Path | str | None] = ()) -> None:
    """Make the folder. One that holds anything needs `force`, which removes an earlier result and nothing else.

    `inputs` are the files that the run reads. If one of them would be removed, nothing is.
    """
    path = Path(path)
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder.", "Give --out the name of a new folder.")
        path.mkdir(parents=True, exist_ok=True)
        if not force and any(path.iterdir()):
            raise InputError(
                f"The folder {path} is not empty.", "Choose another, or add --force to replace its result."
            )
        if not os.access(path, os.W_OK):
            raise InputError(f"The folder {path} may not be written to.", "Choose another.")
        earlier = list(_earlier_result(path))
        needed = {os.path.realpath(name) for name in inputs if name}
        for file in earlier:
            if os.path.realpath(file) in needed:
                raise InputError(f"The new result would replace {file}, which this run reads.", "Choose another --out.")
        for file in earlier:
            file.unlink()
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}.", "Choose another.") from error
    for name in _OUR_SERIES:
        if any(file.parent == path / name for file in earlier):
            with suppress(OSError):  # It stays if the user keeps something else in it.
                (path / name).rmdir()


def _earlier_result(folder: Path) -> Iterator[Path]:
    """The files that a run writes. Saved maps and videos count only beside the record of a run."""
    was_run = (folder / RUN).is_file() or (folder / UNFINISHED).is_file()
    yield from (folder / name for name in _OUR_FILES if (folder / name).is_file() and (was_run or name == TABLE))
    yield from folder.glob(f"{PARTIAL_PREFIX}*")
    for name, ending in _OUR_SERIES.items():
        pattern = re.compile(rf"({re.escape(PARTIAL_PREFIX)}\d+-)?\d{{6,}}{re.escape(ending)}")
        if (folder / name).is_dir() and (was_run or name == MESHES):
            yield from (file for file in (folder / name).iterdir() if pattern.fullmatch(file.name))
