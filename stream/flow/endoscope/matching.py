"""Dense matches from a keyframe to another picture: where each sample is, and how surely.

The other picture is pulled back into the keyframe's geometry by a guess, and only what is left is measured. That is
Lucas and Kanade's method, in a window of 3 x 3 samples. With the sums T of the gradient's products and p of gradient
times difference over each sample's pixels, and the shift s that each sample has been given so far,

    s <- (sum T)^-1 sum (p + T s),    C = variance (sum T)^-1.
"""

from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array
from lissom.stream.flow.endoscope.working import GREY_LEVELS, SAMPLE_PX
from lissom.stream.flow.photometry import add_line, end_blocks
from lissom.stream.geometry import fields
from lissom.stream.geometry.bilinear import read_line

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
        moves = cv2.resize(places - fields.identity(places.shape), (key_values.shape[1], len(places)))
        sums = _pulled_sums(key_values, values, moves)
        places, covariance, weights, agreement = _solve_windows(sums, guess, across, down, shifts)
    return DenseMatch(places, covariance, weights, agreement)


def _pixels(places: Array) -> Array:
    """A field of places, as the place in working pixels of each working pixel."""
    shape = SAMPLE_PX * places.shape[0], SAMPLE_PX * places.shape[1]
    return np.asarray(
        cv2.resize(SAMPLE_PX * (places - fields.identity(places.shape)), shape[::-1]) + fields.identity(shape)
    )


