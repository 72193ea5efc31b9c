"""Too much light and too little.

Glare has the lamp's colour, so it raises a pixel's dimmest channel, which tissue keeps low. It is a spot that stands
well above its surroundings in that channel, or anything burnt out, with the slope round it. White text and small
white specks of tissue are taken for glare too. A broad, faint sheen is not.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.regions import as_mask, grown, shrunk

BURNT_OUT = 240
SPOT_WIDTH_PX = 21
SPOT_RISE = 0.6
HALO_RISE = 0.25
"""Rises are shares of the surrounding level, so that they do not depend on the exposure."""
LEAST_RISE = 24
HALO_PX = 4
LEAST_SIGNAL = 14
"""Grey levels above black. Under this, a texture's contrast of a tenth drowns in rounding and compression."""

_LEVELS = np.arange(256)
_SPOT_LEVEL = np.minimum(_LEVELS * (1 + SPOT_RISE) + LEAST_RISE, np.minimum(_LEVELS + 70, BURNT_OUT)).astype(np.uint8)
_HALO_LEVEL = np.minimum(_LEVELS * (1 + HALO_RISE) + LEAST_RISE / 2, BURNT_OUT - 10).astype(np.uint8)


def glare(dimmest: Array) -> Array:
    """The mask of glare, from each pixel's dimmest channel in a fine picture."""
    around = cv2.morphologyEx(dimmest, cv2.MORPH_OPEN, np.ones((SPOT_WIDTH_PX, SPOT_WIDTH_PX), np.uint8))
    spots = cv2.compare(dimmest, cv2.LUT(around, _SPOT_LEVEL), cv2.CMP_GT)
    halo = cv2.compare(dimmest, cv2.LUT(around, _HALO_LEVEL), cv2.CMP_GT) & grown(spots, HALO_PX)
    return grown(spots | halo, 1)


def darkness(brightest: Array, black: float) -> Array:
    """The mask of what is too dark, from each pixel's brightest channel in a coarse picture."""
    return grown(shrunk(as_mask(brightest < black + LEAST_SIGNAL), 1), 2)
