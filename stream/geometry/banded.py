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
    """The product of a symmetric matrix, of which only the upper band is read, and a vector."""
    product = np.zeros(len(matrix))
    for i in range(len(matrix)):
        start, end = np.uint64(i + 1), np.uint64(min(i + bandwidth + 1, len(matrix)))
        own, total = vector[i], matrix[i, i] * vector[i]
        for j in range(start, end):
            total += matrix[i, j] * vector[j]
        for j in range(start, end):
            product[j] += matrix[i, j] * own
        product[i] += total
    return product


@kernel
def factor(matrix: Array, bandwidth: int) -> None:
    """Overwrite the upper band with U, where U'U is the matrix. A direction that nothing determines is held still."""
    diagonal = np.empty(len(matrix))
    for i in range(len(matrix)):
        diagonal[i] = matrix[i, i]
    for i in range(len(matrix)):
        _eliminate(matrix, bandwidth, matrix, i, i)
        root = np.sqrt(matrix[i, i]) if matrix[i, i] > 1e-12 * diagonal[i] else 1e30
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
    """x[i] -= Σ U[k, i] x[k] over k < i, from the column `start` on. It must be called for each i in turn.

    Reading memory takes the time, so an even row does this for the odd one after it too. It takes four rows k at a
    time, and whole vectors of each. The zeros beyond the band make up the numbers.
    """
    if i % 2:
        weight = upper[i - 1, i]
        for j in range(np.uint64(start), np.uint64(min(i + bandwidth, len(x)))):
            x[i, j] -= weight * x[i - 1, j]
        return
    odd = min(i + 1, len(x) - 1)
    for last in range(i - 1, max(i - bandwidth, 0) - 1, -4):
        a, b, c, d = last, max(last - 1, 0), max(last - 2, 0), max(last - 3, 0)
        p, q = _four(upper, last, i, True), _four(upper, last, odd, odd > i)
        end = min(start + (last + bandwidth - start + 8) // 8 * 8, len(x))
        for j in range(np.uint64(start), np.uint64(end)):
            xa, xb, xc, xd = x[a, j], x[b, j], x[c, j], x[d, j]
            x[i, j] -= p[0] * xa + p[1] * xb + p[2] * xc + p[3] * xd
            x[odd, j] -= q[0] * xa + q[1] * xb + q[2] * xc + q[3] * xd


@kernel_step
def _four(upper: Array, last: int, column: int, wanted: bool) -> tuple[float, float, float, float]:
    """A column's entries from the row `last` upwards. They are 0 above the matrix, or if they are not `wanted`."""
    return (
        upper[last, column] * wanted,
        upper[max(last - 1, 0), column] * (wanted and last > 0),
        upper[max(last - 2, 0), column] * (wanted and last > 1),
        upper[max(last - 3, 0), column] * (wanted and last > 2),
    )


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
