"""The path of every vertex as one NumPy file, written frame by frame so that it is never whole in memory."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lissom.stream.data import TRUSTED, Array, Surface
from lissom.stream.files import atomic
from lissom.stream.files.results import Progress, Result


def write_trajectories(result: Result, frames: Sequence[int], path: Path, progress: Progress) -> None:
    """Ids begin again in each segment, so a column is one id of one segment."""
    keys = _all_keys(result, frames, progress)
    small = {
        "frame": np.array(frames),
        "time_s": np.array([result.rows[frame]["time_s"] for frame in frames], float),
        "units": np.array([result.units[int(result.rows[frame]["segment"])] for frame in frames]),
        "id": (keys & 0xFFFFFFFF).astype(np.uint32),
        "segment": (keys >> 32).astype(np.int32),
    }
    with atomic.replacing(path) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as npz:
        for name, values in small.items():
            with npz.open(f"{name}.npy", "w") as file:
                np.save(file, values)
        with npz.open("xyz.npy", "w", force_zip64=True) as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (len(frames), len(keys), 3)}
            np.lib.format.write_array_header_1_0(file, header)
            for frame in progress(frames, "Exporting"):
                surface, xyz = result[frame], np.full((len(keys), 3), np.nan, "<f4")
                trusted_keys, points = _trusted(surface)
                xyz[keys.searchsorted(trusted_keys)] = points
                file.write(xyz.data)


def _all_keys(result: Result, frames: Sequence[int], progress: Progress) -> Array:
    keys: set[int] = set()
    last = np.zeros(0, np.int64)
    for frame in progress(frames, "Listing the points"):
        if not np.array_equal(these := _keys(result[frame]), last):
            keys.update(these.tolist())
            last = these
    return np.sort(np.fromiter(keys, np.int64))


def _keys(surface: Surface) -> Array:
    assert surface.mesh
    return (surface.segment << 32) + surface.mesh.ids.astype(np.int64)


def _trusted(surface: Surface) -> tuple[Array, Array]:
    assert surface.mesh
    trusted = surface.mesh.confidence >= TRUSTED
    return _keys(surface)[trusted], surface.mesh.points[trusted]
