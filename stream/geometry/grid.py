"""The control grid of a uniform cubic B-spline over a rectangle of an image."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from lissom.stream.data import Array

_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def basis(t: Array, order: int = 0) -> Array:
    """The four weights of a cell, or their derivative of that order, at places `t` from 0 to 1: (n, 4)."""
    return np.asarray(np.polynomial.polynomial.polyval(t, np.polynomial.polynomial.polyder(_POWERS, order)).T)


def design(places: Array, cells: int, order: int = 0) -> Array:
    """The weights of all control values along one axis at `places`, counted in cells: (n, cells + 3)."""
    cell = np.floor(places).clip(0, cells - 1).astype(int)
    matrix = np.zeros((len(places), cells + 3))
    np.put_along_axis(matrix, cell[:, None] + np.arange(4), basis(places - cell, order), 1)
    return matrix


@dataclass(frozen=True)
class Grid:
    """`columns` x `rows` square cells of `step` pixels, from the corner (`left`, `top`).

    A spline on it is an array of control values, (size,) or (size, channels), row after row. A raster is a picture
    of the rectangle with `per_cell` pixels along each side of a cell.
    """

    left: float
    top: float
    step: float
    columns: int
    rows: int

    @classmethod
    def around(cls, points: Array, step: float) -> Self:
        """The smallest grid that holds the (n, 2) points, centred on them."""
        low, high = points.min(0).astype(float), points.max(0).astype(float)
        cells = np.maximum(np.ceil((high - low + 1) / step), 2)
        left, top = (low + high - cells * step) / 2
        return cls(float(left), float(top), float(step), int(cells[0]), int(cells[1]))

    @property
    def size(self) -> int:
        return (self.columns + 3) * (self.rows + 3)

    @property
    def bandwidth(self) -> int:
        """How far apart two control values that share a cell can lie."""
        return 3 * (self.columns + 3) + 3

    @property
    def corners(self) -> Array:
        """(2, 2): the top left and the bottom right corner."""
        return np.asarray(np.array([[0, 0], [self.columns, self.rows]]) * self.step + (self.left, self.top))

    def identity(self) -> Array:
        """The spline that maps each point to itself: (size, 2)."""
        return np.asarray(_corners(self.columns, self.rows) * self.step + (self.left, self.top))

    def weights_at(self, points: Array) -> Array:
        """The weights of all control values at (n, 2) points: (n, size). Outside the grid its last cells continue."""
        u, v = ((points - (self.left, self.top)) / self.step).T
        return np.asarray(design(v, self.rows)[:, :, None] * design(u, self.columns)[:, None]).reshape(-1, self.size)

    def raster_points(self, per_cell: int) -> Array:
        """Where the pixels of a raster are: (height, width, 2)."""
        x, y = ((np.arange(cells * per_cell) + 0.5) * self.step / per_cell for cells in (self.columns, self.rows))
        return np.stack(np.meshgrid(self.left + x, self.top + y), -1)

    def from_raster(self, at: Array, per_cell: int) -> Array:
        """The (column, row) coordinates of a raster as image points."""
        return np.asarray((at + 0.5) * (self.step / per_cell) + (self.left, self.top))

    def through(self, raster: Array) -> Array:
        """The spline nearest to a raster of at least three pixels a cell, (height, width, channels)."""
        per_cell = len(raster) // self.rows
        control = _inverse(self.rows, per_cell) @ raster.transpose(2, 0, 1) @ _inverse(self.columns, per_cell).T
        return np.ascontiguousarray(control.reshape(-1, self.size).T)

    def roughness(self, order: int) -> Array:
        """P, such that c'Pc sums the squared derivatives of that order over the cells, in units of a cell."""
        return _roughness(self.columns + 3, self.rows + 3, order)


@lru_cache(maxsize=64)
def _corners(columns: int, rows: int) -> Array:
    return np.stack(np.meshgrid(np.arange(-1.0, columns + 2), np.arange(-1.0, rows + 2)), -1).reshape(-1, 2)


@lru_cache(maxsize=64)
def _inverse(cells: int, per_cell: int) -> Array:
    return np.linalg.pinv(design((np.arange(cells * per_cell) + 0.5) / per_cell, cells))


@lru_cache(maxsize=12)
def _roughness(width: int, height: int, order: int) -> Array:
    def squared(count: int, times: int) -> Array:
        difference = np.diff(np.eye(count), times, axis=0)
        return np.asarray(difference.T @ difference)

    terms = (math.comb(order, k) * np.kron(squared(height, k), squared(width, order - k)) for k in range(order + 1))
    return np.asarray(sum(terms))
