"""Checking point tracks against their camera, and turning them into rays."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import WIDEST_DEG, Camera

log = logging.getLogger(__name__)

PLACEHOLDERS = (0.0, -1.0)
"""What trackers write for both coordinates of a point that they have lost."""
MIN_SPAN_PX = 8.0


def to_rays(uv: ArrayLike, camera: Camera) -> Array:
    """(frames, points, 2) pixels as normalised coordinates, with NaN in both where a point is missing or wild."""
    pixels = _as_array(uv)
    seen: Array = np.asarray(np.isfinite(pixels).all(2))
    for value in PLACEHOLDERS:
        lost = (pixels == value).all(2)
        if lost.sum(1).max() > 1:
            log.warning("%d points are at exactly (%g, %g): taken as missing.", lost.sum(), value, value)
            seen &= ~lost
    if np.count_nonzero(seen.any(1)) < 2:
        raise InputError("The tracks have points in fewer than two frames.", "Give at least two views of the surface.")
    _check_range(pixels[seen], camera)
    rays = np.full(pixels.shape, np.nan)
    for view, mask, source in zip(rays, seen, pixels, strict=True):
        view[mask] = camera.unproject(source[mask])
    rays[np.hypot(rays[..., 0], rays[..., 1]) > math.tan(math.radians(WIDEST_DEG))] = np.nan
    return rays


def _as_array(uv: ArrayLike) -> Array:
    hint = "Give frames x points x 2, in pixels, with NaN for missing."
    try:
        pixels = np.ma.filled(np.ma.asarray(uv).astype(float, casting="same_kind", copy=False), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError("The tracks are not an array of real numbers.", hint) from error
    if pixels.ndim != 3 or pixels.shape[2] != 2 or not pixels.size:
        raise InputError(f"The tracks have the shape {pixels.shape}.", hint)
    return np.asarray(pixels)


def _check_range(pixels: Array, camera: Camera) -> None:
    span = float(np.ptp(pixels, axis=0).max())
    if span < MIN_SPAN_PX:
        raise InputError(
            f"All the tracks lie within {span:.2g} px of each other.", "Give pixels, not normalised coordinates."
        )
    if camera.width and camera.height:
        size = np.array([camera.width, camera.height])
        outside = ((pixels < -0.05 * size) | (pixels > 1.05 * size)).any(1).mean()
        cause = f"{outside:.0%} of the points lie outside the calibration's {camera.width}x{camera.height} picture."
        if outside > 0.5:
            raise InputError(cause, "Use the calibration of the pictures that were tracked, at their size.")
        if outside > 0.02:
            log.warning("%s Is it the right one?", cause)
