"""The picture that an endoscope's dense matching works on: undistorted, of a fixed area, and free of the light."""

import math

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera

AREA_PX = 320 * 240
SAMPLE_PX = PIXELS_PER_CELL // BLOCKS_PER_CELL
"""Matches and depths are found at samples that are so many working pixels apart."""
WIDEST = math.tan(math.radians(60))
"""What a lens shows further from its axis than this is left out: undistorted, it would crowd out the middle."""
SHADING_PX, NOISE_PX, SPREAD_PX = 2.0, 0.6, 13
FAINT = 0.03
"""Texture with less relative contrast than this is not amplified any further."""
DARK = 10
GREY_LEVELS = 45
"""For one unit of contrast, in the uint8 form. There 128 is no contrast, and 0 marks a pixel that is not usable."""

_LOG = np.log(np.arange(256, dtype=np.float32) + DARK)


def working_camera(camera: Camera) -> Camera:
    """The pinhole camera of the working picture. Its sides are whole cells of a warp's spline."""
    # Undistorted, the picture's corners reach far out, and a scope's round field leaves them dark.
    shares = np.array([[0, 0.5], [1, 0.5], [0.25, 0], [0.75, 0], [0.25, 1], [0.75, 1]])
    rim = camera.unproject(shares * (camera.width, camera.height) - 0.5).clip(-WIDEST, WIDEST)
    (left, top), (right, bottom) = rim.min(0), rim.max(0)
    sides = np.maximum([right - left, bottom - top], 1e-3)
    cells = np.round(sides * math.sqrt(AREA_PX / sides.prod()) / PIXELS_PER_CELL).clip(4, 60)
    width, height = (PIXELS_PER_CELL * cells).astype(int).tolist()
    focal_px = float((PIXELS_PER_CELL * cells / sides).min())
    cx, cy = (width - 1 - focal_px * (left + right)) / 2, (height - 1 - focal_px * (top + bottom)) / 2
    return Camera(width, height, focal_px, focal_px, float(cx), float(cy))


def sample_camera(working: Camera) -> Camera:
    """The camera whose pixels are the samples."""
    return working.resized(working.width // SAMPLE_PX, working.height // SAMPLE_PX)


class Undistortion:
    """Takes a camera's pictures, at any size, to its working picture."""

    def __init__(self, camera: Camera) -> None:
        working = working_camera(camera)
        self._reduced = camera.resized(*_reduced_size(camera, working))
        rays = working.unproject(fields.identity((working.height, working.width)))
        self._places = self._reduced.project(rays).astype(np.float32)

    def __call__(self, image: Array) -> Array:
        size = self._reduced.width, self._reduced.height
        while image.shape[1] >= 4 * size[0]:
            image = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        if image.shape[1] > 2 * size[0]:
            image = cv2.resize(image, (2 * size[0], 2 * size[1]))
        return fields.read_inside(cv2.resize(image, size), self._places)


def contrast(grey: Array, usable: Array) -> Array:
    """The uint8 form of the fine detail in log-brightness, evened out. Only `usable` pixels (1, else 0) take part."""
    level = cv2.LUT(grey, _LOG) * usable
    shading = fields.blurred(level, SHADING_PX) / (fields.blurred(usable, SHADING_PX) + np.float32(1e-4))
    detail = fields.blurred((level - shading) * usable, NOISE_PX)
    window = SPREAD_PX, SPREAD_PX
    spread = np.abs(cv2.blur(detail * detail, window)) / (cv2.blur(usable, window) + np.float32(1e-3))
    levels = (detail / np.sqrt(spread + np.float32(FAINT**2)) * GREY_LEVELS + np.float32(128.5)).clip(1, 255)
    return np.asarray((levels * usable).astype(np.uint8))


def _reduced_size(camera: Camera, working: Camera) -> tuple[int, int]:
    """The size at which the source has about the working picture's resolution. A factor near 2 is taken as 2."""
    factor = max(camera.fx / working.fx, 1)
    factor = 2 if 1.8 < factor < 2.6 else factor
    return max(round(camera.width / factor), 1), max(round(camera.height / factor), 1)
