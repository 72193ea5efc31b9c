"""Which of a file's cameras is meant."""

import logging
import re

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import Label

log = logging.getLogger(__name__)

_PAIRS = (("left", "right"), ("l", "r"), ("0", "1"), ("1", "2"), ("a", "b"), ("first", "second"))
_MADE_FROM_ANOTHER = re.compile(r".*(new|optimal|undist|refined|scaled).*|ncm|nk|opt|inv(erse)?")
"""OpenCV's matrix for the undistorted picture, and the inverse, go by many names."""


def choose_camera(cameras: list[Label], name: str, eye: str | None) -> Label:
    """The only one, or an eye of a pair. `name` is for notices."""
    cameras = [each for each in cameras if not any(map(_MADE_FROM_ANOTHER.fullmatch, each))] or cameras
    if len(cameras) == 1:
        if eye and (other := "left" if eye == "right" else "right") in cameras[0]:
            log.warning("%s holds only the %s camera, which is used for the %s eye.", name, other, eye)
        return cameras[0]
    if pair := _pair(cameras):
        if eye is None:
            log.warning("%s holds a pair of cameras: using the first, the left. --eye right takes the other.", name)
        return pair[eye == "right"]
    names = ", ".join(" ".join(camera) or "one unnamed" for camera in cameras[:6])
    raise InputError(
        f"It holds {len(cameras)} cameras ({names}).", "Save a copy with only the one that took the video."
    )


def _pair(cameras: list[Label]) -> tuple[Label, Label] | None:
    """Left and right, if there are two whose labels differ as a pair's do."""
    for left, right in (cameras, cameras[::-1]) if len(cameras) == 2 else ():
        twins = [tuple(second if word == first else word for word in left) for first, second in _PAIRS]
        if right in (*twins, (*left, "2"), (*left, "right"), (*left, "r")):
            return left, right
    return None
