"""Text and graphics that are drawn over the picture: sharp strokes that stay exactly put while the tissue moves.

Under a still camera nothing tells them from tissue, so evidence counts only while most of the picture is moving,
and it takes some twenty such frames. Until then white text is left out as glare. Text that keeps changing, such as
a clock's last digits, is covered only next to fixed text, and translucent graphics are missed.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.regions import as_mask, grown

STROKE_CONTRAST = 40
"""Grey levels within three pixels."""
MOST_CHANGE = 0.15
"""Of a stroke's contrast."""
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
        square = np.ones((3, 3), np.uint8)
        contrast = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, square)
        strokes = (contrast >= STROKE_CONTRAST) & (inside > 0)
        smooth = cv2.blur(grey, (3, 3)).astype(np.float32)
        detail = np.clip(smooth - cv2.blur(smooth, (9, 9)), -4, 4) * (inside > 0)
        if self._earlier is None:
            self._earlier, self._votes = (grey, detail), np.zeros(grey.shape, np.int8)
        elif _moving_share(detail, self._earlier[1]) > MOVING_SHARE:
            # Tissue shows between the strokes, so only the brightest or the darkest level nearby can hold still.
            before = self._earlier[0]
            change = cv2.min(
                cv2.absdiff(cv2.dilate(grey, square), cv2.dilate(before, square)),
                cv2.absdiff(cv2.erode(grey, square), cv2.erode(before, square)),
            )
            was_stroke = cv2.morphologyEx(before, cv2.MORPH_GRADIENT, square) >= STROKE_CONTRAST
            fixed = strokes & was_stroke & (change < np.float32(MOST_CHANGE) * contrast)
            self._votes = np.clip(self._votes + 3 * fixed.view(np.int8) - 2, 0, MOST_VOTES)
            self._earlier = grey, detail
        else:
            self._votes = np.maximum(self._votes - (~strokes).view(np.int8), 0)

        sure = as_mask(self._votes >= VOTES_NEEDED)
        # Letters come in crowds, while a vessel that slides along itself holds still in a few stray pixels.
        sure &= as_mask(cv2.blur(sure, (9, 9)) > 255 * 0.2)
        return grown(cv2.morphologyEx(sure, cv2.MORPH_CLOSE, np.ones((5, 9), np.uint8)), 2)


def _moving_share(detail: Array, earlier: Array) -> float:
    """Among the picture's cells that have any detail, the share in which it no longer lines up."""
    together, now, then = (
        cv2.resize(product[::2, ::2], CELLS, interpolation=cv2.INTER_AREA)
        for product in (detail * earlier, detail * detail, earlier * earlier)
    )
    energy = np.sqrt(now * then)
    textured = energy > 0.1
    return float(np.mean(together[textured] < 0.5 * energy[textured])) if textured.any() else 0.0
