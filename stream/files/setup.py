"""Fitting the calibration and the mask that a user gave to the source that they are meant for."""

import logging
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import masks
from lissom.stream.files.camera_file import read_camera
from lissom.stream.files.sources.base import Source
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

ASSUMED_FOV_DEG = 65.0
ASSUMED_ENDOSCOPE_FOV_DEG = 80.0
MIN_MASK_PIXELS = 16 * 16
SHAPE_TOLERANCE = 0.01
"""Aspect ratios this close are one shape: 854x480 is 1920x1080 scaled, with its width rounded."""


def camera_for(source: Source, camera_path: Path | str | None, fov_deg: float | None, endoscope: bool) -> Camera:
    """The camera at the source's size: from a file, a field of view or the source itself, or else assumed."""
    if camera_path is not None and fov_deg is not None:
        raise InputError("Both a calibration and a field of view were given.", "Use --camera or --fov.")
    if camera_path is not None:
        return _fit_camera(read_camera(camera_path), source, f"The calibration {camera_path}")
    if fov_deg is None and source.camera is not None:
        return _fit_camera(source.camera, source, "The recorded calibration")
    if fov_deg is None:
        fov_deg = ASSUMED_ENDOSCOPE_FOV_DEG if endoscope else ASSUMED_FOV_DEG
        log.warning(
            "No calibration: assuming a field of view of %g degrees. For true shapes give --camera or --fov.", fov_deg
        )
    square_pixels = Camera.from_fov(round(source.width * source.pixel_aspect), source.height, fov_deg)
    return square_pixels.resized(source.width, source.height)


def focal_is_guessed(source: Source, camera_path: Path | str | None, fov_deg: float | None) -> bool:
    """Whether `camera_for` assumes the focal length, or takes it from a recording of a run that assumed it."""
    return camera_path is None and fov_deg is None and (source.camera is None or source.focal_guessed)


def mask_for(source: Source, mask_path: Path | str | None, roi_text: str | None) -> Array | None:
    """(height, width) bool at the source's size: from a file, a rectangle or the source itself, or else None."""
    if mask_path is not None and roi_text is not None:
        raise InputError("Both a mask and a region were given.", "Use --mask or --roi.")
    if mask_path is not None:
        name = f"The mask {mask_path}"
        mask = masks.read_mask(mask_path)
        if _needs_rescaling(mask.shape[1], mask.shape[0], source, name, masks.HINT):
            size = (source.width, source.height)
            mask = cv2.resize(mask.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0.5
    elif roi_text is not None:
        name = f"The region {roi_text}"
        mask = masks.parse_roi(roi_text, source.width, source.height)
    else:
        return source.mask
    marked = np.count_nonzero(mask)
    if marked < MIN_MASK_PIXELS:
        raise InputError(
            f"{name} marks {marked or 'no'} pixels.",
            f"Mark at least {MIN_MASK_PIXELS} pixels of the surface; in a mask, white on black.",
        )
    return mask


def _fit_camera(camera: Camera, source: Source, name: str) -> Camera:
    hint = "Use one made in this camera mode and orientation, or make one with `lissom calibrate`."
    if not (camera.width and camera.height):
        camera = replace(camera, width=source.width, height=source.height)
        if max(abs(camera.cx / camera.width - 0.5), abs(camera.cy / camera.height - 0.5)) > 0.2:
            log.warning("%s states no picture size, and its centre is far from this picture's. Is it this one's?", name)
    elif _needs_rescaling(camera.width, camera.height, source, name, hint):
        camera = camera.resized(source.width, source.height)
    if not (0 <= camera.cx < source.width and 0 <= camera.cy < source.height):
        raise InputError(
            f"{name} has its principal point ({camera.cx:.0f}, {camera.cy:.0f}) "
            f"outside the {source.width}x{source.height} picture.",
            hint,
        )
    return camera


def _needs_rescaling(width: int, height: int, source: Source, name: str, hint: str) -> bool:
    """False at the source's size, True (with a notice) at another size of its shape. Other shapes are refused."""
    if (width, height) == (source.width, source.height):
        return False
    sizes = f"{name} is for {width}x{height} pictures, but the source's are {source.width}x{source.height}"
    if abs(width * source.height / (height * source.width) - 1) > SHAPE_TOLERANCE:
        raise InputError(f"{sizes}, which is another shape.", hint)
    log.warning("%s: rescaled.", sizes)
    return True
