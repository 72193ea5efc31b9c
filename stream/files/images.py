"""Still pictures, upright as a viewer shows them."""

import io
import warnings
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.limits import MAX_IMAGE_BYTES, MAX_PIXELS, check_picture_size
from lissom.stream.files.text import read_bytes

ENDINGS = frozenset({
    ".avif", ".bmp", ".jfif", ".jp2", ".jpe", ".jpeg", ".jpg", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp"
})  # fmt: skip


def read_image(path: Path) -> Array:
    """(height, width, 3) BGR at the file's own bit depth, turned as its EXIF data says, without alpha."""
    content = read_bytes(path, MAX_IMAGE_BYTES)
    with suppress(OSError, SyntaxError):  # OpenCV knows some forms that Pillow does not.
        open_image(content, str(path))
    image = None
    with suppress(cv2.error):
        image = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    if image is None:
        raise InputError(f"{path} cannot be decoded as a picture.", "Check that it is whole, or save it as PNG.")
    check_picture_size(image.shape[1], image.shape[0], str(path))
    return np.repeat(image[..., None], 3, 2) if image.ndim == 2 else image[..., :3]


def open_image(content: bytes | Path, name: str) -> Image.Image:
    """A picture whose header has been read and checked against the limits. Its pixels are decoded on first use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(content if isinstance(content, Path) else io.BytesIO(content))
    except Image.DecompressionBombError as error:
        raise InputError(f"{name} is over the limit of {MAX_PIXELS // 10**6} megapixels.", "Scale it down.") from error
    check_picture_size(*image.size, name)
    return image


def as_bgr(values: Array) -> Array:
    """(height, width, 3) BGR from grey or RGB, with or without alpha."""
    values = np.atleast_3d(values.astype(np.uint8) * 255 if values.dtype == bool else values)
    return np.ascontiguousarray(values[..., 2::-1]) if values.shape[2] >= 3 else np.repeat(values[..., :1], 3, 2)


def rotation_deg(path: Path) -> int:
    """How far `read_image` turns the picture clockwise."""
    with suppress(OSError, SyntaxError, ValueError), open_image(path, str(path)) as image:
        # Pillow's getexif would decode a PNG to look behind its pixels.
        return {3: 180, 6: 90, 8: 270}.get(Image.Image.getexif(image).get(ExifTags.Base.Orientation, 1), 0)
    return 0


def white_level(images: list[Array]) -> float:
    """The value of white in deep pictures: cameras store 10, 12 or 14 bits in 16, and floats run to 1 or 255."""
    peak = max(float(np.nan_to_num(image, posinf=0).max()) for image in images)
    if images[0].dtype.kind == "f" and peak < 2:
        return 1.0
    return float(next((2**bits - 1 for bits in (8, 10, 12, 14, 16) if peak < 2**bits), peak))


def to_eight_bits(image: Array, white: float) -> Array:
    """uint8, with `white` at 255. Pictures of eight bits pass unchanged."""
    if image.dtype == np.uint8:
        return np.ascontiguousarray(image)
    return np.asarray(cv2.convertScaleAbs(np.nan_to_num(image.astype(np.float32)).clip(0, white), alpha=255 / white))
