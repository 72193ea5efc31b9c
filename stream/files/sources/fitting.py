"""Bringing a calibration or a mask to the pictures of a source: rescaled, turned or stretched as they were."""

import logging
from dataclasses import replace

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.size import off_centre, suggested_size
from lissom.stream.files.sources.base import Source
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

SHAPE_TOLERANCE = 0.01
"""Aspect ratios this close are one shape: 854x480 is 1920x1080 scaled, with its width rounded."""
USUAL_OFF_CENTRE, FAR_OFF_CENTRE = 0.04, 0.1
"""As shares of the picture's side. Between the two, a centre is suspect if a common picture size explains it."""

_HINT = "Use one made in this camera mode and orientation, or make one with `lissom calibrate`."


def fit_camera(camera: Camera, source: Source, name: str) -> Camera:
    """The camera of the source's pictures. `name` is for messages."""
    if not (camera.width and camera.height):
        return _sized(camera, source, name)
    if _needs_turning(camera.width, camera.height, source, name, _HINT):
        camera = turned(camera, source.rotation_deg)
    elif source.rotation_deg == 180 or (source.rotation_deg and camera.width == camera.height):
        log.warning(
            "The pictures of %s are turned upright by %d degrees. %s is taken to be for the upright ones.",
            *(source.name, source.rotation_deg, name),
        )
    if (camera.width, camera.height) != (source.width, source.height):
        camera = camera.resized(source.width, source.height)
    if off_centre(camera.cx, camera.cy, source.width, source.height) > 0.5:
        raise InputError(f"{name} has its {_centre(camera)} outside the {_size(source)} picture.", _HINT)
    return camera


def fit_mask(mask: Array, source: Source, name: str, hint: str) -> Array:
    """(height, width) bool at the source's size."""
    if _needs_turning(mask.shape[1], mask.shape[0], source, name, hint):
        mask = np.rot90(mask, -source.rotation_deg // 90)
    if mask.shape != (source.height, source.width):
        mask = cv2.resize(mask.astype(np.float32), (source.width, source.height), interpolation=cv2.INTER_AREA) > 0.5
    return np.ascontiguousarray(mask)


def turned(camera: Camera, clockwise_deg: int) -> Camera:
    """The camera of the turned picture. A quarter turn takes (u, v) to (height - 1 - v, u), and p2 + i p1 times i."""
    for _ in range(clockwise_deg // 90 % 4):
        k = camera.distortion
        distortion = k if camera.model == "equidistant" else (*k[:2], k[3], 0.0 - k[2], *k[4:])
        pinhole = (camera.fy, camera.fx, camera.height - 1 - camera.cy, camera.cx)
        camera = Camera(camera.height, camera.width, *pinhole, camera.model, distortion)
    return camera


def _sized(camera: Camera, source: Source, name: str) -> Camera:
    """A calibration that states no size is never rescaled. Only its centre can tell whether it belongs here."""
    offset = off_centre(camera.cx, camera.cy, source.width, source.height)
    stored_offset = off_centre(camera.cx, camera.cy, source.height, source.width)
    if source.rotation_deg % 180 and stored_offset < min(offset / 2, FAR_OFF_CENTRE):
        return fit_camera(replace(camera, width=source.height, height=source.width), source, name)
    width, height, is_common = suggested_size(camera.cx, camera.cy)
    better = is_common and off_centre(camera.cx, camera.cy, width, height) < offset / 2
    if offset > (USUAL_OFF_CENTRE if better else FAR_OFF_CENTRE):
        suggests = f"suggests {'' if is_common else 'about '}{width}x{height}"
        hint = "Add the width and height that it was made for, or make one with `lissom calibrate`."
        if offset > 0.5:
            where = f"lies outside the {_size(source)} picture"
            raise InputError(f"{name} states no size, and its {_centre(camera)} {where} and {suggests}.", hint)
        log.warning(
            "%s states no size, and its %s is far from the centre of the %s picture and %s. %s",
            *(name, _centre(camera), _size(source), suggests, hint),
        )
    return replace(camera, width=source.width, height=source.height)


def _needs_turning(width: int, height: int, source: Source, name: str, hint: str) -> bool:
    """Says how something of this size is brought to the source's, and refuses a shape that the source never had."""
    if (width, height) == (source.width, source.height):
        return False
    sizes = f"{name} is for {width}x{height} pictures, but the source's are {_size(source)}"
    for turn in (False, True) if source.rotation_deg % 180 else (False,):
        across, down = (height, width) if turn else (width, height)
        for stretch in (1.0, source.pixel_aspect):
            if abs(across * source.height / (down * source.width * stretch) - 1) <= SHAPE_TOLERANCE:
                steps = ["turned upright as they were"] if turn else []
                if (across, down) != (source.width, source.height):
                    steps.append("rescaled" if stretch == 1 else "stretched to their pixels, which are not square")
                log.warning("%s: %s.", sizes, " and ".join(steps))
                return turn
    raise InputError(f"{sizes}, which is another shape.", _advice(width, height, source) or hint)


def _advice(width: int, height: int, source: Source) -> str | None:
    if source.uncut_size == (width, height):
        return "With --crop or --eye it must be for the cut picture. `lissom calibrate` takes the same two flags."
    doubled = width * source.height / (height * source.width)
    if not source.eye and min(abs(2 * doubled - 1), abs(doubled / 2 - 1)) <= SHAPE_TOLERANCE:
        return "If the source is a stereo pair, add --eye left or --eye right."
    return None


def _centre(camera: Camera) -> str:
    return f"principal point ({camera.cx:.0f}, {camera.cy:.0f})"


def _size(source: Source) -> str:
    return f"{source.width}x{source.height}"
