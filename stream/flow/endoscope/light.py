"""Too much light and too little.

Glare has the lamp's colour, so it raises a pixel's dimmest channel, which tissue keeps low. It is a small spot that
stands well above its surroundings in that channel, or a patch that is nearly white, with the slope round either.
White text and small white specks of tissue are taken for glare too. A broad, faint sheen is not.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.regions import as_mask, grown, resized, shrunk

BURNT_OUT = 232
"""Grey levels. Video range puts white at 235."""
NEARLY_WHITE = 200
SPOT_WIDTH_PX = 7
PATCH_WIDTH_PX = 26
HALO_PX = 4
LEAST_SIGNAL = 14
"""Grey levels above black. Under this, a texture's contrast of a tenth drowns in rounding and compression."""

# From the level of the surroundings to the level from which a pixel counts.
_AROUND = np.arange(256)
_SPOT = np.minimum(np.minimum(1.5 * _AROUND + 25, _AROUND + 60), BURNT_OUT).astype(np.uint8)
_PATCH = np.clip(_AROUND + 70, NEARLY_WHITE, BURNT_OUT).astype(np.uint8)
_HALO = np.minimum(1.2 * _AROUND + 10, BURNT_OUT - 10).astype(np.uint8)


def glare(dimmest: Array) -> Array:
    """The mask of glare, from each pixel's dimmest channel in a fine picture."""
    near = _surroundings(dimmest, SPOT_WIDTH_PX)
    spots = cv2.compare(dimmest, cv2.LUT(near, _SPOT), cv2.CMP_GT)
    # Patches are wide enough to be found at half the size.
    half = cv2.resize(dimmest, None, fx=0.5, fy=0.5)
    far = _surroundings(half, PATCH_WIDTH_PX // 2)
    patches: Array = cv2.compare(half, cv2.LUT(far, _PATCH), cv2.CMP_GT)
    halo: Array = cv2.compare(half, cv2.LUT(far, _HALO), cv2.CMP_GT)
    patches |= halo & grown(patches, HALO_PX // 2)
    return grown(spots | resized(patches, spots.shape), 2)


def _surroundings(level: Array, width_px: int) -> Array:
    """The picture without the bright things that are narrower than this."""
    return cv2.morphologyEx(level, cv2.MORPH_OPEN, np.ones((width_px, width_px), np.uint8))


def darkness(brightest: Array, black: float) -> Array:
    """The mask of what is too dark, from each pixel's brightest channel in a coarse picture."""
    return grown(shrunk(as_mask(brightest < black + LEAST_SIGNAL), 1), 2)
