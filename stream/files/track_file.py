"""Point tracks in .npz, .mat and CSV files."""

from pathlib import Path

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.arrays import is_array_file, load_arrays
from lissom.stream.files.limits import MAX_TRACK_BYTES
from lissom.stream.files.text import decode, read_bytes
from lissom.stream.files.track_table import parse_track_table


def read_tracks(path: Path | str) -> Array:
    """(frames, points, 2) float64 in pixels, with NaN in both coordinates where a point is missing."""
    content, name = read_bytes(path, MAX_TRACK_BYTES), str(path)
    if is_array_file(content):
        tracks = _choose(load_arrays(content, name, MAX_TRACK_BYTES), name).astype(np.float64, order="C")
    else:
        tracks = parse_track_table(decode(content, name), name)
    seen = np.isfinite(tracks).all(2)
    if not seen.any():
        raise InputError(f"{name} holds no observed point.", "Check that it is the right file.")
    tracks[~seen] = np.nan
    return tracks


def _choose(arrays: dict[str, Array], name: str) -> Array:
    """The array named `uv`, or else the file's only one."""
    hint = "Save the tracks as `uv`: frames x points x 2, in pixels, with NaN for missing."
    keys = [key for key in arrays if key == "uv"] or [key for key in arrays if key.lower() == "uv"] or list(arrays)
    if len(keys) != 1:
        raise InputError(f"{name} has no numeric array `uv`; it has {', '.join(keys[:8]) or 'none'}.", hint)
    tracks = arrays[keys[0]]
    if tracks.ndim != 3 or tracks.shape[2] != 2:
        shape = " x ".join(map(str, tracks.shape)) or "a single number"
        raise InputError(f"The array `{keys[0] or 'uv'}` in {name} is {shape}, not frames x points x 2.", hint)
    return tracks
