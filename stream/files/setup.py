"""Settling the camera, the mask and the settings of a run, from the user's flags and what the source carries."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import masks
from lissom.stream.files.camera_file import read_camera
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.fitting import fit_camera, fit_mask
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Method, Settings

log = logging.getLogger(__name__)

ASSUMED_FOV_DEG = 65.0
ASSUMED_ENDOSCOPE_FOV_DEG = 80.0
MIN_MASK_PIXELS = 16 * 16


@dataclass(frozen=True, eq=False)
class Setup:
    camera: Camera
    focal_guessed: bool
    mask: Array | None
    selections: Mapping[int, Array]
    """As in `Source`."""
    settings: Settings
    two_pass: bool


def set_up(
    source: Source,
    *,
    camera: Path | str | None = None,
    fov: float | None = None,
    mask: Path | str | None = None,
    roi: str | None = None,
    method: Method | None = None,
    endoscope: bool | None = None,
    distance_m: float | None = None,
    two_pass: bool | None = None,
) -> Setup:
    """What the user gave counts before what one of Lissom's recordings holds, and that before the defaults."""
    held = source.settings or Settings()
    settings = Settings(
        method=method or held.method,
        endoscope=held.endoscope if endoscope is None else endoscope,
        distance_m=distance_m or held.distance_m,
        focal_guessed=focal_is_guessed(source, camera, fov),
    )
    marked = mask_for(source, mask, roi)
    return Setup(
        camera_for(source, camera, fov, settings.endoscope),
        settings.focal_guessed,
        marked,
        {} if mask or roi else source.selections,
        settings,
        source.two_pass if two_pass is None else two_pass,
    )


def camera_for(source: Source, camera_path: Path | str | None, fov_deg: float | None, endoscope: bool) -> Camera:
    """The camera at the source's size: from a file, a field of view or the source itself, or else assumed."""
    if camera_path is not None and fov_deg is not None:
        raise InputError("Both a calibration and a field of view were given.", "Use --camera or --fov.")
    if camera_path is not None:
        return fit_camera(read_camera(camera_path, source.eye), source, f"The calibration {camera_path}")
    if fov_deg is None and source.camera is not None:
        return fit_camera(source.camera, source, "The recorded calibration")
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
        mask = fit_mask(masks.read_mask(mask_path), source, name, masks.HINT)
    elif roi_text is not None:
        name = f"The region {roi_text}"
        left, top, width, height = masks.parse_rectangle(roi_text, source.width, source.height, "The region")
        mask = np.zeros((source.height, source.width), bool)
        mask[top : top + height, left : left + width] = True
    else:
        return source.mask
    marked = np.count_nonzero(mask)
    if marked < MIN_MASK_PIXELS:
        raise InputError(
            f"{name} marks {marked or 'no'} pixels.",
            f"Mark at least {MIN_MASK_PIXELS} pixels of the surface; in a mask, white on black.",
        )
    return mask
