"""Cholesky solves of a spline's normal equations, which are zero away from the diagonal.

Matrices are stored whole, since they are small, but only their band is worked on. Inner loops run over slices
from 0, which is what lets the compiler vectorise them.
"""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array


@kernel
def add_cells(matrix: Array, controls: Array, blocks: Array) -> None:
    """Add each cell's flat 16 x 16 block at that cell's 16 `controls`. `blocks` is (channels, channels, cells, 256)."""
    channels = len(blocks)
    for a, b in np.ndindex(channels, channels):
        for cell in range(len(controls)):
            for i in range(16):
                row = matrix[controls[cell, i] * channels + a]
                for j in range(16):
                    row[np.uint32(controls[cell, j] * channels + b)] += blocks[a, b, cell, 16 * i + j]


@kernel
def add_raster(matrix: Array, prior: Array, weights: Array, basis: Array) -> None:
    """Set the upper band to the prior plus the normal matrix of a fit to a raster with these weights.

    `basis` is (pixels a cell, 4): the spline's weights at each place along a cell.
    """
    per_cell = len(basis)
    rows, columns = len(weights) // per_cell, weights.shape[1] // per_cell
    stride = columns + 3
    for i in range(len(matrix)):
        target, source = matrix[i, i : i + 3 * stride + 4], prior[i, i : i + 3 * stride + 4]
        for k in range(len(target)):
            target[k] = source[k]
    # The sum over a cell separates: first along each of its lines, then over the lines.
    lines = np.empty((per_cell, stride * 7))
    total = np.empty(stride * 7)
    for row in range(rows):
        lines[:] = 0
        for y in range(per_cell):
            for column in range(columns):
                for a in range(4):
                    for b in range(a, 4):
                        value = 0.0
                        for x in range(per_cell):
                            weight = weights[np.uint32(row * per_cell + y), np.uint32(column * per_cell + x)]
                            value += weight * basis[x, a] * basis[x, b]
                        lines[y, np.uint32(7 * (column + a) + 3 + b - a)] += value
                        lines[y, np.uint32(7 * (column + b) + 3 + a - b)] += value * (a != b)
        for a in range(4):
            for b in range(a, 4):
                total[:] = 0
                for y in range(per_cell):
                    weight = basis[y, a] * basis[y, b]
                    for k in range(len(total)):
                        total[k] += weight * lines[y, k]
                for column in range(stride):
                    target = matrix[(row + a) * stride + column]
                    for other in range(column if a == b else max(column - 3, 0), min(column + 4, stride)):
                        target[np.uint32((row + b) * stride + other)] += total[np.uint32(6 * column + 3 + other)]


@kernel
def multiply(matrix: Array, bandwidth: int, vector: Array) -> Array:
    """The product of a whole symmetric matrix and a vector."""
    product = np.empty(len(matrix))
    for i in range(len(matrix)):
        start = max(i - bandwidth, 0)
        row, part, value = matrix[i, start : i + bandwidth + 1], vector[start : i + bandwidth + 1], 0.0
        for k in range(len(row)):
            value += row[k] * part[k]
        product[i] = value
    return product


@kernel
def factor(matrix: Array, bandwidth: int) -> None:
    """Overwrite the upper band with U, where U'U is the matrix. A direction that nothing determines is held still."""
    size = len(matrix)
    diagonal = np.diag(matrix).copy()
    for i in range(size):
        end = min(i + bandwidth + 1, size)
        pivot = matrix[i, i]
        matrix[i, i] = np.sqrt(pivot) if pivot > 1e-12 * diagonal[i] else 1e30
        scale = 1 / matrix[i, i]
        for j in range(i + 1, end):
            matrix[i, j] *= scale
        for j in range(i + 1, end):
            weight, start = matrix[i, j], np.uint64(j)
            for k in range(np.uint64(end - j)):
                matrix[start, start + k] -= weight * matrix[np.uint64(i), start + k]


@kernel
def forward(upper: Array, bandwidth: int, columns: Array) -> None:
    """Overwrite the (size, m) `columns` with the solution of U'x = columns. They must be 0 above the band."""
    for i in range(len(upper)):
        row = columns[i]
        for j in range(max(i - bandwidth, 0), i):
            weight, earlier = columns.dtype.type(upper[j, i]), columns[j, : j + bandwidth + 1]
            for k in range(len(earlier)):
                row[k] -= weight * earlier[k]
        scale = columns.dtype.type(1 / upper[i, i])
        for k in range(len(row)):
            row[k] *= scale


@kernel
def substitute(upper: Array, bandwidth: int, vector: Array) -> Array:
    """The solution of U'Ux = vector."""
    size, x = len(upper), vector.copy()
    for i in range(size):
        x[i] /= upper[i, i]
        row, rest, value = upper[i, i + 1 : i + bandwidth + 1], x[i + 1 : i + bandwidth + 1], x[i]
        for k in range(len(row)):
            rest[k] -= value * row[k]
    return backward(upper, bandwidth, x)


@kernel
def backward(upper: Array, bandwidth: int, x: Array) -> Array:
    """Overwrite a vector with the solution of Ux = vector, and return it."""
    for i in range(len(upper) - 1, -1, -1):
        row, rest, value = upper[i, i + 1 : i + bandwidth + 1], x[i + 1 : i + bandwidth + 1], x[i]
        for k in range(len(row)):
            value -= row[k] * rest[k]
        x[i] = value / upper[i, i]
    return x


def solve(matrix: Array, bandwidth: int, vector: Array) -> Array:
    """The solution of a positive definite system. The matrix is overwritten."""
    factor(matrix, bandwidth)
    return substitute(matrix, bandwidth, np.ascontiguousarray(vector, float))
