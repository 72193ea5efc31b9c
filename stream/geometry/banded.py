"""Cholesky solves of a spline's normal equations, which are zero away from the diagonal.

Matrices are stored whole, since they are small, but only their band is worked on. Inner loops run over slices
from 0, which is what lets the compiler vectorise them.
"""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array


@kernel
def add_cells(matrix: Array, controls: Array, blocks: Array) -> None:
    """Add each cell's flat 16 x 16 block at that cell's 16 `controls`."""
    for cell in range(len(controls)):
        for i in range(16):
            row = matrix[controls[cell, i]]
            for j in range(16):
                row[np.uint32(controls[cell, j])] += blocks[cell, 16 * i + j]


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
    """Overwrite the (size, m) `columns` with the solution of U'x = columns."""
    for i in range(len(upper)):
        row = columns[i]
        for j in range(max(i - bandwidth, 0), i):
            weight, earlier = columns.dtype.type(upper[j, i]), columns[j]
            for k in range(len(row)):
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
    for i in range(size - 1, -1, -1):
        row, rest, value = upper[i, i + 1 : i + bandwidth + 1], x[i + 1 : i + bandwidth + 1], x[i]
        for k in range(len(row)):
            value -= row[k] * rest[k]
        x[i] = value / upper[i, i]
    return x


def solve(matrix: Array, bandwidth: int, vector: Array) -> Array:
    """The solution of a positive definite system. The matrix is overwritten."""
    factor(matrix, bandwidth)
    return substitute(matrix, bandwidth, np.ascontiguousarray(vector, float))
