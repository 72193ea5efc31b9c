"""Comparing a keyframe with a frame that has been pulled back into its geometry."""

import math
from typing import NamedTuple

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array

DARK = 8.0
"""Added to the local mean before dividing by it, so that noise in the dark does not become contrast."""
BLANK = 0.012
"""Contrast up to this is taken for noise: two such patches agree, but say nothing about position."""
AGREE_LOW, AGREE_HIGH = 0.4, 0.7


class Comparison(NamedTuple):
    """Rasters with one value a block."""

    tensor: Array
    """(3, h, w): the sums xx, xy and yy of the gradient's products."""
    pull: Array
    """(2, h, w): the sums of gradient times difference. The remaining flow is tensor⁻¹ pull."""
    variance: Array
    """The mean squared difference around the block."""
    agreement: Array
    """Up to 1: the correlation around the block, where blank agrees with blank."""
    texture: Array
    """From 0 to 1: the keyframe is not blank around the block."""
    valid: Array
    """The share of the block's pixels that are valid in both."""


class Template:
    """A float32 keyframe and its `valid` pixels (1, else 0), ready to be set beside frames."""

    def __init__(self, key: Array, valid: Array, radius_px: int) -> None:
        self._key, self._valid, self._radius_px = key, valid, radius_px
        self._whole = self._key_side(valid)

    def contrasts(self, frame: Array, valid: Array | None) -> tuple[Array, Array, Array]:
        """Keyframe and frame relative to their local means, which takes out shading and exposure; and what is valid.

        The mean is taken over only the pixels that are valid in both. The others become 0.
        """
        key, valid, count = self._whole if valid is None else self._key_side(valid * self._valid)
        return key, _relative(frame, valid, count, self._radius_px), valid

    def _key_side(self, valid: Array) -> tuple[Array, Array, Array]:
        count = window_sums(valid, self._radius_px)
        return _relative(self._key, valid, count, self._radius_px), valid, count


def compare(key: Array, frame: Array, valid: Array, block_px: int) -> Comparison:
    """Sum the results of `Template.contrasts` over square blocks."""
    sums = block_sums(key, frame, valid, block_px)
    gain = math.sqrt((float(sums[6].sum()) + 1e-9) / (float(sums[7].sum()) + 1e-9))
    variance, agreement, texture = _correlate(sums[5:], gain)
    return Comparison(sums[:3], sums[3:5], variance, agreement, texture, sums[5] / block_px**2)


@kernel
def trust(agreement: Array) -> Array:
    """A raster of agreements as weights from 0 to 1."""
    weights, low, span = np.empty_like(agreement), np.float32(AGREE_LOW), np.float32(AGREE_HIGH - AGREE_LOW)
    for y in range(agreement.shape[0]):
        for x in range(agreement.shape[1]):
            weights[y, x] = min(max((agreement[y, x] - low) / span, np.float32(0)), np.float32(1))
    return weights


@kernel
def for_flow(contrast: Array, radius: int) -> Array:
    """128 + 45 c / sqrt(mean(c²) + BLANK²) as uint8: the same spread everywhere, so that faint texture counts."""
    squares, result = window_sums(contrast * contrast, radius).ravel(), np.empty(contrast.size, np.uint8)
    for n, c in enumerate(contrast.ravel()):
        spread = np.sqrt(np.abs(squares[n]) * np.float32(1 / (2 * radius + 1) ** 2) + np.float32(BLANK**2))
        result[n] = np.int32(min(max(np.float32(128) + np.float32(45) * c / spread, np.float32(0)), np.float32(255)))
    return result.reshape(contrast.shape)


@kernel
def window_sums(picture: Array, radius: int) -> Array:
    """s(y, x) = Σ picture(y + j, x + i) over |i|, |j| <= radius, with 0 outside the picture."""
    height, width = picture.shape
    sums, columns = np.zeros_like(picture), np.zeros(width + 2 * radius, np.float32)
    for y in range(-radius, height):
        if y + radius < height:
            for x in range(width):
                columns[np.uint64(x + radius)] += picture[np.uint64(y + radius), x]
        if y >= 0:
            for i in range(0, 2 * radius, 2):
                for x in range(width):
                    sums[y, x] += columns[np.uint64(x + i)] + columns[np.uint64(x + i + 1)]
            for x in range(width):
                sums[y, x] += columns[np.uint64(x + 2 * radius)]
        if y >= radius:
            for x in range(width):
                columns[np.uint64(x + radius)] -= picture[np.uint64(y - radius), x]
    return sums


@kernel
def _relative(picture: Array, valid: Array, count: Array, radius: int) -> Array:
    """valid (picture - mean) / (mean + DARK), where mean = total / count over a window's valid pixels."""
    result = window_sums(picture * valid, radius)
    for y in range(picture.shape[0]):
        for x in range(picture.shape[1]):
            total = result[y, x]
            below = total + np.float32(DARK) * count[y, x] + np.float32(0.1)
            result[y, x] = valid[y, x] * (picture[y, x] * count[y, x] - total) / below
    return result


