"""A spline as a raster, and the least-squares fit of a spline to one. `Grid` says what a raster is.

The spline's weights are a product B(u) B(v), so each of these works along one axis and then along the other.
"""

from functools import cache

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid, basis


def raster(grid: Grid, control: Array, per_cell: int) -> Array:
    """A spline's values: float32 (channels, height, width)."""
    weights = cell_basis(per_cell)
    return _raster(by_row(grid, control), weights, weights)


def jacobian(grid: Grid, warp: Array, per_cell: int) -> tuple[Array, Array, Array, Array]:
    """Rasters of the derivatives xu, xv, yu and yv of a (size, 2) spline, per pixel."""
    return _slopes(by_row(grid, warp / grid.step), cell_basis(per_cell), cell_basis(per_cell, 1))


def by_row(grid: Grid, control: Array) -> Array:
    """A spline as kernels take it: (rows + 3, columns + 3, channels)."""
    return np.ascontiguousarray(control, float).reshape(grid.rows + 3, grid.columns + 3, -1)


@cache
def cell_basis(per_cell: int, order: int = 0) -> Array:
    """B, or its derivative per cell, at each pixel along a cell: float32 (4, per_cell)."""
    return np.ascontiguousarray(basis((np.arange(per_cell) + 0.5) / per_cell, order).T, np.float32)


@kernel
def along_rows(control: Array, across: Array) -> Array:
    """Each row of control values, interpolated to a raster's width: (channels, rows + 3, width)."""
    (rows, stride, channels), per_cell = control.shape, across.shape[1]
    lines = np.empty((channels, rows, (stride - 3) * per_cell), np.float32)
    for channel in range(channels):
        for row in range(rows):
            for cell in range(stride - 3):
                a, b = np.float32(control[row, cell, channel]), np.float32(control[row, cell + 1, channel])
                c, d = np.float32(control[row, cell + 2, channel]), np.float32(control[row, cell + 3, channel])
                for x in range(per_cell):
                    value = a * across[0, x] + b * across[1, x] + c * across[2, x] + d * across[3, x]
                    lines[channel, row, np.uint64(cell * per_cell + x)] = value
    return lines


@kernel_step
def between_rows(lines: Array, down: Array, y: int, out: Array) -> None:
    """Line `y` of a raster, from one channel of `along_rows`."""
    row, place = divmod(y, down.shape[1])
    a, b, c, d = down[0, place], down[1, place], down[2, place], down[3, place]
    for x in range(len(out)):
        out[x] = a * lines[row, x] + b * lines[row + 1, x] + c * lines[row + 2, x] + d * lines[row + 3, x]


@kernel
def _raster(control: Array, across: Array, down: Array) -> Array:
    lines = along_rows(control, across)
    result = np.empty((len(lines), (len(control) - 3) * down.shape[1], lines.shape[2]), np.float32)
    for channel in range(len(lines)):
        for y in range(result.shape[1]):
            between_rows(lines[channel], down, y, result[channel, y])
    return result


@kernel
def _slopes(control: Array, weights: Array, slopes: Array) -> tuple[Array, Array, Array, Array]:
    along_u, along_v = _raster(control, slopes, weights), _raster(control, weights, slopes)
    return along_u[0], along_v[0], along_u[1], along_v[1]


@kernel
def spread(values: Array, weights: Array) -> Array:
    """The transpose of `raster`, for one channel. `weights` is the `cell_basis`."""
    (height, width), per_cell = values.shape, weights.shape[1]
    lines = np.zeros((height // per_cell + 3, width), np.float32)
    for y in range(height):
        for a in range(4):
            row, weight = y // per_cell + a, weights[a, y % per_cell]
            for x in range(width):
                lines[row, x] += weight * values[y, x]
    result = np.zeros((len(lines), width // per_cell + 3))
    for x in range(width):
        for a in range(4):
            column, weight = x // per_cell + a, weights[a, x % per_cell]
            for row in range(len(lines)):
                result[row, column] += weight * lines[row, x]
    return result.reshape(-1)


@kernel
def set_normal_matrix(matrix: Array, prior: Array, trust: Array, weights: Array) -> None:
    """Set the upper band to prior + B' diag(trust) B, for a raster `trust`. `weights` is the `cell_basis`."""
    (height, width), per_cell = trust.shape, weights.shape[1]
    rows, stride = height // per_cell + 3, width // per_cell + 3
    for i in range(len(matrix)):
        for j in range(np.uint64(i), np.uint64(min(i + 3 * stride + 4, len(matrix)))):
            matrix[i, j] = prior[i, j]

    # Line 4 r + d is for the control values of rows r and r + d. Likewise, sums[c, d] is for columns c and c + d.
    lines, sums, line = np.zeros((4 * rows, width)), np.zeros((stride, 4, 4 * rows)), np.empty(4 * rows)
    for y in range(height):
        row, place = divmod(y, per_cell)
        for a in range(4):
            for d in range(4 - a):
                weight = np.float64(weights[a, place]) * weights[a + d, place]
                for x in range(width):
                    lines[4 * (row + a) + d, x] += weight * trust[y, x]
    for x in range(width):
        column, place = divmod(x, per_cell)
        for k in range(4 * rows):
            line[k] = lines[k, x]
        for a in range(4):
            for d in range(4 - a):
                weight = np.float64(weights[a, place]) * weights[a + d, place]
                for k in range(4 * rows):
                    sums[column + a, d, k] += weight * line[k]

    for row in range(rows):
        for down in range(min(4, rows - row)):
            for column in range(stride):
                own, other = np.uint64(row * stride + column), np.uint64((row + down) * stride + column)
                for d in range(np.uint64(min(4, stride - column))):
                    value = sums[column, d, 4 * row + down]
                    matrix[own, other + d] += value
                    if down and d:
                        matrix[own + d, other] += value
