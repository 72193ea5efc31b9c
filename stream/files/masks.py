"""The surface's place in the first frame, from a painted picture or a typed rectangle."""

import re
from pathlib import Path

import numpy as np
from PIL import ImageOps

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.images import open_image
from lissom.stream.files.limits import MAX_IMAGE_BYTES
from lissom.stream.files.text import read_bytes

HINT = "Paint the surface white on black, over the source's first frame."
MAX_LABEL = 16
"""A picture no brighter than this holds labels, such as 0 and 1, rather than shades."""
MAX_MIDTONES = 0.25
"""With a larger share of pixels between its two levels, a picture is a photograph."""


def read_mask(path: Path | str) -> Array:
    """(height, width) bool: the bright part of a picture, its opaque part, or what is coloured on white."""
    channels, alpha = _decode(Path(path))
    brightness = channels.max(2)
    if alpha is not None and alpha.min() < alpha.max() / 2:
        opaque = alpha > alpha.max() / 2
        painted = _bright_part(brightness[opaque])
        return opaque if painted is None or not painted.any() else _within(opaque, painted)
    if brightness.min() > 0.75 * brightness.max():  # Nothing is dark: all of it is meant, or its coloured part.
        saturation = brightness - channels.min(2)
        if np.ptp(saturation) < brightness.max() / 4:
            return np.ones(brightness.shape, bool)
        brightness = saturation
    mask = _bright_part(brightness)
    if mask is None:
        raise InputError(f"The mask {path} has many shades, like a photograph.", HINT)
    return mask


def parse_rectangle(text: str, width: int, height: int, name: str) -> tuple[int, int, int, int]:
    """Left, top, width and height from `X,Y,W,H`, within a picture of that size. `name` is for errors."""
    parts = re.split(r"\s*[,;]\s*|\s+", text.strip().strip("()[]").strip())
    hint = f"Give left, top, width and height in pixels, like {width // 4},{height // 4},{width // 2},{height // 2}."
    if len(parts) != 4 or not all(re.fullmatch(r"-?\d{1,9}(\.\d*)?", part) for part in parts):
        raise InputError(f"{name} {text!r} is not X,Y,W,H.", hint)
    x, y, w, h = (round(float(part)) for part in parts)
    if min(w, h) <= 0:
        raise InputError(f"{name} {text} is empty.", hint)
    if min(x, y) < 0 or x + w > width or y + h > height:
        raise InputError(f"{name} {text} does not lie within the {width}x{height} picture.", hint)
    return x, y, w, h


def _decode(path: Path) -> tuple[Array, Array | None]:
    """(height, width, channels) float32 and any alpha plane. By Pillow, as OpenCV gives EXIF or alpha, not both."""
    content = read_bytes(path, MAX_IMAGE_BYTES)
    try:
        image = ImageOps.exif_transpose(open_image(content, str(path)))
        if image.mode.startswith(("I", "F")):
            return np.nan_to_num(np.asarray(image, np.float32))[..., None], None
        pixels = np.asarray(image.convert("RGBA"), np.float32)
    except (OSError, SyntaxError) as error:
        raise InputError(f"The mask {path} cannot be decoded as a picture.", "Save it as PNG.") from error
    return pixels[..., :3], pixels[..., 3]


def _bright_part(values: Array) -> Array | None:
    """Where values of two levels are at the upper one, or None if they are not of two levels."""
    low, high = float(values.min()), float(values.max())
    if high <= MAX_LABEL and (values == values.round()).all():
        return values > 0
    level = (values - low) / max(high - low, 1e-9)
    # JPEG overshoots at edges, so the upper level is the typical bright value rather than the brightest.
    level /= np.median(level[level > 0.25]) if high > low else 1
    return None if ((level > 0.2) & (level < 0.8)).mean() > MAX_MIDTONES else level > 0.5


def _within(region: Array, values: Array) -> Array:
    mask = np.zeros_like(region)
    mask[region] = values
    return mask
