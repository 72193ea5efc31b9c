"""ROS messages as pictures and cameras."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import cv2
import numpy as np
from mcap.records import Schema
from mcap_ros2.decoder import DecoderFactory

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.recording import ros_types
from lissom.stream.geometry.camera import COEFFICIENTS, Camera, Model

_COLORS = {
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    "mono": (1, cv2.COLOR_GRAY2BGR),
    "bayer_rggb": (1, cv2.COLOR_BayerRGGB2BGR),
    "bayer_bggr": (1, cv2.COLOR_BayerBGGR2BGR),
    "bayer_gbrg": (1, cv2.COLOR_BayerGBRG2BGR),
    "bayer_grbg": (1, cv2.COLOR_BayerGRBG2BGR),
}
_PIXEL_FORMATS: dict[str, tuple[int, int, int | None]] = {
    **{f"{name}{8 * size}": (size, *color) for name, color in _COLORS.items() for size in (1, 2)},
    "8uc1": (1, *_COLORS["mono"]),
    "8uc3": (1, *_COLORS["bgr"]),
    "8uc4": (1, *_COLORS["bgra"]),
    **dict.fromkeys(("uyvy", "yuv422"), (1, 2, cv2.COLOR_YUV2BGR_UYVY)),
    **dict.fromkeys(("yuyv", "yuv422_yuy2"), (1, 2, cv2.COLOR_YUV2BGR_YUY2)),
    "nv12": (1, 1, cv2.COLOR_YUV2BGR_NV12),
    "nv21": (1, 1, cv2.COLOR_YUV2BGR_NV21),
}
"""Bytes a value, values a pixel, and OpenCV's conversion to BGR."""

ENCODINGS = ("cdr", "ros1")

_DAMAGE_HINT = "Check that the bag plays in other tools."


def decode(type_name: str, data: bytes, encoding: str = "cdr") -> Any:
    """A message in one of ENCODINGS, with ROS 2's fields as attributes."""
    try:
        return _decoder(type_name)(bytes(_ros2_types().ros1_to_cdr(data, type_name)) if encoding == "ros1" else data)
    except Exception:  # The decoders have no error of their own.
        hint = "If the bag's messages are compressed one by one, give its folder, with metadata.yaml."
        raise InputError(f"A message is not a valid {type_name} in the encoding {encoding}.", hint) from None


def is_depth_map(message: Any, topic: str) -> bool:
    """For an Image or a CompressedImage. ROS keeps two encodings for depth, and RealSense's recorder uses mono16."""
    encoding = message.format if hasattr(message, "format") else message.encoding
    return bool(encoding.lower().startswith(("16uc1", "32fc1")) or (encoding == "mono16" and "depth" in topic.lower()))


def picture(message: Any) -> Array:
    """An Image or a CompressedImage as (height, width, 3) BGR, at its own bit depth."""
    return _decompressed(message) if hasattr(message, "format") else _unpacked(message)


def camera(info: Any, rectified: bool) -> Camera | None:
    """A CameraInfo as the camera of the published pictures, or None if the driver had no calibration."""
    k, p = info.k, info.p
    fx, cx, fy, cy = (p[0], p[2], p[5], p[6]) if rectified and p[0] else (k[0], k[2], k[4], k[5])
    if fx == 0:
        return None
    distortion = [] if rectified else list(info.d)
    model = "plumb_bob" if rectified else _model(info.distortion_model, distortion)
    while len(distortion) > COEFFICIENTS[model] and distortion[-1] == 0:
        distortion.pop()
    roi = info.roi
    size = (roi.width, roi.height) if roi.width and roi.height else (info.width, info.height)
    found = Camera(*size, fx, fy, cx - roi.x_offset, cy - roi.y_offset, model, tuple(distortion))
    if max(info.binning_x, info.binning_y) > 1 and all(size):
        return found.resized(size[0] // max(info.binning_x, 1), size[1] // max(info.binning_y, 1))
    return found


@cache
def _decoder(type_name: str) -> Callable[[bytes], Any]:
    # These types have not changed since ROS 2 began, so a bag may store them as IDL or not at all.
    schema = Schema(id=1, name=type_name, encoding="ros2msg", data=ros_types.definition(type_name))
    decoder = DecoderFactory().decoder_for("cdr", schema)
    assert decoder is not None
    return decoder


@cache
def _ros2_types() -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)


def _model(name: str, distortion: list[float]) -> Model:
    if name.lower() in ("equidistant", "fisheye", "kannala_brandt"):
        return "equidistant"
    if name.lower() in ("plumb_bob", "rational_polynomial", "radtan", "brown conrady") or not any(distortion):
        rational = name == "rational_polynomial" or any(distortion[5:])
        return "rational_polynomial" if rational else "plumb_bob"
    raise InputError(f"The lens model {name!r} is not known.", "Give a calibration with --camera.")


def _unpacked(message: Any) -> Array:
    name = message.encoding.lower()
    if name not in _PIXEL_FORMATS:
        raise InputError(
            f"The image encoding {message.encoding!r} is not supported.",
            "Record bgr8, rgb8, mono8, their 16-bit or alpha forms, Bayer, YUV 4:2:2, NV12, JPEG or PNG.",
        )
    check_picture_size(message.width, message.height, "An image")
    size, channels, conversion = _PIXEL_FORMATS[name]
    rows = message.height * 3 // 2 if name.startswith("nv") else message.height
    row_bytes = message.width * channels * size
    # Some drivers leave `step` at 0, or count it in pixels.
    step = message.step if row_bytes <= message.step <= len(message.data) // rows else row_bytes
    with suppress(ValueError, cv2.error):
        packed = np.frombuffer(message.data, np.uint8, rows * step).reshape(rows, step)[:, :row_bytes]
        stored = packed.view(f"{'>' if message.is_bigendian else '<'}u{size}")
        values = stored.astype(f"u{size}", copy=conversion is None).reshape(rows, message.width, channels)
        return values if conversion is None else cv2.cvtColor(values, conversion)
    raise InputError(f"An image's data does not make {message.width}x{message.height} pixels of {name}.", _DAMAGE_HINT)


def _decompressed(message: Any) -> Array:
    image = None
    with suppress(OSError, SyntaxError):
        images.open_image(bytes(message.data), "An image")
    with suppress(cv2.error):
        image = cv2.imdecode(np.frombuffer(message.data, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        raise InputError(f"An image of format {message.format!r} cannot be decoded.", "Record JPEG, PNG or raw images.")
    # image_transport writes formats like "rgb8; jpeg compressed bgr8": the original encoding, then the stored one.
    original, _, stored = message.format.lower().partition(";")
    if image.ndim == 2:
        conversion = _COLORS.get(original.rstrip("0123456789")) if original.startswith("bayer") else None
        return cv2.cvtColor(image, (conversion and conversion[1]) or cv2.COLOR_GRAY2BGR)
    return np.ascontiguousarray(image[..., 2::-1] if "compressed rgb" in stored else image[..., :3])
