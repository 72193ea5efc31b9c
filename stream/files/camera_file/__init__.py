"""Calibration files as other tools write them, recognised by content.

`syntax` turns any of them into named lists of numbers, and `meaning` finds the camera among those.
"""

from pathlib import Path

from lissom.stream.files.camera_file.entry import blaming
from lissom.stream.files.camera_file.matlab import translated
from lissom.stream.files.camera_file.meaning import find_camera
from lissom.stream.files.camera_file.ros import format_camera
from lissom.stream.files.camera_file.syntax import read_entries
from lissom.stream.files.eyes import check_eye
from lissom.stream.geometry.camera import Camera

__all__ = ["format_camera", "read_camera"]


def read_camera(path: Path | str, eye: str | None = None) -> Camera:
    """The file's camera. Of a stereo pair it is the left, or the `eye` named. Its size is 0 if the file states none."""
    check_eye(eye)
    entries = read_entries(Path(path))
    with blaming(str(path)):
        return find_camera(translated(entries, str(path)), str(path), eye)
