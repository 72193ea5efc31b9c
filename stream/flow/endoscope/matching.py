"""Dense matches from a keyframe to another picture: where each sample is, and how surely.

The other picture is pulled back into the keyframe's geometry by a guess, and only what is left is measured. That is
Lucas and Kanade's method, in a window of 3 x 3 samples. With the sums T of the gradient's products and p of gradient
times difference over each sample's pixels, and the shift s that each sample has been given so far,

    s <- (sum T)^-1 sum (p + T s),    C = variance (sum T)^-1.
"""

from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.flow.endoscope.working import GREY_LEVELS, SAMPLE_PX
from lissom.stream.flow.photometry import block_sums
from lissom.stream.geometry import fields

STEPS = 2
LONGEST_PX = 3.0
REGULARISER = 0.05
SHARED_NOISE = 4.0
"""Smoothing makes neighbouring pixels share their noise, about this many to one."""
AGREE_LOW, AGREE_HIGH = 0.3, 0.7
BLANK = 0.04
"""Two windows with less squared contrast than this agree, though they say nothing about position."""

_CONTRAST = np.r_[np.nan, (np.arange(1, 256) - 128) / GREY_LEVELS].astype(np.float32)
_FOR_FLOW = np.r_[128, np.arange(1, 256)].astype(np.uint8)


class Texture:
    """A working picture's contrast, from its uint8 form."""

    def __init__(self, coded: Array) -> None:
        self.coded = coded

    @cached_property
    def values(self) -> Array:
        """Float32, with NaN where the picture is not usable."""
        return cv2.LUT(self.coded, _CONTRAST)

    def for_flow(self) -> Array:
        return cv2.LUT(self.coded, _FOR_FLOW)

    @cached_property
    def usable(self) -> Array:
        """A field: the share of each sample's pixels that are usable."""
        return at_samples((self.coded > 0).astype(np.float32))


class DenseMatch(NamedTuple):
    """Fields over the keyframe's samples. Lengths are in samples."""

    places: Array
    covariance: Array
    """Its three channels are the entries xx, xy and yy."""
    weights: Array
    """From 0 to 1: the match is right, by the correlation of the two windows."""
    agreement: Array
    """From 0 to 1: nothing speaks against it. This holds for blank tissue too."""


class CoarseFlow:
    """Dense flow, for reach: OpenCV's DIS."""

    def __init__(self) -> None:
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._dis.setVariationalRefinementIterations(0)
        self._dis.setGradientDescentIterations(8)

    def places(self, first: Array, second: Array) -> Array:
        """Where the samples of the first uint8 working picture are in the second."""
        flow = at_samples(self._dis.calc(first, second, None))  # type: ignore[call-overload]
        return np.asarray(fields.identity(flow.shape) + flow / SAMPLE_PX)

    def improved(self, key: Texture, other: Texture, guess: Array) -> Array:
        """A guess that may be several samples off, brought within the reach of `match`."""
        pulled = cv2.remap(other.coded, _pixels(guess), None, cv2.INTER_NEAREST)
        both = (key.coded > 0) & (pulled > 0)
        return fields.follow(guess, self.places(*(np.where(both, part, 128) for part in (key.coded, pulled))))


def at_samples(picture: Array) -> Array:
    return cv2.resize(picture, None, fx=1 / SAMPLE_PX, fy=1 / SAMPLE_PX, interpolation=cv2.INTER_AREA)


def match(key: Texture, other: Texture, guess: Array) -> DenseMatch:
    """Refine a smooth field of places that is right to within about half a sample."""
    key_values, values, (across, down) = key.values, other.values, fields.slopes(guess)
    places, shifts = guess, np.zeros_like(guess)
    for _ in range(STEPS):
        pulled = cv2.remap(values, _pixels(places), None, cv2.INTER_LINEAR, borderValue=np.nan)
        sums = block_sums(*_common(key_values, pulled), SAMPLE_PX)
        places, covariance, weights, agreement = _solve_windows(sums, guess, across, down, shifts)
    return DenseMatch(places, covariance, weights, agreement)


def _pixels(places: Array) -> Array:
    """A field of places, as the place in working pixels of each working pixel."""
    shape = SAMPLE_PX * places.shape[0], SAMPLE_PX * places.shape[1]
    return np.asarray(
        cv2.resize(SAMPLE_PX * (places - fields.identity(places.shape)), shape[::-1]) + fields.identity(shape)
    )


