"""How a surface's colours become a picture: in a room with a lamp, or under an endoscope's own light."""

from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.scenes import textures
from lissom.stream.scenes.rays import Hits, RayGrid

Background = Literal["tiled", "plain", "moving"]

_LAMP = np.array([-0.35, -0.45, -0.82])
_UNIT_GAIN = 170
"""Light is held in a byte, in which this value leaves a colour as it is."""


def dimmed(colors: Array, gain: Array, unit: int = 255) -> Array:
    """Colours times a one-channel picture of bytes, in which `unit` stands for 1."""
    return cv2.multiply(colors, cv2.cvtColor(gain, cv2.COLOR_GRAY2BGR), scale=1 / unit)


def _lit(colors: Array, light: Array) -> Array:
    return dimmed(colors, cv2.convertScaleAbs(light, alpha=_UNIT_GAIN), _UNIT_GAIN)


class Room:
    """A lamp at the upper left, and a wall behind the surface."""

    texels_a_pixel = 1.5
    aperture = None

    def __init__(self, grid: RayGrid, size: tuple[int, int], rng: np.random.Generator, background: Background) -> None:
        self._grid, self._size, self._rng, self._background = grid, size, rng, background

    def shade(self, skin: Array, hits: Hits, distance_m: float) -> Array:
        return _lit(skin, self._grid.spread(0.42 + 0.66 * np.tensordot(_LAMP, hits.normals, 1).clip(0)))

    def backdrop(self, time_s: float) -> Array:
        if self._background != "moving":
            return self._wall
        right, down = self._size[0] * np.array([0.06, 0.025]) * np.sin(2 * np.pi * time_s / np.array([7, 4.5]))
        shift = np.array([[1, 0, right], [0, 1, down]])
        return cv2.warpAffine(self._wall, shift, self._size, borderMode=cv2.BORDER_REFLECT)

    @cached_property
    def _wall(self) -> Array:
        return (textures.plaster if self._background == "plain" else textures.wall)(self._rng, self._size)


class Cavity:
    """A light on the camera, which glares where wet tissue faces it, and a round border."""

    texels_a_pixel = 0.9

    def __init__(self, grid: RayGrid, size: tuple[int, int]) -> None:
        self._grid, (width, height) = grid, size
        y, x = np.ogrid[:height, :width]
        inside_px = 0.46 * max(size) - np.hypot(x - (width - 1) / 2, y - (height - 1) / 2)
        self.aperture: Array = (128 + 64 * inside_px).clip(0, 255).astype(np.uint8)
        """The share of the light that the border lets through, out of 255."""

    def shade(self, skin: Array, hits: Hits, distance_m: float) -> Array:
        """The exposure is right for tissue at `distance_m`. The skin's fourth channel is its wetness."""
        colors, wetness = cv2.cvtColor(skin, cv2.COLOR_BGRA2BGR), cv2.extractChannel(skin, 3)
        range_m = np.linalg.norm(hits.points, axis=0)
        facing = (-(hits.normals * hits.points).sum(0) / range_m).clip(0)
        # The root stands for the camera's gamma.
        image = _lit(colors, self._grid.spread(0.97 * np.sqrt(facing * (distance_m / range_m) ** 2)))
        shine = cv2.multiply(cv2.convertScaleAbs(self._grid.spread(facing**60), alpha=255), wetness, scale=1 / 255)
        glare = cv2.LUT(shine, (8 * (np.arange(256) - 128)).clip(0, 255).astype(np.uint8))
        return cv2.add(image, cv2.cvtColor(glare, cv2.COLOR_GRAY2BGR))

    def backdrop(self, time_s: float) -> Array:
        return np.zeros((*self.aperture.shape, 3), np.uint8)
