"""The usable part of an endoscope's picture: inside the border, and free of text, glare, darkness and tools.

Each of these has a module of its own, which gives its method and its limits. All work on copies of a fixed size,
so their lengths in pixels are fractions of the picture. The border and the text change slowly, and are looked for
only now and then.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.endoscope.border import Border
from lissom.stream.tracking.endoscope.light import darkness, glare
from lissom.stream.tracking.endoscope.overlay import Overlay
from lissom.stream.tracking.endoscope.tools import Tools
from lissom.stream.tracking.regions import resized, scaled_to

FINE_PX = 320
COARSE_PX = 160
SLOW_PERIOD_FRAMES = 5


class EndoscopeView:
    """Give `usable` the frames of one stream, in order. Masks are (h, w) uint8, with 255 inside."""

    def __init__(self) -> None:
        self._start((0, 0))

    def _start(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._frames = 0
        self._border, self._overlay, self._tools = Border(), Overlay(), Tools()
        self._inside = self._field = self._tool_mask = np.zeros((1, 1), np.uint8)

    @property
    def field(self) -> Array:
        """In the latest frame, what is inside the border and is not text."""
        return resized(self._field, self._shape)

    @property
    def tools(self) -> Array:
        """The tools in the latest frame, with a margin."""
        return resized(self._tool_mask, self._shape)

    def usable(self, image: Array) -> Array:
        """The tissue that can be tracked in `image`, which is (h, w, 3) uint8 BGR."""
        if image.shape != self._shape:
            self._start(image.shape)
        fine = scaled_to(image, FINE_PX)
        coarse = scaled_to(fine, COARSE_PX)
        blue, green, red = cv2.split(fine)
        brightest, dimmest = cv2.max(cv2.max(blue, green), red), cv2.min(cv2.min(blue, green), red)
        coarse_brightest = scaled_to(brightest, COARSE_PX)

        if self._frames % SLOW_PERIOD_FRAMES == 0 or not self._border.found:
            self._inside = self._border.update(coarse_brightest)
            inside = resized(self._inside, fine.shape)
            self._field = inside & ~self._overlay.update(cv2.cvtColor(fine, cv2.COLOR_BGR2GRAY), inside)
        self._frames += 1

        self._tool_mask = self._tools.find(coarse, brightest, self._inside)
        hidden = self._tool_mask | darkness(coarse_brightest, self._border.black)
        return resized(self._field & ~(resized(hidden, fine.shape) | glare(dimmest)), image.shape)
