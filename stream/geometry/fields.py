"""Fields: float32 arrays of (rows, columns) or (rows, columns, channels), with a value at each sample of a picture.

A place among the samples is a pair (column, row), so a field of places says where one picture's samples are in another.
"""

from functools import cache, lru_cache

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array


@lru_cache(maxsize=16)
def identity(shape: tuple[int, ...]) -> Array:
    """The field of each sample's own place. It is shared, so it must not be changed."""
    return np.ascontiguousarray(np.indices(shape[:2], np.float32)[::-1].transpose(1, 2, 0))


def read(field: Array, places: Array) -> Array:
    """The field's values at a field of places. Beyond its edge, the nearest value goes on."""
    return cv2.remap(field, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def read_inside(field: Array, places: Array) -> Array:
    """The same, but 0 beyond its edge."""
    return cv2.remap(field, places, None, cv2.INTER_LINEAR)


def follow(places: Array, first: Array) -> Array:
    """Where `first` and then `places` lead. Beyond the edge of `places`, the nearest shift goes on."""
    return np.asarray(first + read(places - identity(places.shape), first))


def inverse(places: Array) -> tuple[Array, Array]:
    """The field that undoes `places`, by fixed-point iteration, and the bool field of where it has been found."""
    own = identity(places.shape)
    shifts = places - own
    back = own - np.array(cv2.mean(shifts)[:2], np.float32)
    for _ in range(8):
        error = own - back - read(shifts, back)
        back = back + np.float32(0.7) * error
    return back, (lengths(error) < 0.4) & (read_inside(np.ones(own.shape[:2], np.float32), back) > 0.5)


@kernel
def lengths(vectors: Array) -> Array:
    result = np.empty(vectors.shape[:2], np.float32)
    pairs, flat = vectors.reshape(-1), result.reshape(-1)
    for i in range(len(flat)):
        flat[i] = np.sqrt(pairs[2 * i] * pairs[2 * i] + pairs[2 * i + 1] * pairs[2 * i + 1])
    return result


def slopes(field: Array) -> tuple[Array, Array]:
    """The derivatives from column to column and from row to row: central differences, or one-sided at the edge."""
    across, down = _slopes(field.reshape(len(field), -1), field[0, 0].size)
    return across.reshape(field.shape), down.reshape(field.shape)


@kernel
def _slopes(lines: Array, channels: int) -> tuple[Array, Array]:
    (rows, width), across, down = lines.shape, np.empty_like(lines), np.empty_like(lines)
    for y in range(rows):
        line, out, above, below = lines[y], across[y], max(y - 1, 0), min(y + 1, rows - 1)
        for x in range(width - 2 * channels):
            out[np.uint64(x + channels)] = (line[np.uint64(x + 2 * channels)] - line[x]) * np.float32(0.5)
        for x in range(channels):
            out[x], out[-1 - x] = line[x + channels] - line[x], line[-1 - x] - line[-1 - x - channels]
        for x in range(width):
            down[y, x] = (lines[below, x] - lines[above, x]) * np.float32(1 / (below - above))
    return across, down


def areas(places: Array) -> Array:
    """By how much a field of places enlarges each sample. It is negative where the field folds over."""
    across, down = slopes(places)
    return np.asarray(across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0])


def blurred(field: Array, sigma: float) -> Array:
    side = 2 * round(2 * sigma) + 1
    return cv2.GaussianBlur(field, (side, side), sigma)


def filled(field: Array, weights: Array, sigma: float, least: float = 1e-4) -> Array:
    """The weighted mean round each sample. Gaps take it from further away, and far from any weight it is 0."""
    planes = np.ascontiguousarray(field, np.float32).reshape(*weights.shape, -1)
    return _filled(planes, np.ascontiguousarray(weights, np.float32), *_taps(sigma), least).reshape(field.shape)


@cache
def _taps(sigma: float) -> tuple[Array, Array]:
    """From the middle outwards, in even numbers beside it: a Gaussian, and a wide triangle that counts for 2%."""
    radius, side = round(2 * sigma), 2 * round(3 * sigma) + 3
    near = cv2.getGaussianKernel(2 * radius + 1, sigma)[radius:, 0]
    wide = np.arange(side, 0, -1) / side**2 * 0.02**0.5
    return np.r_[near, np.zeros(radius % 2)].astype(np.float32), wide.astype(np.float32)


@kernel
def _filled(field: Array, weights: Array, near: Array, wide: Array, least: float) -> Array:
    """(K * (weights field)) / (K * weights + least), where K is the sum of the two separable kernels."""
    (rows, columns, channels), result = field.shape, np.empty_like(field)
    plane, total = np.empty_like(weights), np.full(weights.shape, least, np.float32)
    for taps in (near, wide):
        _add_convolved(weights, taps, total)
    for channel in range(channels):
        sums = np.zeros_like(weights)
        for y in range(rows):
            for x in range(columns):
                plane[y, x] = field[y, x, channel] * weights[y, x]
        for taps in (near, wide):
            _add_convolved(plane, taps, sums)
        for y in range(rows):
            for x in range(columns):
                result[y, x, channel] = sums[y, x] / total[y, x]
    return result


@kernel
def _add_convolved(plane: Array, taps: Array, sums: Array) -> None:
    """Convolve along both axes, with the plane mirrored at its edges."""
    (rows, columns), reach = plane.shape, len(taps) - 1
    tall, broad = np.empty((rows + 2 * reach, columns), np.float32), np.empty((rows, columns + 2 * reach), np.float32)
    for y in range(len(tall)):
        source = _mirrored(y - reach, rows)
        for x in range(columns):
            tall[y, x] = plane[source, x]
    down = _convolved(tall.reshape(-1), taps, columns).reshape(rows, columns)
    for y in range(rows):
        for x in range(columns):
            broad[y, np.uint64(x + reach)] = down[y, x]
    for x in range(reach):
        for to in (x, columns + reach + x):
            source = _mirrored(to - reach, columns)
            for y in range(rows):
                broad[y, np.uint64(to)] = down[y, source]
    across = _convolved(broad.reshape(-1), taps, 1)
    for y in range(rows):
        for x in range(columns):
            sums[y, x] += across[np.uint64(y * broad.shape[1] + x)]


@kernel
def _convolved(values: Array, taps: Array, step: int) -> Array:
    """Σ taps[|k|] values[i + k step], for each i at which they all exist."""
    middle = (len(taps) - 1) * step
    result, centre = np.empty(len(values) - 2 * middle, np.float32), values[middle:]
    for i in range(len(result)):
        result[i] = taps[0] * centre[i]
    for k in range(1, len(taps), 2):
        a, b, p = values[middle - k * step :], values[middle + k * step :], taps[k]
        c, d, q = values[middle - (k + 1) * step :], values[middle + (k + 1) * step :], taps[k + 1]
        for i in range(len(result)):
            result[i] += p * (a[i] + b[i]) + q * (c[i] + d[i])
    return result


@kernel
def _mirrored(place: int, count: int) -> np.uint64:
    while count > 1 and not 0 <= place < count:
        place = -place if place < 0 else 2 * (count - 1) - place
    return np.uint64(place if count > 1 else 0)
