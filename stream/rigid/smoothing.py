"""A dense log-depth that follows what was measured, is smooth elsewhere, and may break at an organ's edge.

With the measured values m and their information h, it minimises over the samples

    h (l - m)^2 + b SLOPE rho(l', SLOPE_KNEE) + b BEND rho(l'', BEND_KNEE),

where l' and l'' are differences along rows and along columns. rho(x, k) = 2 k^2 sqrt(1 + (x / k)^2) grows only linearly
beyond its knee, so a step costs no more than a ramp. The bond b is weak across an edge in the picture.
"""

from typing import NamedTuple, Self

import numpy as np

from lissom.stream.compiled import kernel, kernel_in_order
from lissom.stream.data import Array

SLOPE, SLOPE_KNEE = np.float32(30), np.float32(0.03)
BEND, BEND_KNEE = np.float32(1000), np.float32(0.01)
EDGE = 0.05
"""The change of log-brightness from one sample to the next that halves their bond."""
INERTIA = np.float32(0.05)
GRADIENT_STEPS = 20


class Bonds(NamedTuple):
    """From 0 to 1, from each sample to the next in its row and in its column. Flat, with a row of 0 on each side."""

    across: Array
    down: Array

    @classmethod
    def of(cls, log_brightness: Array) -> Self:
        across, down = np.zeros((2, len(log_brightness) + 2, log_brightness.shape[1]), np.float32)
        across[1:-1, :-1] = 1 / (1 + (np.diff(log_brightness, axis=1) / EDGE) ** 2)
        down[1:-2] = 1 / (1 + (np.diff(log_brightness, axis=0) / EDGE) ** 2)
        return cls(across.ravel(), down.ravel())


@kernel_in_order
def smoothed(start: Array, m: Array, h: Array, bonds: Bonds) -> Array:
    """One reweighted least-squares step from `start`, by conjugate gradients. Arrays are (rows, columns) float32."""
    width, size = start.shape[1], len(bonds.across)
    inner = slice(width, size - width)
    x, diagonal, target = np.zeros(size, np.float32), np.zeros(size, np.float32), np.zeros(size, np.float32)
    x[inner], diagonal[inner] = start.ravel(), h.ravel() + INERTIA
    target[inner] = h.ravel() * m.ravel() + INERTIA * start.ravel()

    # Rows 0 and 1 weigh first differences across and down, and rows 2 and 3 second ones.
    w, one = np.zeros((4, size), np.float32), np.float32(1)
    for axis, (bond, step) in enumerate(((bonds.across, 1), (bonds.down, width))):
        for i in range(width, size - width):
            slope, bend = (x[i + step] - x[i]) / SLOPE_KNEE, (x[i + step] - x[i] + x[i - step] - x[i]) / BEND_KNEE
            w[axis, i] = bond[i] * SLOPE / np.sqrt(one + slope * slope)
            w[2 + axis, i] = min(bond[i], bond[i - step]) * BEND / np.sqrt(one + bend * bend)
    scale = np.zeros(size, np.float32)
    for i in range(width, size - width):
        bends = 4 * (w[2, i] + w[3, i]) + w[2, i - 1] + w[2, i + 1] + w[3, i - width] + w[3, i + width]
        scale[i] = one / (diagonal[i] + w[0, i] + w[0, i - 1] + w[1, i] + w[1, i - width] + bends)

    product, forces = np.zeros(size, np.float32), np.zeros((4, size), np.float32)
    _multiply(x, diagonal, w, width, forces, product)
    residual = target - product
    direction = residual * scale
    before = _dot(residual, direction)
    for _ in range(GRADIENT_STEPS):
        _multiply(direction, diagonal, w, width, forces, product)
        length = before / _dot(direction, product)
        for i in range(size):
            x[i] += length * direction[i]
            residual[i] -= length * product[i]
            product[i] = residual[i] * scale[i]
        after = _dot(residual, product)
        kept, before = after / before, after
        for i in range(size):
            direction[i] = product[i] + kept * direction[i]
    return x[inner].reshape(start.shape)


@kernel_in_order
def _multiply(x: Array, diagonal: Array, w: Array, width: int, forces: Array, product: Array) -> None:
    """product = (diagonal + D1' w D1 + D2' w D2) x, for the first and second differences D1 and D2 along both axes."""
    end = len(x) - width
    own, out = x[width:end], product[width:end]
    scaled = diagonal[width:end]
    for i in range(len(own)):
        out[i] = scaled[i] * own[i]
    # Loops over slices that start at 0 are the ones that the compiler vectorises.
    for axis, step in enumerate((1, width)):
        earlier, later = slice(width - step, end - step), slice(width + step, end + step)
        before, after = x[earlier], x[later]
        w1, w2, f1, f2 = (
            w[axis][width:end],
            w[2 + axis][width:end],
            forces[axis][width:end],
            forces[2 + axis][width:end],
        )
        for i in range(len(own)):
            f1[i] = w1[i] * (after[i] - own[i])
        for i in range(len(own)):
            f2[i] = w2[i] * (after[i] - own[i] + before[i] - own[i])
        f1_before, f2_before, f2_after = forces[axis][earlier], forces[2 + axis][earlier], forces[2 + axis][later]
        for i in range(len(own)):
            out[i] += f1_before[i] - f1[i] + f2_before[i] + f2_after[i] - f2[i] - f2[i]


@kernel
def _dot(first: Array, second: Array) -> np.float32:
    """Never 0, so that it can be divided by."""
    total = np.float32(1e-20)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
