"""Text and graphics that are drawn over the picture: sharp strokes that stay exactly put while the tissue moves.

Under a still camera nothing tells them from tissue, so evidence counts only while most of the picture is moving,
and it takes some thirty such frames. Until then white text is left out as glare. Text that keeps changing, such as
a clock's last digits, is covered only next to fixed text, and translucent graphics are missed.
"""

from collections.abc import Callable

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.regions import as_mask, grown, resized

STROKE_CONTRAST = 40
"""Grey levels within three pixels."""
LEAST_CORRELATION = 0.95
MOVING_SHARE = 0.6
VOTES_NEEDED = 3
MOST_VOTES = 6
CELLS = (12, 9)


class Overlay:
    def __init__(self) -> None:
        self._earlier: tuple[Array, Array] | None = None
        self._votes: Array = np.zeros((1, 1), np.int8)

    def update(self, grey: Array, inside: Array) -> Array:
        """The mask of the overlay, from a fine picture and the mask of what is inside its border."""
        contrast = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        strokes = (contrast >= STROKE_CONTRAST) & (inside > 0)
        level = grey.astype(np.float32)
        detail = level - cv2.blur(level, (3, 3))
        small = cv2.resize(level, None, fx=0.5, fy=0.5)
        # Clipped, so that a few letters do not outweigh the tissue round them.
        texture = np.clip(small - cv2.blur(small, (5, 5)), -4, 4) * (resized(inside, small.shape) > 0)
        if self._earlier is None:
            self._earlier, self._votes = (detail, texture), np.zeros(grey.shape, np.int8)
        elif _moving_share(texture, self._earlier[1]) > MOVING_SHARE:
            together, energy = _agreement(detail, self._earlier[0], lambda part: cv2.blur(part, (5, 5)))
            fixed = strokes & (together > LEAST_CORRELATION * energy)
            self._votes = np.clip(self._votes + 3 * fixed.view(np.int8) - 2, 0, MOST_VOTES)
            self._earlier = detail, texture
        else:
            self._votes = np.clip(self._votes - (~strokes).view(np.int8), 0, MOST_VOTES)

        sure = as_mask(self._votes >= VOTES_NEEDED)
        # Letters come in crowds, while a vessel that slides along itself holds still in a few stray pixels.
        sure &= as_mask(cv2.blur(sure, (9, 9)) > 255 * 0.2)
        return grown(cv2.morphologyEx(sure, cv2.MORPH_CLOSE, np.ones((5, 9), np.uint8)), 2)


def _agreement(now: Array, then: Array, average: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The numerator and the denominator of two pictures' local correlation."""
    return average(now * then), np.sqrt(np.abs(average(now * now) * average(then * then)))


def _moving_share(texture: Array, earlier: Array) -> float:
    """Among the picture's cells that have any texture, the share in which it no longer lines up."""
    together, energy = _agreement(texture, earlier, lambda part: cv2.resize(part, CELLS, interpolation=cv2.INTER_AREA))
    textured = energy > 0.1
    return float(np.mean(together[textured] < 0.5 * energy[textured])) if textured.any() else 0.0
