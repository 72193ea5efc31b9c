"""Fields: float32 arrays of (rows, columns) or (rows, columns, channels), with a value at each sample of a picture.

A place among the samples is a pair (column, row), so a field of places says where one picture's samples are in another.
"""

from functools import lru_cache

import cv2
import numpy as np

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


def lengths(vectors: Array) -> Array:
    x, y = cv2.split(vectors)
    return np.asarray(np.sqrt(x * x + y * y))


def slopes(field: Array) -> tuple[Array, Array]:
    """The derivatives from column to column and from row to row."""
    across, down = (
        cv2.Sobel(field, -1, dx, 1 - dx, ksize=1, scale=0.5, borderType=cv2.BORDER_REPLICATE) for dx in (1, 0)
    )
    across[:, :: across.shape[1] - 1] *= 2
    down[:: len(down) - 1] *= 2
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
    stacked = cv2.merge([*(plane * weights for plane in cv2.split(field)), weights])
    side = 2 * round(3 * sigma) + 3
    wide = cv2.blur(cv2.blur(stacked, (side, side)), (side, side))
    *sums, total = cv2.split(cv2.scaleAdd(wide, 0.02, blurred(stacked, sigma)))
    total += np.float32(least)
    return cv2.merge([plane / total for plane in sums])
