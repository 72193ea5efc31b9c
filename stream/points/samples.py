"""Splines at scattered points: their values there, and the normal equations of fits to them."""

import math
from typing import Self

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid, basis
from lissom.stream.geometry.spline import JET


class Samples:
    """The 16 control values that each point depends on, and their weights in its value and its derivatives."""

    def __init__(self, grid: Grid, controls: Array, weights: Array) -> None:
        self.grid = grid
        self.controls = controls
        """(n, 16)"""
        self.weights = weights
        """(n, derivatives, 16), in the order of JET."""

    @classmethod
    def at(cls, grid: Grid, points: Array, order: int = 0) -> Self:
        """For (n, 2) points, with derivatives up to that order. Outside the grid its last cells continue."""
        places = (points - (grid.left, grid.top)) / grid.step
        cells = np.floor(places).clip(0, (grid.columns - 1, grid.rows - 1)).astype(np.int32)
        across, down = ([basis(t, k) / grid.step**k for k in range(order + 1)] for t in (places - cells).T)
        weights = [down[dv][:, :, None] * across[du][:, None, :] for du, dv in JET[: math.comb(order + 2, 2)]]
        stride, four = grid.columns + 3, np.arange(4, dtype=np.int32)
        controls = (cells[:, 1] * stride + cells[:, 0])[:, None] + (four[:, None] * stride + four).ravel()
        return cls(grid, controls, np.stack(weights, 1).reshape(len(points), len(weights), 16))

    def jets(self, spline: Array) -> Array:
        """A (size, channels) spline's value and derivatives: (n, derivatives, channels)."""
        return np.asarray(self.weights @ spline.take(self.controls, 0))

    def add_squares(self, matrix: Array, rows: Array) -> None:
        """Add J'J to a matrix's upper triangle.

        J has r `rows` a point, (n, r, 16 * channels), over a flattened (size, channels) spline.
        """
        _add_squares(matrix, self.controls, np.ascontiguousarray(rows))

    def spread(self, values: Array) -> Array:
        """Sum (n, 16) values by the control value that each belongs to."""
        return np.bincount(self.controls.ravel(), values.ravel(), self.grid.size)

    def equations(self, values: Array, weights: Array) -> tuple[Array, Array]:
        """The upper triangle of the normal matrix, and the right-hand sides, of a fit to (n, channels) values."""
        matrix, rows = np.zeros((self.grid.size, self.grid.size)), self.weights[:, 0]
        self.add_squares(matrix, (rows * np.sqrt(weights)[:, None])[:, None])
        return matrix, np.stack([self.spread(rows * (weights * channel)[:, None]) for channel in values.T])


def roughness(grid: Grid, size: float, order: int) -> Array:
    """P, such that c'Pc integrates the squared derivatives of that order, with `size` as the unit of length."""
    return np.asarray(grid.roughness(order) * (size / grid.step) ** (2 * order - 2))


@kernel
def _add_squares(matrix: Array, controls: Array, rows: Array) -> None:
    # Four control values lie side by side, with all their channels, so the inner loop runs over one stretch.
    channels, run = rows.shape[2] // 16, rows.shape[2] // 4
    line = np.empty(4 * run)
    for n in range(len(rows)):
        for i in range(4 * run):
            first = i // run * run
            line[:] = 0.0
            for r in range(rows.shape[1]):
                for j in range(np.uint64(first), np.uint64(4 * run)):
                    line[j] += rows[n, r, i] * rows[n, r, j]
            row = np.uint64(controls[n, i // channels] * channels + i % channels)
            for block in range(i // run, 4):
                start, offset = np.uint64(controls[n, 4 * block] * channels), np.uint64(block * run)
                for j in range(np.uint64(run)):
                    matrix[row, start + j] += line[offset + j]
