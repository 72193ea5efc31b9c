"""Pictures as JPEG and masks as PNG, for links that cannot carry them raw."""

import io
from typing import Literal

import cv2
import numpy as np
from PIL import Image

from lissom.stream.data import Array

Packing = Literal["jpeg", "png"]


def compress(array: Array, quality: int) -> tuple[Packing, bytes] | None:
    """None for an array that is neither a BGR picture nor a mask. A mask loses nothing."""
    if array.dtype == np.uint8 and array.shape[2:] == (3,):
        return "jpeg", cv2.imencode(".jpg", array, (cv2.IMWRITE_JPEG_QUALITY, quality))[1].tobytes()
    if array.dtype == bool and array.ndim == 2:
        return "png", cv2.imencode(".png", array.view(np.uint8))[1].tobytes()
    return None


def expand(packing: Packing, data: bytes, shape: tuple[int, ...]) -> Array:
    """Raises ValueError unless the data is a picture of that shape, which is checked before it is decoded."""
    flags = (cv2.IMREAD_COLOR if packing == "jpeg" else cv2.IMREAD_GRAYSCALE) | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        fits = Image.open(io.BytesIO(data), formats=[packing.upper()]).size == shape[1::-1]
        image = cv2.imdecode(np.frombuffer(data, np.uint8), flags) if fits else None
    except (OSError, SyntaxError, Image.DecompressionBombError, cv2.error):
        image = None
    if image is None or image.shape != shape:
        raise ValueError("a compressed picture is damaged, or not of its stated shape")
    return image if packing == "jpeg" else image > 0