@kernel
def _pulled_sums(key: Array, other: Array, moves: Array) -> Array:
    """The `block_sums` of the keyframe and the other picture pulled back, where both are usable.

    `moves` are in samples, for each row of samples and each column of pixels. Only three lines are held at a time.
    """
    (height, width), none = key.shape, np.float32(0)
    sums, lines = np.empty((9, len(moves), width // SAMPLE_PX), np.float32), np.zeros((12, width), np.float32)
    held = np.empty((3, 3, width), np.float32)
    first, second, valid = held[0], held[1], held[2]
    x, y, room = np.empty(width, np.float32), np.empty(width, np.float32), np.empty((3, width), np.float32)
    right, bottom = np.float32(other.shape[1] - 1), np.float32(len(other) - 1)
    for line in range(height):
        at = min(max((line + 0.5) / SAMPLE_PX - 0.5, 0.0), len(moves) - 1.0)
        row = min(int(at), len(moves) - 2)
        above, below = moves[row].reshape(-1), moves[row + 1].reshape(-1)
        p, q = np.float32(SAMPLE_PX * (row + 1 - at)), np.float32(SAMPLE_PX * (at - row))
        for i in range(width):
            x[i] = np.float32(np.int32(i)) + (p * above[2 * i] + q * below[2 * i])
            y[i] = np.float32(line) + (p * above[2 * i + 1] + q * below[2 * i + 1])
        new = line % 3
        read_line(other, x, y, second[new], room)
        for i in range(width):
            inside = (x[i] >= none) & (x[i] < right) & (y[i] >= none) & (y[i] < bottom)
            valid[new, i] = inside & (not np.isnan(key[line, i] + second[new, i]))
        for i in range(width):
            a, b, known = key[line, i], second[new, i], valid[new, i] > none
            first[new, i], second[new, i] = a if known else none, b if known else none
        if line >= 2:
            add_line(first, second, valid, ((line - 2) % 3, (line - 1) % 3, new), lines)
        if line == height - 1 or (line > 0 and line % SAMPLE_PX == 0):
            end_blocks(lines, sums, (line - 1) // SAMPLE_PX)
    return sums


@kernel
def _solve_windows(
    sums: Array, guess: Array, across: Array, down: Array, shifts: Array
) -> tuple[Array, Array, Array, Array]:
    """One step of the module's equation. `shifts`, in the keyframe's working pixels, and `sums` are overwritten."""
    _, rows, columns = sums.shape
    own_count, s, count, f = sums[5].copy().reshape(-1), sums.reshape(9, -1), rows * columns, np.float32
    shift, start, du, dv = shifts.reshape(-1), guess.reshape(-1), across.reshape(-1), down.reshape(-1)
    for i in range(count):
        s[3, i] += s[0, i] * shift[2 * i] + s[1, i] * shift[2 * i + 1]
        s[4, i] += s[1, i] * shift[2 * i] + s[2, i] * shift[2 * i + 1]
    for k in range(9):
        _sum_windows(sums[k])

    # The compiler vectorises only loops that write to few arrays, so each result has its own.
    places, covariance = np.empty(2 * count, np.float32), np.empty(3 * count, np.float32)
    weights, agreement = np.empty(count, np.float32), np.empty(count, np.float32)
    for i in range(count):
        uu, uv, vv = _inverse_tensor(s, i)
        shift[2 * i] = _clipped(uu * s[3, i] + uv * s[4, i], -LONGEST_PX, LONGEST_PX)
        shift[2 * i + 1] = _clipped(uv * s[3, i] + vv * s[4, i], -LONGEST_PX, LONGEST_PX)
    # The guess's derivatives carry the shift and its covariance into the other picture.
    for i in range(count):
        u, v = shift[2 * i] / f(SAMPLE_PX), shift[2 * i + 1] / f(SAMPLE_PX)
        places[2 * i] = start[2 * i] + (du[2 * i] * u + dv[2 * i] * v)
        places[2 * i + 1] = start[2 * i + 1] + (du[2 * i + 1] * u + dv[2 * i + 1] * v)
    for i in range(count):
        (uu, uv, vv), (keys, others, both) = _inverse_tensor(s, i), _mean_products(s, i)
        xu, yu, xv, yv = du[2 * i], du[2 * i + 1], dv[2 * i], dv[2 * i + 1]
        variance = f(SHARED_NOISE / SAMPLE_PX**2) * (_clipped(keys + others - both - both, 0.0, np.inf) + f(0.02))
        covariance[3 * i] = variance * (xu * xu * uu + f(2) * xu * xv * uv + xv * xv * vv)
        covariance[3 * i + 1] = variance * (xu * yu * uu + (xu * yv + xv * yu) * uv + xv * yv * vv)
        covariance[3 * i + 2] = variance * (yu * yu * uu + f(2) * yu * yv * uv + yv * yv * vv)
    for i in range(count):
        keys, others, both = _mean_products(s, i)
        area = du[2 * i] * dv[2 * i + 1] - dv[2 * i] * du[2 * i + 1]
        shown = f((own_count[i] >= f(SAMPLE_PX**2 / 2)) & (area > f(0.15)))
        correlation = _ramp(both / np.sqrt(keys * others + f(4e-4)))
        likeness = _ramp(f(2) * (both + f(BLANK)) / (keys + others + f(2 * BLANK)))
        weights[i], agreement[i] = shown * correlation, shown * (correlation if correlation > likeness else likeness)
    shape = rows, columns
    return (
        places.reshape((*shape, 2)),
        covariance.reshape((*shape, 3)),
        weights.reshape(shape),
        agreement.reshape(shape),
    )


@kernel_step
def _inverse_tensor(sums: Array, i: int) -> tuple[Any, Any, Any]:
    """The entries uu, uv and vv of (sum T)^-1."""
    uu, uv, vv = sums[0, i] + np.float32(9 * REGULARISER), sums[1, i], sums[2, i] + np.float32(9 * REGULARISER)
    inverse = np.float32(1) / (uu * vv - uv * uv)
    return vv * inverse, -uv * inverse, uu * inverse


@kernel_step
def _mean_products(sums: Array, i: int) -> tuple[Any, Any, Any]:
    """Over a window: of the keyframe with itself, of the other picture with itself, and of the two."""
    share = np.float32(1) / (sums[5, i] + np.float32(1e-3))
    return sums[6, i] * share, sums[7, i] * share, sums[8, i] * share


@kernel_step
def _ramp(correlation: Any) -> Any:
    return _clipped((correlation - np.float32(AGREE_LOW)) / np.float32(AGREE_HIGH - AGREE_LOW), 0.0, 1.0)


@kernel_step
def _clipped(value: Any, low: float, high: float) -> Any:
    value = value if value > np.float32(low) else np.float32(low)
    return value if value < np.float32(high) else np.float32(high)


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
