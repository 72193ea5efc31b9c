"""A frame, prepared for being sampled at a keyframe's working resolution."""

import math
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry.bilinear import read_line
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.rasters import along_rows, between_rows, by_row, cell_basis

MARGIN_STRIDES = 12
"""So much more of a picture is smoothed than is asked for, since the next step will ask for nearly the same."""


class Level(NamedTuple):
    """The part of a picture within a box of source pixels, smoothed and reduced by a factor."""

    values: Array
    box: tuple[int, int, int, int]
    """Left, top, right and bottom."""
    factor: int


class Picture:
    """A BGR source image, and its index in the stream."""

    def __init__(self, index: int, image: Array) -> None:
        self.index, self.image = index, image
        self.grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        self._corner = image.shape[1] - 1, len(image) - 1
        self._levels: dict[float, Level] = {}

    def sample(self, grid: Grid, control: Array, per_cell: int) -> tuple[Array, Array | None]:
        """The grey raster of where a spline takes its grid; and `valid`, or None if all of it is."""
        spline = by_row(grid, control)
        left, top, right, bottom = _extent(spline, *self._corner)
        stride_px = grid.step / per_cell
        level = self._levels.get(stride_px)
        if level is None or left < level.box[0] or top < level.box[1] or right > level.box[2] or bottom > level.box[3]:
            level = self._levels[stride_px] = self._smoothed(left, top, right, bottom, stride_px)
        values, valid = _pulled(*level, spline, cell_basis(per_cell), self._corner)
        return values, valid if valid.size and not valid.all() else None

    def valid(self, x: Array, y: Array) -> Array:
        """Float32: 1 at source pixels inside the picture, else 0."""
        return _within(x, y, *self._corner)

    def colors(self, x: Array, y: Array) -> Array:
        """RGB values at source pixels."""
        return cv2.cvtColor(cv2.remap(self.image, x, y, cv2.INTER_LINEAR), cv2.COLOR_BGR2RGB)

    def _smoothed(self, left: float, top: float, right: float, bottom: float, stride_px: float) -> Level:
        """Without the detail that this stride would alias."""
        halvings = max(math.floor(math.log2(stride_px / 0.8)), 0)
        factor, margin_px = 2**halvings, MARGIN_STRIDES * stride_px
        left, top = int(max(left - margin_px, 0)) // factor * factor, int(max(top - margin_px, 0)) // factor * factor
        right, bottom = int(right + margin_px) + 1, int(bottom + margin_px) + 1
        values = self.grey[top:bottom, left:right]
        for _ in range(halvings):
            values = cv2.pyrDown(values)
        sigma = math.sqrt(max((0.7 * max(stride_px / factor, 1)) ** 2 - (0.25 if factor > 1 else 0), 0.1))
        taps = _taps(sigma)
        return Level(cv2.sepFilter2D(values, cv2.CV_32F, taps, taps), (left, top, right, bottom), factor)


@lru_cache(maxsize=32)
def _taps(sigma: float) -> Array:
    return cv2.getGaussianKernel(5, sigma, cv2.CV_32F)


@kernel
def _extent(spline: Array, last_x: int, last_y: int) -> tuple[float, float, float, float]:
    """The left, top, right and bottom of what a warp reaches, within a picture whose last pixel is given."""
    extent = np.empty((2, 2))
    for axis, last in enumerate((last_x, last_y)):
        low, high = np.inf, -np.inf
        # But for their outer ring, the control values lie close to the corners of the cells.
        for i in range(1, spline.shape[0] - 1):
            for j in range(1, spline.shape[1] - 1):
                low, high = min(low, spline[i, j, axis]), max(high, spline[i, j, axis])
        extent[0, axis], extent[1, axis] = min(max(low, 0), last), min(max(high, 0), last)
    return extent[0, 0], extent[0, 1], extent[1, 0], extent[1, 1]


@kernel
def _within(x: Array, y: Array, last_x: int, last_y: int) -> Array:
    inside = np.empty(x.shape, np.float32)
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            inside[i, j] = (x[i, j] >= 0) & (x[i, j] <= last_x) & (y[i, j] >= 0) & (y[i, j] <= last_y)
    return inside


@kernel
def _pulled(
    picture: Array, box: tuple[int, int, int, int], factor: int, spline: Array, weights: Array, corner: tuple[int, int]
) -> tuple[Array, Array]:
    """The raster of a `Level`'s values along a warp; and, if it touches the picture's edge, 1 where that is inside."""
    at_edge, local = min(box[0], box[1], corner[0] - box[2], corner[1] - box[3]) <= 0, np.empty_like(spline)
    for i in range(spline.shape[0]):
        for j in range(spline.shape[1]):
            local[i, j, 0], local[i, j, 1] = (spline[i, j, 0] - box[0]) / factor, (spline[i, j, 1] - box[1]) / factor
    left, right = np.float32(-box[0] / factor), np.float32((corner[0] - box[0]) / factor)
    top, bottom = np.float32(-box[1] / factor), np.float32((corner[1] - box[1]) / factor)
    lines = along_rows(local, weights)
    height, width = (len(spline) - 3) * weights.shape[1], lines.shape[2]
    values, valid = np.empty((height, width), np.float32), np.empty((height if at_edge else 0, width), np.float32)
    x, y, room = np.empty(width, np.float32), np.empty(width, np.float32), np.empty((3, width), np.float32)
    for line in range(height):
        between_rows(lines[0], weights, line, x)
        between_rows(lines[1], weights, line, y)
        read_line(picture, x, y, values[line], room)
        if at_edge:
            for i in range(width):
                valid[line, i] = (x[i] >= left) & (x[i] <= right) & (y[i] >= top) & (y[i] <= bottom)
    return values, valid
