"""Cholesky solves of a spline's normal equations, which are zero away from the diagonal.

Matrices are stored whole, since they are small, but only their band is worked on, and they must be 0 beyond it.
Inner loops run over slices from 0 or over unsigned indices, which is what lets the compiler vectorise them.
"""

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array


@kernel
def add_cells(matrix: Array, controls: Array, blocks: Array) -> None:
    """Add each cell's flat 16 x 16 block at that cell's 16 `controls`. `blocks` is (channels, channels, cells, 256)."""
    channels = len(blocks)
    for a in range(channels):
        for b in range(channels):
            for cell in range(len(controls)):
                for i in range(16):
                    row = np.uint64(controls[cell, i] * channels + a)
                    for j in range(16):
                        matrix[row, np.uint64(controls[cell, j] * channels + b)] += blocks[a, b, cell, 16 * i + j]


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
    for i in range(len(matrix)):
        diagonal = matrix[i, i]
        _eliminate(matrix, bandwidth, matrix, i, i)
        root = np.sqrt(matrix[i, i]) if matrix[i, i] > 1e-12 * diagonal else 1e30
        for j in range(np.uint64(i), np.uint64(min(i + bandwidth + 1, len(matrix)))):
            matrix[i, j] /= root
        matrix[i, i] = root


@kernel
def forward(upper: Array, bandwidth: int, columns: Array) -> None:
    """Overwrite the (size, size) `columns` with the solution of U'x = columns. They must be 0 above the band."""
    for i in range(len(upper)):
        _eliminate(upper, bandwidth, columns, i, 0)
        scale = 1 / upper[i, i]
        for j in range(min(i + bandwidth + 1, len(upper))):
            columns[i, j] *= scale


@kernel_step
def _eliminate(upper: Array, bandwidth: int, x: Array, i: int, start: int) -> None:
    """x[i] -= Σ U[k, i] x[k] over k < i, from the column `start` on.

    It takes four rows at a time, and whole vectors of each. The zeros beyond the band make up the numbers.
    """
    for last in range(i - 1, max(i - bandwidth, 0) - 1, -4):
        a, b, c, d = last, max(last - 1, 0), max(last - 2, 0), max(last - 3, 0)
        p, q, r, s = upper[a, i], upper[b, i] * (last > 0), upper[c, i] * (last > 1), upper[d, i] * (last > 2)
        end = min(start + (last + bandwidth - start + 8) // 8 * 8, len(x))
        for j in range(np.uint64(start), np.uint64(end)):
            x[i, j] -= p * x[a, j] + q * x[b, j] + r * x[c, j] + s * x[d, j]


@kernel
def substitute(upper: Array, bandwidth: int, vector: Array) -> Array:
    """The solution of U'Ux = vector."""
    return backward(upper, bandwidth, forward_one(upper, bandwidth, vector.copy()))


@kernel
def forward_one(upper: Array, bandwidth: int, x: Array) -> Array:
    """Overwrite a vector with the solution of U'x = vector, and return it."""
    for i in range(len(upper)):
        x[i] /= upper[i, i]
        row, rest, value = upper[i, i + 1 : i + bandwidth + 1], x[i + 1 : i + bandwidth + 1], x[i]
        for k in range(len(row)):
            rest[k] -= value * row[k]
    return x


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
