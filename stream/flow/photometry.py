"""Comparing a keyframe with a frame that has been pulled back into its geometry."""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

DARK = 8.0
"""Added to the local mean before dividing by it, so that noise in the dark does not become contrast."""
BLANK = 0.012
"""Contrast up to this is taken for noise: two such patches agree, but say nothing about position."""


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

    def __init__(self, key: Array, valid: Array, window_px: int) -> None:
        self._key, self._valid, self._window = key, valid, (window_px, window_px)
        self._whole = self._key_side(valid)

    def contrasts(self, frame: Array, valid: Array | None) -> tuple[Array, Array, Array]:
        """Keyframe and frame relative to their local means, which takes out shading and exposure; and what is valid.

        The mean is taken over only the pixels that are valid in both. The others become 0.
        """
        key, valid, count = self._whole if valid is None else self._key_side(valid * self._valid)
        return key, _relative(frame, self._mean(frame * valid), count, valid), valid

    def _key_side(self, valid: Array) -> tuple[Array, Array, Array]:
        count = self._mean(valid)
        return _relative(self._key, self._mean(self._key * valid), count, valid), valid, count

    def _mean(self, picture: Array) -> Array:
        return cv2.blur(picture, self._window, borderType=cv2.BORDER_CONSTANT)


def compare(key: Array, frame: Array, valid: Array, block_px: int) -> Comparison:
    """Sum the results of `Template.contrasts` over square blocks."""
    sums = block_sums(key, frame, valid, block_px)
    count, keys, frames, both = (cv2.blur(plane, (3, 3)) for plane in sums[5:])
    count = count + np.float32(1e-3)
    blank = BLANK**2 * count
    # Blur or haze lowers the frame's contrast everywhere, which is no sign of occlusion.
    gain = float(np.clip(np.sqrt((keys.sum() + 1e-9) / (frames.sum() + 1e-9)), 0.5, 2))
    agreement = 2 * (gain * both + blank) / (keys + gain**2 * frames + 2 * blank)
    variance = np.maximum(keys + frames - 2 * both, 0) / count
    return Comparison(sums[:3], sums[3:5], variance, agreement, keys / (keys + blank), sums[5] / block_px**2)


def for_flow(picture: Array) -> Array:
    """A contrast as uint8 with the same spread everywhere, so that faint texture counts in dense flow."""
    spread = np.sqrt(np.maximum(cv2.blur(picture * picture, (9, 9)), 0) + BLANK**2)
    return np.asarray((128 + 45 * picture / spread).clip(0, 255).astype(np.uint8))


@kernel
def _relative(picture: Array, total: Array, count: Array, valid: Array) -> Array:
    result = np.empty_like(picture)
    for y in range(picture.shape[0]):
        for x in range(picture.shape[1]):
            below = total[y, x] + np.float32(DARK) * count[y, x] + np.float32(1e-3)
            result[y, x] = valid[y, x] * (picture[y, x] * count[y, x] - total[y, x]) / below
    return result


@kernel
def block_sums(key: Array, frame: Array, valid: Array, block: int) -> Array:
    height, width = key.shape
    sums = np.zeros((9, height // block, width // block), np.float32)
    line = np.zeros((9, width), np.float32)
    mean, quarter = key + frame, np.float32(0.25)
    gx, gy, change = np.zeros(width, np.float32), np.zeros(width, np.float32), np.zeros(width, np.float32)
    for y in range(height):
        if 0 < y < height - 1:
            # One short loop for each few arrays: the compiler vectorises none that touches them all.
            for x in range(width - 2):
                inside = valid[y, x] * valid[y, x + 2] * valid[y - 1, x + 1] * valid[y + 1, x + 1]
                change[x + 1] = quarter * inside * valid[y, x + 1]
            for x in range(width - 2):
                gx[x + 1] = change[x + 1] * (mean[y, x + 2] - mean[y, x])
            for x in range(width):
                gy[x] = change[x] * (mean[y + 1, x] - mean[y - 1, x])
            a, b, v = key[y], frame[y], valid[y]
            for x in range(width):
                change[x] = a[x] - b[x]
            pairs = ((gx, gx), (gx, gy), (gy, gy), (gx, change), (gy, change), (v, v), (a, a), (b, b), (a, b))
            for k in range(9):
                total, (left, right) = line[k], pairs[k]
                for x in range(width):
                    total[x] += left[x] * right[x]
        if y % block == block - 1:
            for k in range(9):
                total, out = line[k], sums[k, y // block]
                for offset in range(block):
                    for x in range(len(out)):
                        out[x] += total[np.uint32(x * block + offset)]
            line[:] = 0
    return sums
