"""The names in a result folder, and making one ready for a run."""

import json
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from lissom.stream.errors import InputError
from lissom.stream.files.atomic import PARTIAL_PREFIX
from lissom.stream.files.text import read_text

FORMAT = 1
COMPACT_FORMAT = 2
"""With `"compact": true` beside it. A reader of plain folders alone must refuse it."""
RUN = "run.json"
UNFINISHED = "unfinished.json"
"""Stands in for run.json until the run has ended, so that a killed run is readable but not taken for a whole one."""
TABLE = "frames.csv"
POINTS = "points.npz"
PLOT = "error.png"
MESHES = "mesh"
MAPS = "map"
JOURNAL = "journal"
VIDEO = "video.mp4"
_SERIES = {MESHES: r"\d{6,}\.ply", MAPS: r"\d{3,}\.ply", JOURNAL: r"\d{6,}\.bin"}
_SAVED_SERIES = dict.fromkeys(("depth", "normals"), r"\d{6,}\.npy")


def mesh_path(folder: Path, index: int) -> Path:
    """Where the mesh of source frame `index` is."""
    return folder.joinpath(MESHES, f"{index:06d}.ply")


def map_path(folder: Path, segment: int) -> Path:
    """Where the map of a segment is."""
    return folder / MAPS / f"{segment:03d}.ply"


def prepare_folder(
    path: Path | str, force: bool, inputs: Iterable[Path | str | None] = (), save: Collection[str] = ()
) -> None:
    """Make the folder. One that holds anything needs `force`, which removes an earlier result and nothing else.

    `inputs` are the files that the run reads, and `save` is its `--save`. If the run would cost the user one of
    those files or a video of their own, it is refused and nothing is removed. Call it while holding the folder's lock.
    """
    path, another = Path(path), "Choose another --out."
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder.", another)
        path.mkdir(parents=True, exist_ok=True)
        if not force and any(path.iterdir()):
            raise InputError(
                f"The folder {path} is not empty.", "Choose another, or add --force to replace its result."
            )
        if not os.access(path, os.W_OK):
            raise InputError(f"The folder {path} may not be written to.", another)
        earlier = list(_earlier_result(path))
        needed = {os.path.realpath(name) for name in inputs if name}
        for file in earlier:
            if os.path.realpath(file) in needed:
                raise InputError(f"The new result would replace {file}, which this run reads.", another)
        if "video" in save and (path / VIDEO).exists() and path / VIDEO not in earlier:
            raise InputError(f"--save video would replace {path / VIDEO}, which Lissom did not write.", another)
        for file in earlier:
            file.unlink()
    except OSError as error:
        raise InputError(f"Cannot use the folder {path}: {error.strerror}.", another) from error
    for emptied in ({file.parent for file in earlier} | {path / name for name in _SERIES}) - {path}:
        with suppress(OSError):  # It stays if the user keeps something else in it.
            emptied.rmdir()


def files_beside_surfaces(folder: Path) -> Iterator[Path]:
    """A result's maps and points, and what --save wrote."""
    for file in _earlier_result(folder):
        top = file.relative_to(folder).parts[0]
        if top in (MAPS, POINTS, VIDEO, *_SAVED_SERIES) and not file.name.startswith(PARTIAL_PREFIX):
            yield file


def _earlier_result(folder: Path) -> Iterator[Path]:
    """The files that every run writes, and those that the earlier run's record says it saved."""
    saved = _saved(folder)
    # run.json goes first, so that a folder half cleared does not look finished.
    names = [RUN, TABLE, POINTS, PLOT, *([VIDEO] if "video" in saved else [])]
    yield from (folder / name for name in names if (folder / name).is_file())
    yield from folder.glob(f"{PARTIAL_PREFIX}*")
    for name, form in (_SERIES | _SAVED_SERIES).items():
        pattern = re.compile(rf"({re.escape(PARTIAL_PREFIX)}\d+-)?{form}")
        if (folder / name).is_dir() and (name in _SERIES or name in saved):
            yield from (file for file in (folder / name).iterdir() if pattern.fullmatch(file.name))
    if (folder / UNFINISHED).is_file():
        yield folder / UNFINISHED


def _saved(folder: Path) -> list[str]:
    for name in (RUN, UNFINISHED):
        with suppress(KeyError, TypeError, ValueError):
            return re.findall(r"\w+", str(json.loads(read_text(folder / name))["settings"]["save"]))
    return []
