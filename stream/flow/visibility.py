"""What a frame shows of a keyframe, block by block, once it has been pulled back and compared with it.

Arguments are rasters of blocks. `inside` is the share of each block that belongs to the keyframe's region.
"""

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.flow.photometry import DARK, Comparison, trust

SHADING = 3.0
"""Shading changes a part's brightness by no more than this factor, against the rest."""
BLACK = 5.0
"""A region this dark on average is not seen: what correlates there is a few grey levels, mostly the codec's."""


def seen_blocks(comparison: Comparison, in_view: Array, grey: Array, key: Array, inside: Array) -> tuple[Array, float]:
    """A `Match`'s `seen`, and how many times as bright the frame is. `key` is the keyframe's brightness plus DARK."""
    rasters = in_view * trust(comparison.agreement), comparison.texture, grey, key, inside
    seen, gain = _seen(*(raster.ravel() for raster in rasters))
    return seen.reshape(key.shape), gain


@kernel
def _seen(agreeing: Array, texture: Array, grey: Array, key: Array, inside: Array) -> tuple[Array, float]:
    gains, seen = np.empty_like(key), np.empty_like(key)
    area = light = gain = 0.0
    for i in range(len(key)):
        gains[i] = (grey[i] + np.float32(DARK)) / key[i]
        area, light, gain = area + inside[i], light + grey[i] * inside[i], gain + gains[i] * inside[i]
    gain /= area + 1e-6
    for i in range(len(key)):
        # Blank agrees with blank, but a white margin is not a dark gap.
        plausible = (texture[i] > 0.5) | ((gains[i] < SHADING * gain) & (gains[i] > gain / SHADING))
        seen[i] = agreeing[i] * (plausible & (light > BLACK * area))
    return seen, gain


def weigh(comparison: Comparison, seen: Array, information: Array, inside: Array) -> tuple[Array, float, float]:
    """A `Match`'s `evidence`; the share of the keyframe's texture that is found; and the mean agreement of that.

    evidence = seen inside I / (I + 0.2 typical), where I is the information around a block.
    """
    around = cv2.blur(information, (3, 3))
    rasters = comparison.texture, comparison.valid, comparison.agreement, seen, information, around, inside
    evidence, found, agreement = _weigh(*(raster.ravel() for raster in rasters))
    return evidence.reshape(seen.shape), found, agreement


@kernel
def _weigh(
    texture: Array, valid: Array, agreement: Array, seen: Array, information: Array, around: Array, inside: Array
) -> tuple[Array, float, float]:
    total = found = typical = agreeing = 0.0
    for i in range(len(seen)):
        wanted = inside[i] * (texture[i] if valid[i] > 0 else np.float32(1))
        total, found = total + wanted, found + seen[i] * wanted
        typical += information[i] * seen[i] * wanted
        agreeing += agreement[i] * seen[i] * wanted
    evidence, floor = np.empty_like(seen), np.float32(0.2 * typical / (found + 1e-3) + 1e-6)
    for i in range(len(seen)):
        evidence[i] = seen[i] * inside[i] * around[i] / (around[i] + floor)
    return evidence, found / (total + 1e-3), agreeing / (found + 1e-3)
