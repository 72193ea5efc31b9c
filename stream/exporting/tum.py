"""The camera's path as the TUM RGB-D benchmark writes it: `timestamp tx ty tz qx qy qz qw` on each line."""

from collections.abc import Sequence
from pathlib import Path

from lissom.stream.files import atomic
from lissom.stream.files.results import Result
from lissom.stream.files.results.table import POSE_COLUMNS


def write_path(result: Result, frames: Sequence[int], path: Path) -> None:
    """`frames` are of one segment, and have poses."""
    with atomic.replacing(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        for frame, time in zip(frames, result.times(frames), strict=True):
            row = result.rows[frame]
            print(f"{time:.6f}", *(row[name] for name in POSE_COLUMNS), file=file)
