"""A calibration's picture size, and what its principal point says about it."""

import logging

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT
from lissom.stream.files.limits import MAX_SIDE_PX

log = logging.getLogger(__name__)

_COMMON_SIZES = (
    (160, 120), (320, 180), (320, 240), (352, 288), (360, 288), (400, 400), (640, 360), (640, 400), (640, 480),
    (640, 512), (720, 480), (720, 576), (752, 480), (800, 600), (848, 480), (960, 540), (1024, 768), (1280, 720),
    (1280, 800), (1280, 960), (1280, 1024), (1440, 1080), (1600, 1200), (1920, 1080), (1920, 1200), (1920, 1440),
    (2048, 1536), (2560, 1440), (2592, 1944), (3264, 2448), (3840, 2160), (4032, 3024), (4096, 2160),
)  # fmt: skip


def off_centre(cx: float, cy: float, width: float, height: float) -> float:
    """How far a point is from the picture's centre, as a share of its side: 0.5 at the edge."""
    return max(abs((cx + 0.5) / width - 0.5), abs((cy + 0.5) / height - 0.5))


def suggested_size(cx: float, cy: float) -> tuple[int, int, bool]:
    """The width and height that a principal point suggests, and whether they are a common size."""
    sizes = [size for common in _COMMON_SIZES for size in (common, common[::-1])]
    width, height = min(sizes, key=lambda size: off_centre(cx, cy, *size))
    if off_centre(cx, cy, width, height) < 0.04:
        return width, height, True
    return round(2 * cx + 1), round(2 * cy + 1), False


def checked_size(width: float, height: float, centre: tuple[float, float], named: bool, name: str) -> tuple[int, int]:
    """Width and height, swapped if they were saved rows first. Sides that were `named` take more convincing."""
    if not (width or height):
        return 0, 0
    if not all(0 < side <= MAX_SIDE_PX and side == int(side) for side in (width, height)):
        raise InputError(f"{width:g}x{height:g} is not a picture size of up to {MAX_SIDE_PX} pixels a side.", HINT)
    as_given, swapped = off_centre(*centre, width, height), off_centre(*centre, height, width)
    if as_given > 0.06 and swapped < min(as_given / 2, 0.05 if named else 0.15):
        log.warning("%s has its width and height swapped, to judge by its centre: using %dx%d.", name, height, width)
        return int(height), int(width)
    return int(width), int(height)
