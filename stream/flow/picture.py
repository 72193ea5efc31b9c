"""A frame, prepared for being sampled at a keyframe's working resolution."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid

BLANK_LEVELS = 12
"""A picture that spans fewer grey levels than this shows only noise."""
MARGIN_STRIDES = 12
"""So much more of a picture is smoothed than is asked for, since the next step will ask for nearly the same."""


class Level(NamedTuple):
    """The part of a picture from the corner `low` to `high`, smoothed and reduced by a factor."""

    values: Array
    low: Array
    high: Array
    factor: int


class Picture:
    """A BGR source image, and its index in the stream."""

    def __init__(self, index: int, image: Array) -> None:
        self.index, self.image = index, image
        self.grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        self._corner = np.array(self.grey.shape[::-1]) - 1
        self._levels: dict[float, Level] = {}

    def sample(self, grid: Grid, control: Array, per_cell: int) -> tuple[Array, Array | None]:
        """The grey raster of where a spline takes its grid; and `valid`, or None if all of it is."""
        # But for their outer ring, the control values lie close to the corners of the cells.
        corners = control.T.reshape(2, grid.rows + 3, grid.columns + 3)[:, 1:-1, 1:-1].reshape(2, -1)
        low, high = np.array([corners.min(1), corners.max(1)]).clip(0, self._corner)
        stride_px = grid.step / per_cell
        level = self._levels.get(stride_px)
        if level is None or min(*(low - level.low), *(level.high - high)) < 0:
            level = self._levels[stride_px] = self._smoothed(low, high, stride_px)
        x, y = (grid.raster(channel, per_cell) for channel in (control - level.low).T / level.factor)
        values = cv2.remap(level.values, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        if min(*level.low, *(self._corner - level.high)) > 0:
            return values, None
        valid = _within(x, y, *(np.array([-level.low, self._corner - level.low]) / level.factor).tolist())
        return values, None if valid.all() else valid

    def valid(self, x: Array, y: Array) -> Array:
        """Float32: 1 at source pixels inside the picture, else 0."""
        return _within(x, y, [0, 0], self._corner.tolist())

    def colors(self, x: Array, y: Array) -> Array:
        """RGB values at source pixels."""
        return cv2.cvtColor(cv2.remap(self.image, x, y, cv2.INTER_LINEAR), cv2.COLOR_BGR2RGB)

    def _smoothed(self, low: Array, high: Array, stride_px: float) -> Level:
        """Without the detail that this stride would alias."""
        halvings = max(math.floor(math.log2(stride_px / 0.8)), 0)
        factor, margin_px = 2**halvings, MARGIN_STRIDES * stride_px
        low = ((low - margin_px).clip(0) // factor * factor).astype(int)
        high = (high + margin_px).astype(int) + 1
        values = self.grey[low[1] : high[1], low[0] : high[0]]
        for _ in range(halvings):
            values = cv2.pyrDown(values)
        sigma = math.sqrt(max((0.7 * max(stride_px / factor, 1)) ** 2 - (0.25 if factor > 1 else 0), 0.1))
        taps = cv2.getGaussianKernel(5, sigma, cv2.CV_32F)
        return Level(cv2.sepFilter2D(values, cv2.CV_32F, taps, taps), low, high, factor)


def _within(x: Array, y: Array, low: list[float], high: list[float]) -> Array:
    return np.asarray(((x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])).astype(np.float32))


def reduced(image: Array, longest_px: int = 700) -> Array:
    """The image, reduced by a whole factor until its longer side is no longer than that."""
    factor = math.ceil(max(image.shape[:2]) / longest_px)
    if factor == 1:
        return image
    size = (max(image.shape[1] // factor, 1), max(image.shape[0] // factor, 1))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if factor == 2 else cv2.INTER_LINEAR)


def is_blank(image: Array, mask: Array | None = None) -> bool:
    """Whether a picture shows next to nothing, as when a camera starts; or is black where a mask is not 0."""
    every = np.s_[:: len(image) // 60 + 1, :: image.shape[1] // 80 + 1]
    sample = image[every].max(2)
    darkest, brightest = np.percentile(sample, (0.5, 99.5))
    marked = sample[mask[every] > 0] if mask is not None and mask[every].any() else sample
    return bool(min(brightest - darkest, np.percentile(marked, 99.5)) < BLANK_LEVELS)
