"""Dense flow between two small pictures, by Kroeger et al.'s dense inverse search (ECCV 2016).

Each square patch T of the first picture looks for its shift s in the second, I. It takes the best of its own shift and
two neighbours', and improves that by inverse compositional steps, with the mean difference left out:

    d = I(x + s) - T(x),    s <- s - DAMPING (Σ ∇T ∇T')⁻¹ Σ (∇T - mean ∇T) d.

A pixel's flow is the mean of its patches' shifts, each weighted by 1 / max(1, |d|) there. OpenCV has this method too,
but takes well over twice as long on a keyframe's few thousand pixels, and it runs in nearly every frame.
"""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array

SIDE_PX, STRIDE_PX = 8, 4
STEPS = 3
"""For each patch, in each of two sweeps."""
DAMPING = 1 / 8
"""Short steps keep a patch with little texture near to what its neighbours have found."""
BANDS = 8
"""Shifts spread only within each of so many bands of rows, so one that is a pattern's period off cannot take over."""
BORDER_PX = 16
"""A patch may leave the second picture by this much."""
COARSEST_PX = 4 * SIDE_PX

_AREA = SIDE_PX**2


class _Place(NamedTuple):
    """Where a patch is among the strips, and the weights of the four pixels round each of its own."""

    strip: Any
    start: Any
    weights: tuple[Any, Any, Any, Any]


