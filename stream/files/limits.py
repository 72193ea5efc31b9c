"""Sizes past which input is refused, set well above real use. docs/own-camera.md lists them."""

from lissom.stream.errors import InputError

MIN_SIDE_PX = 16
MAX_SIDE_PX = 16_384
MAX_PIXELS = 70_000_000
MAX_TEXT_BYTES = 4 * 2**20
"""Calibration and launch files."""
MAX_UNPACKED_CALIBRATION_BYTES = 64 * 2**20
MAX_IMAGE_BYTES = 2**30
MAX_TRACK_BYTES = 2**30
MAX_TRACK_OBSERVATIONS = 50_000_000
"""Frames times points."""
MAX_NESTING = 64
MAX_YAML_VALUES = 500_000
"""With every alias written out."""
MAX_INCLUDE_DEPTH = 16
MAX_LAUNCH_FILES = 128
"""A file counts each time that it is included."""
MAX_LAUNCH_NODES = 256
MAX_LAUNCH_VALUE_CHARACTERS = 32_768


def check_picture_size(width: int, height: int, name: str) -> None:
    """Refuse a picture that is too small to track in or too large to hold."""
    if min(width, height) < MIN_SIDE_PX:
        raise InputError(
            f"{name} is only {width}x{height} pixels.", f"Use pictures of at least {MIN_SIDE_PX} pixels a side."
        )
    if max(width, height) > MAX_SIDE_PX or width * height > MAX_PIXELS:
        raise InputError(
            f"{name} is {width}x{height} pixels, which is over the limit.",
            f"Scale it to at most {MAX_SIDE_PX} pixels a side and {MAX_PIXELS // 10**6} megapixels.",
        )