@kernel
def _common(key: Array, pulled: Array) -> tuple[Array, Array, Array]:
    """Both pictures with 0 where either is NaN, and the mask of the rest."""
    first, second, valid = np.empty_like(key), np.empty_like(key), np.empty_like(key)
    a, b, none = key.ravel(), pulled.ravel(), np.float32(0)
    outputs = first.ravel(), second.ravel(), valid.ravel()
    for i in range(len(a)):
        known = not np.isnan(a[i] + b[i])
        outputs[0][i], outputs[1][i], outputs[2][i] = (a[i] if known else none), (b[i] if known else none), known
    return first, second, valid


@kernel
def _solve_windows(
    sums: Array, guess: Array, across: Array, down: Array, shifts: Array
) -> tuple[Array, Array, Array, Array]:
    """One step of the module's equation. `shifts`, in the keyframe's working pixels, and `sums` are overwritten."""
    _, rows, columns = sums.shape
    own_count = sums[5].copy()
    sums[3] += sums[0] * shifts[:, :, 0] + sums[1] * shifts[:, :, 1]
    sums[4] += sums[1] * shifts[:, :, 0] + sums[2] * shifts[:, :, 1]
    for plane in sums:
        _sum_windows(plane)
    places, covariance = np.empty_like(guess), np.empty((rows, columns, 3), np.float32)
    weights, agreement = np.empty_like(own_count), np.empty_like(own_count)
    for y in range(rows):
        for x in range(columns):
            uu, uv, vv = sums[0, y, x] + 9 * REGULARISER, sums[1, y, x], sums[2, y, x] + 9 * REGULARISER
            pu, pv, count = sums[3, y, x], sums[4, y, x], sums[5, y, x] + 1e-3
            keys, others, both = sums[6, y, x] / count, sums[7, y, x] / count, sums[8, y, x] / count
            inverse = 1 / (uu * vv - uv * uv)
            u = min(max((vv * pu - uv * pv) * inverse, -LONGEST_PX), LONGEST_PX)
            v = min(max((uu * pv - uv * pu) * inverse, -LONGEST_PX), LONGEST_PX)
            shifts[y, x, 0], shifts[y, x, 1] = u, v

            # The guess's derivatives carry the shift and its covariance into the other picture.
            xu, yu = across[y, x, 0] / SAMPLE_PX, across[y, x, 1] / SAMPLE_PX
            xv, yv = down[y, x, 0] / SAMPLE_PX, down[y, x, 1] / SAMPLE_PX
            places[y, x, 0], places[y, x, 1] = guess[y, x, 0] + xu * u + xv * v, guess[y, x, 1] + yu * u + yv * v
            variance = SHARED_NOISE * (max(keys + others - 2 * both, 0.0) + 0.02) * inverse
            covariance[y, x, 0] = variance * (xu * xu * vv - 2 * xu * xv * uv + xv * xv * uu)
            covariance[y, x, 1] = variance * (xu * yu * vv - (xu * yv + xv * yu) * uv + xv * yv * uu)
            covariance[y, x, 2] = variance * (yu * yu * vv - 2 * yu * yv * uv + yv * yv * uu)

            shown = 2 * own_count[y, x] >= SAMPLE_PX**2 and (xu * yv - xv * yu) * SAMPLE_PX**2 > 0.15
            correlation = both / np.sqrt(keys * others + 4e-4)
            weights[y, x] = shown * _ramp(correlation)
            agreement[y, x] = shown * _ramp(max(correlation, 2 * (both + BLANK) / (keys + others + 2 * BLANK)))
    return places, covariance, weights, agreement


@kernel
def _ramp(correlation: float) -> float:
    return min(max((correlation - AGREE_LOW) / (AGREE_HIGH - AGREE_LOW), 0.0), 1.0)


@kernel
def _sum_windows(plane: Array) -> None:
    """Replace each value by the sum over the 3 x 3 round it."""
    lines = np.zeros((len(plane) + 2, plane.shape[1]), np.float32)
    for y in range(len(plane)):
        row, line = plane[y], lines[y + 1]
        line[0], line[-1] = row[0] + row[1], row[-2] + row[-1]
        for x in range(len(row) - 2):
            line[x + 1] = row[x] + row[x + 1] + row[x + 2]
    for y in range(len(plane)):
        for x in range(plane.shape[1]):
            plane[y, x] = lines[y, x] + lines[y + 1, x] + lines[y + 2, x]
