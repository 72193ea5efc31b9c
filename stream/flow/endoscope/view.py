"""The usable part of an endoscope's picture: inside the border, and free of text, glare, darkness and tools.

Each of these has a module of its own, which gives its method and its limits. All work on copies of a fixed size,
so their lengths in pixels are fractions of the picture. The border and the text change slowly, and are looked for
only now and then.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.endoscope.border import Border
from lissom.stream.flow.endoscope.light import darkness, glare
from lissom.stream.flow.endoscope.overlay import Overlay
from lissom.stream.flow.endoscope.tools import Tools
from lissom.stream.flow.regions import resized, scaled_to

FINE_PX = 320
COARSE_PX = 160
SLOW_PERIOD_FRAMES = 8


class EndoscopeView:
    """Give `usable` the frames of one stream, in order. Masks are (h, w) uint8, with 255 inside."""

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()

    def usable(self, image: Array) -> Array:
        """The tissue that can be tracked in `image`, which is (h, w, 3) uint8 BGR."""
        fine = scaled_to(image, FINE_PX)
        coarse = scaled_to(fine, COARSE_PX)
        if image.shape != self._shape:
            self._shape, self._frames = image.shape, 0
            self._border, self._overlay, self._tools = Border(), Overlay(), Tools(coarse.shape[:2])
            self._text: Array = np.zeros(fine.shape[:2], np.uint8)
        blue, green, red = cv2.split(fine)
        brightest, dimmest = cv2.max(cv2.max(blue, green), red), cv2.min(cv2.min(blue, green), red)
        coarse_brightest = scaled_to(brightest, COARSE_PX)

        # They take turns, so that no frame pays for both.
        turn = self._frames % SLOW_PERIOD_FRAMES
        if turn == 0 or not self._border.found:
            self._field = self._border.update(coarse_brightest)
        elif turn == 1:
            self._text = self._overlay.update(cv2.cvtColor(fine, cv2.COLOR_BGR2GRAY), resized(self._field, fine.shape))
        self._frames += 1

        hidden = self._tools.find(coarse, brightest, self._field) | darkness(coarse_brightest, self._border.black)
        return resized(resized(self._field & ~hidden, fine.shape) & ~(self._text | glare(dimmest)), image.shape)
