"""Surgical tools, by two signs. Either way, a tool has to reach in from the edge of the field.

Colour: blood absorbs green, so all tissue is redder than steel or plastic. A tool is much less red than the scene's
own tissue, and the redness drops at once along its outline, whereas pale or overexposed tissue fades gradually.
A fast tool is blurred, so close to where one has just been seen the lack of colour is enough.
Streaks: polished metal mirrors the tissue's colour, but shows parallel bright and dark lines.

A grey or false-colour video has only the second sign. A tool that is smooth and tissue-coloured or covered in blood
is missed, and a sharp, bright crease that runs to the edge may be taken for one.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.regions import as_mask, grown, shrunk, touching

LEAST_REDNESS = 0.08
"""The logarithm of red over green, under which the scene has no tissue colour to go by."""
GREY = 0.25
DULL = 0.55
STEP = 0.3
"""These three are shares of the tissue's redness."""
SHARP_SHARE = 0.6
LEAST_AREA_PX = 20
STREAK = 0.07
FAINT_STREAK = 0.035
"""Relative change of brightness from one fine pixel to the next."""
REACH_PX = 3
MARGIN_PX = 2
NEAR_PX = 20
MEMORY_FRAMES = 6
STREAK_PERIOD_FRAMES = 3

_LOG = np.log(np.arange(256, dtype=np.float32) + 12)


class Tools:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._redness = 0.0
        self._frames = 0
        self._streaked = np.zeros(shape, np.uint8)
        self._recent: Array = np.zeros(shape, np.uint8)
        """For how many more frames each pixel counts as near to a tool that was clearly seen."""

    def find(self, coarse: Array, brightness: Array, field: Array) -> Array:
        """A coarse mask, from a coarse BGR picture, a fine one's brightest channel and the field's coarse mask."""
        if not field[::3, ::3].any():
            return np.zeros_like(field)
        core = cv2.erode(field, _square(1), borderValue=0)
        edge = field & ~cv2.erode(core, _square(REACH_PX))
        if self._frames % STREAK_PERIOD_FRAMES == 0:
            streaks = _streaks(brightness, field.shape)
            self._streaked = touching(as_mask(streaks > FAINT_STREAK) & core, as_mask(streaks > STREAK))
        self._frames += 1

        colourless, outlined = self._by_colour(coarse, field, core)
        clear = touching(grown(outlined | self._streaked, 1), edge)
        near = cv2.dilate(clear & outlined, _square(NEAR_PX)) & MEMORY_FRAMES
        self._recent = cv2.max(cv2.subtract(self._recent, np.ones_like(near)), near)
        blurred = touching(grown(colourless & as_mask(self._recent > 0), 1) | clear, edge)
        return shrunk(grown(blurred, MARGIN_PX + 1), 2)

    def _by_colour(self, coarse: Array, field: Array, core: Array) -> tuple[Array, Array]:
        """The mask of what lacks the tissue's colour, and that of those parts of it that have a sharp outline."""
        blue, green, red = (cv2.LUT(channel, _LOG) for channel in cv2.split(coarse))
        # Fat and bile have nearly as much green as red, but lack blue.
        redness = cv2.max(red - green, 0.5 * (red - blue))
        sample = field[::3, ::3] > 0
        # A tool that comes to fill the view must not become the tissue's colour.
        self._redness = max(_middle(redness[::3, ::3][sample], 0.6), 0.98 * self._redness)
        if self._redness < LEAST_REDNESS:
            return np.zeros_like(field), np.zeros_like(field)
        redness /= self._redness
        step = cv2.morphologyEx(redness, cv2.MORPH_GRADIENT, _square(1))
        # Tissue is pale where it absorbs little, so pale tissue is bright. What is dim need not be quite grey.
        dim = red < _middle(red[::3, ::3][sample], 0.5) + 0.2
        grey, dull = as_mask(redness < GREY) & field, as_mask((redness < DULL) & dim) & field
        # Nor need it be sharp if it is quite grey: a tool close to the lens is out of focus.
        sharp = step > STEP
        return grey | dull, _outlined(grey, sharp | (dim & (step > STEP / 3)), core) | _outlined(dull, sharp, core)


def _square(radius_px: int) -> Array:
    return np.ones((2 * radius_px + 1, 2 * radius_px + 1), np.uint8)


def _middle(values: Array, quantile: float) -> float:
    rank = int(quantile * len(values))
    return float(np.partition(values, rank)[rank])


def _outlined(mask: Array, sharp: Array, core: Array) -> Array:
    """The parts of `mask`, specks aside, whose outline within `core` is mostly `sharp`."""
    if cv2.countNonZero(mask) < LEAST_AREA_PX:
        return np.zeros_like(mask)
    count, labels = cv2.connectedComponents(mask)
    outline = np.flatnonzero((mask & ~shrunk(mask, 1) & core) > 0)
    owners = labels.take(outline)
    length = np.bincount(owners, minlength=count)
    keep = (length >= LEAST_AREA_PX / 2) & (np.bincount(owners, sharp.take(outline), count) > SHARP_SHARE * length)
    return np.asarray(as_mask(keep).take(labels)) if keep.any() else np.zeros_like(mask)


def _streaks(brightness: Array, shape: tuple[int, ...]) -> Array:
    """How much of the gradient nearby is parallel but of both signs: neither a plain edge nor a speckle."""
    level = cv2.LUT(brightness, _LOG)
    dx, dy = cv2.Sobel(level, -1, 1, 0, scale=1 / 8), cv2.Sobel(level, -1, 0, 1, scale=1 / 8)
    size = cv2.magnitude(dx, dy) + np.float32(1e-3)

    def mean_length(x: Array, y: Array) -> Array:
        x, y = (cv2.blur(cv2.resize(part, (shape[1], shape[0])), (5, 5)) for part in (x, y))
        return cv2.magnitude(x, y)

    # With its angle doubled, a gradient adds to its opposite instead of cancelling it.
    return np.asarray(mean_length((dx - dy) * (dx + dy) / size, 2 * dx * dy / size) - mean_length(dx, dy))