@kernel
def _correlate(sums: Array, gain: float) -> Array:
    """A `Comparison`'s variance, agreement and texture, from the sums n, aa, bb and ab over 3 x 3 blocks.

        variance = (aa + bb - 2 ab) / n
        agreement = 2 (g ab + blank) / (aa + g² bb + 2 blank), where blank = n BLANK²
        texture = aa / (aa + blank)

    The gain g makes up for blur or haze, which lowers the frame's contrast everywhere and is no sign of occlusion.
    """
    _, height, width = sums.shape
    lines, result = np.zeros((4, width + 2), np.float32), np.empty((3, height, width), np.float32)
    g, two = np.float32(min(max(gain, 0.5), 2)), np.float32(2)
    for y in range(height):
        above, below = abs(y - 1), height - 1 - abs(height - 2 - y)
        for k in range(4):
            for x in range(width):
                lines[k, x + 1] = sums[k, above, x] + sums[k, y, x] + sums[k, below, x]
            lines[k, 0], lines[k, -1] = lines[k, 2], lines[k, -3]
        for x in range(width):
            n = lines[0, x] + lines[0, x + 1] + lines[0, x + 2] + np.float32(1e-2)
            aa = lines[1, x] + lines[1, x + 1] + lines[1, x + 2]
            bb = lines[2, x] + lines[2, x + 1] + lines[2, x + 2]
            ab = lines[3, x] + lines[3, x + 1] + lines[3, x + 2]
            blank = np.float32(BLANK**2) * n
            result[0, y, x] = abs(aa + bb - two * ab) / n
            result[1, y, x] = two * (g * ab + blank) / (aa + g * g * bb + two * blank)
            result[2, y, x] = aa / (aa + blank)
    return result


@kernel
def block_sums(key: Array, frame: Array, valid: Array, block: int) -> Array:
    """Over each block, whose side is 1, 2 or 4: Σ of gx², gx gy, gy², gx d, gy d, valid, a², b² and a b.

    Here a is the key, b the frame, d = a - b, and g = ∇(a + b) / 2 where all the pixels that it needs are valid.
    The first and the last row are left out.
    """
    height, width = key.shape
    sums, lines = np.empty((9, height // block, width // block), np.float32), np.zeros((12, width), np.float32)
    for y in range(height):
        if 0 < y < height - 1:
            add_line(key, frame, valid, (y - 1, y, y + 1), lines)
        if y % block == block - 1:
            end_blocks(lines, sums, y // block)
    return sums


@kernel_step
def add_line(key: Array, frame: Array, valid: Array, rows: tuple[int, int, int], lines: Array) -> None:
    """Add the terms of `block_sums` in the middle one of three `rows` to 9 of 12 `lines`. The rest is room to work."""
    (above, y, below), width, gx, gy, inside = rows, key.shape[1], lines[9], lines[10], lines[11]
    gx[0] = gx[-1] = inside[0] = inside[-1] = 0
    # One short loop for each few arrays: the compiler vectorises none that touches them all.
    for x in range(width - 2):
        around = valid[y, x] * valid[y, x + 2] * valid[above, x + 1] * valid[below, x + 1]
        inside[x + 1] = np.float32(0.25) * around * valid[y, x + 1]
    for x in range(width - 2):
        gx[x + 1] = inside[x + 1] * (key[y, x + 2] + frame[y, x + 2] - key[y, x] - frame[y, x])
    for x in range(width):
        gy[x] = inside[x] * (key[below, x] + frame[below, x] - key[above, x] - frame[above, x])
    for x in range(width):
        lines[0, x] += gx[x] * gx[x]
        lines[1, x] += gx[x] * gy[x]
        lines[2, x] += gy[x] * gy[x]
    for x in range(width):
        d = key[y, x] - frame[y, x]
        lines[3, x] += gx[x] * d
        lines[4, x] += gy[x] * d
    for x in range(width):
        lines[5, x] += valid[y, x]
    for x in range(width):
        a, b = key[y, x], frame[y, x]
        lines[6, x] += a * a
        lines[7, x] += b * b
        lines[8, x] += a * b


@kernel
def end_blocks(lines: Array, sums: Array, row: int) -> None:
    """Sum the `lines` of `add_line` into one row of blocks, and clear them."""
    columns = sums.shape[2]
    for k in range(9):
        # Only with a stride that it knows can the compiler vectorise the sum.
        if lines.shape[1] == 4 * columns:
            for x in range(columns):
                sums[k, row, x] = lines[k, 4 * x] + lines[k, 4 * x + 1] + lines[k, 4 * x + 2] + lines[k, 4 * x + 3]
        elif lines.shape[1] == 2 * columns:
            for x in range(columns):
                sums[k, row, x] = lines[k, 2 * x] + lines[k, 2 * x + 1]
        else:
            for x in range(columns):
                sums[k, row, x] = lines[k, x]
        for x in range(lines.shape[1]):
            lines[k, x] = 0