def dense_flow(first: Array, second: Array, far: bool = False) -> Array:
    """Each pixel's shift from one uint8 picture to the next: (height, width, 2). Sides are at least SIDE_PX.

    It reaches about half a patch. With `far` it starts from halved pictures, down to about COARSEST_PX long.
    """
    height, width = first.shape
    rows, columns = ((side - SIDE_PX) // STRIDE_PX + 1 for side in first.shape)
    shifts = np.zeros((rows, columns, 2), np.float32)
    if far and max(height, width) > math.sqrt(2) * COARSEST_PX and min(height, width) >= 2 * SIDE_PX:
        halves = (cv2.resize(each, (width // 2, height // 2), interpolation=cv2.INTER_AREA) for each in (first, second))
        coarse = cv2.resize(dense_flow(next(halves), next(halves), far), (width, height))
        shifts[:] = 2 * coarse[SIDE_PX // 2 :: STRIDE_PX, SIDE_PX // 2 :: STRIDE_PX][:rows, :columns]
    patches = _patches(first, *cv2.spatialGradient(first), rows, columns)
    strips = _strips(cv2.copyMakeBorder(second, BORDER_PX, BORDER_PX, BORDER_PX, BORDER_PX, cv2.BORDER_REPLICATE))
    _search(patches, strips, shifts)
    return _densified(patches, strips, shifts, height, width)


@kernel
def _patches(picture: Array, sobel_x: Array, sobel_y: Array, rows: int, columns: int) -> Array:
    """For each patch, T and the two rows of the matrix that takes d to a step: (rows, columns, 3, _AREA)."""
    patches = np.empty((rows, columns, 3, _AREA), np.float32)
    for row in range(rows):
        for column in range(columns):
            patch = patches[row, column]
            for j in range(SIDE_PX):
                for i in range(SIDE_PX):
                    y, x, n = np.uint64(row * STRIDE_PX + j), np.uint64(column * STRIDE_PX + i), j * SIDE_PX + i
                    patch[0, n], patch[1, n], patch[2, n] = picture[y, x], sobel_x[y, x], sobel_y[y, x]
            xx = xy = yy = sum_x = sum_y = np.float32(0)
            for n in range(patch.shape[1]):
                gx, gy = patch[1, n], patch[2, n]
                xx, xy, yy, sum_x, sum_y = xx + gx * gx, xy + gx * gy, yy + gy * gy, sum_x + gx, sum_y + gy
            # Sobel's filter gives 8 times the gradient. The ridge is for straight edges, which fix only one direction.
            ridge = np.float32(1e-5) * (xx + yy) + np.float32(1e-2)
            xx, yy = xx + ridge, yy + ridge
            scale = np.float32(8 * DAMPING) / (xx * yy - xy * xy)
            for n in range(patch.shape[1]):
                gx, gy = patch[1, n] - sum_x / np.float32(_AREA), patch[2, n] - sum_y / np.float32(_AREA)
                patch[1, n], patch[2, n] = scale * (yy * gx - xy * gy), scale * (xx * gy - xy * gx)
    return patches


@kernel
def _strips(picture: Array) -> Array:
    """For each column, the strip of a patch's width from there, flat. Any patch is then one run of memory."""
    height, width = picture.shape
    strips = np.empty((width - SIDE_PX + 1, height * SIDE_PX), np.float32)
    for x in range(len(strips)):
        for y in range(height):
            for i in range(SIDE_PX):
                strips[x, np.uint64(y * SIDE_PX + i)] = picture[y, np.uint64(x + i)]
    return strips


@kernel
def _search(patches: Array, strips: Array, shifts: Array) -> None:
    """Improve the `shifts` in one sweep from the first patch to the last, and one back."""
    rows, columns, _ = shifts.shape
    band = (rows + BANDS - 1) // BANDS
    for way in (1, -1):
        for n in range(rows * columns):
            row, column = divmod(n if way > 0 else rows * columns - 1 - n, columns)
            u, v = shifts[row, column, 0], shifts[row, column, 1]
            cost, du, dv = _compare(patches, strips, row, column, u, v)
            for r, c in ((row, column - way), (row - way, column)):
                if 0 <= r < rows and 0 <= c < columns and r // band == row // band:
                    other = _compare(patches, strips, row, column, shifts[r, c, 0], shifts[r, c, 1])
                    if other[0] < cost:
                        (cost, du, dv), u, v = other, shifts[r, c, 0], shifts[r, c, 1]
            for _ in range(STEPS - 1):
                last, (cost, step_u, step_v) = cost, _compare(patches, strips, row, column, u - du, v - dv)
                du, dv = du + step_u, dv + step_v
                if cost >= last:
                    break
            if du * du + dv * dv <= SIDE_PX**2:
                u, v = u - du, v - dv
            shifts[row, column, 0], shifts[row, column, 1] = u, v


@kernel
def _densified(patches: Array, strips: Array, shifts: Array, height: int, width: int) -> Array:
    """The pixels beyond the last patches take the flow of the nearest."""
    rows, columns, _ = shifts.shape
    bottom, right = (rows - 1) * STRIDE_PX + SIDE_PX - 1, (columns - 1) * STRIDE_PX + SIDE_PX - 1
    sums, weights = np.zeros((height, width, 3), np.float32), np.empty(_AREA, np.float32)
    for row in range(rows):
        for column in range(columns):
            u, v = shifts[row, column, 0], shifts[row, column, 1]
            place = _place(strips, row, column, u, v)
            for n in range(patches.shape[3]):
                weights[n] = np.float32(1) / max(
                    abs(_pixel(strips, place, n) - patches[row, column, 0, n]), np.float32(1)
                )
            for j in range(SIDE_PX):
                for i in range(SIDE_PX):
                    y, x, w = (
                        np.uint64(row * STRIDE_PX + j),
                        np.uint64(column * STRIDE_PX + i),
                        weights[j * SIDE_PX + i],
                    )
                    sums[y, x, 0] += w * u
                    sums[y, x, 1] += w * v
                    sums[y, x, 2] += w
    flow = np.empty((height, width, 2), np.float32)
    for j in range(height):
        for i in range(width):
            y, x = np.uint64(min(j, bottom)), np.uint64(min(i, right))
            flow[j, i, 0], flow[j, i, 1] = sums[y, x, 0] / sums[y, x, 2], sums[y, x, 1] / sums[y, x, 2]
    return flow


@kernel_step
def _compare(patches: Array, strips: Array, row: int, column: int, u: Any, v: Any) -> tuple[Any, Any, Any]:
    """Σ (d - mean d)² for one patch at the shift (u, v), and the step that is to be taken off that shift."""
    place = _place(strips, row, column, u, v)
    total = squares = du = dv = np.float32(0)
    for n in range(patches.shape[3]):
        d = _pixel(strips, place, n) - patches[row, column, 0, n]
        total, squares = total + d, squares + d * d
        du, dv = du + d * patches[row, column, 1, n], dv + d * patches[row, column, 2, n]
    return squares - total * total / np.float32(_AREA), du, dv


@kernel_step
def _place(strips: Array, row: int, column: int, u: Any, v: Any) -> _Place:
    none, one = np.float32(0), np.float32(1)
    x = min(max(np.float32(column * STRIDE_PX + BORDER_PX) + u, none), np.float32(len(strips) - 1.01))
    y = min(
        max(np.float32(row * STRIDE_PX + BORDER_PX) + v, none), np.float32(strips.shape[1] / SIDE_PX - SIDE_PX - 0.01)
    )
    strip, line = np.uint64(x), np.uint64(y)
    x, y = x - np.float32(strip), y - np.float32(line)
    return _Place(strip, line * np.uint64(SIDE_PX), ((one - x) * (one - y), x * (one - y), (one - x) * y, x * y))


@kernel_step
def _pixel(strips: Array, place: _Place, n: int) -> Any:
    (a, b, c, d), left, right = place.weights, place.strip, place.strip + np.uint64(1)
    above, below = place.start + np.uint64(n), place.start + np.uint64(n + SIDE_PX)
    return a * strips[left, above] + b * strips[right, above] + c * strips[left, below] + d * strips[right, below]
