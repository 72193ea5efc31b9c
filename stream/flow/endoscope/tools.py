"""Surgical tools, by two signs. Either way, a tool has to reach in from the edge of the field.

Colour: blood absorbs green, so all tissue is redder than steel or plastic. A tool is much less red than the scene's
own tissue, and the redness drops at once along its outline, whereas pale or overexposed tissue fades gradually.
Streaks: polished metal mirrors the tissue's colour, but shows parallel bright and dark lines.
A fast tool is blurred and its jaws are stained, so next to one that has just been seen, it is enough to be dull, or
to be narrow and dark.

A grey or false-colour video has only the second sign. A tool that is smooth and tissue-coloured or covered in blood
is missed, and a sharp, bright crease that runs to the edge may be taken for one.
"""

from functools import cache

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.regions import area_px, as_mask, grown, labelled, shrunk, touching

LEAST_REDNESS = 0.08
"""The logarithm of red over green, under which the scene has no tissue colour to go by."""
GREY = 0.25
DULL = 0.55
DULL_AMID_MOTTLE = 0.4
STEP = 0.3
"""These four are shares of the tissue's redness."""
SHARP_SHARE = 0.6
LEAST_AREA_PX = 20
STREAK = 0.07
FAINT_STREAK = 0.035
"""Relative change of brightness from one fine pixel to the next."""
GLINT = 0.25
"""How much brighter than both its sides a line of a streak is, as a logarithm."""
JAW_RADIUS_PX = 7
JAW_DARKNESS = 0.35
"""How much darker than both its sides a jaw is, as a logarithm."""
REACH_PX = 3
MARGIN_PX = 2
NEAR_PX = 20
MEMORY_FRAMES = 6
STREAK_PERIOD_FRAMES = 3

_LOG = np.log(np.arange(256, dtype=np.float32) + 12)
_JAW = np.searchsorted(_LOG, _LOG - JAW_DARKNESS).astype(np.uint8)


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
        edge = cv2.subtract(field, cv2.erode(core, _square(REACH_PX)))
        if self._frames % STREAK_PERIOD_FRAMES == 0:
            streaks = _streaks(brightness, field.shape)
            self._streaked = touching(
                as_mask(streaks > FAINT_STREAK) & core, as_mask(streaks > STREAK) & _glints(brightness, field.shape)
            )
        self._frames += 1

        dull, outlined = self._by_colour(coarse, field, core)
        tools = touching(grown(outlined | self._streaked, 1), edge)
        near: Array = cv2.dilate(cv2.bitwise_and(tools, outlined), _square(NEAR_PX))
        self._recent = cv2.max(cv2.subtract(self._recent, np.ones_like(near)), np.minimum(near, MEMORY_FRAMES))
        if area_px(self._recent):
            likely = (dull | _jaws(cv2.extractChannel(coarse, 2)) & core) & as_mask(self._recent > 0)
            tools = touching(grown(likely, 1) | tools, edge)
        return shrunk(grown(tools, MARGIN_PX + 2), 3)

    def _by_colour(self, coarse: Array, field: Array, core: Array) -> tuple[Array, Array]:
        """The mask of what is dim and dull, and that of what lacks the tissue's colour up to a sharp outline."""
        blue, green, red = (cv2.LUT(channel, _LOG) for channel in cv2.split(coarse))
        # Fat and bile have nearly as much green as red, but lack blue.
        redness: Array = cv2.max(red - green, 0.5 * (red - blue))
        sample = field[::3, ::3] > 0
        # A tool that comes to fill the view must not become the tissue's colour.
        self._redness = max(_middle(redness[::3, ::3][sample], 0.6), 0.98 * self._redness)
        if self._redness < LEAST_REDNESS:
            return np.zeros_like(field), np.zeros_like(field)
        redness /= self._redness
        step = cv2.morphologyEx(redness, cv2.MORPH_GRADIENT, _square(1))
        # Where the tissue's own colour is mottled, a tool has to differ by more than that.
        mottle = _middle(step[::3, ::3][sample], 0.4)
        sharp = step > max(STEP, 2 * mottle)
        # Tissue is pale where it absorbs little, so pale tissue is bright. What is dim need not be quite grey.
        dim = red < _middle(red[::3, ::3][sample], 0.5) + 0.2
        grey = as_mask(redness < GREY) & field
        dull = as_mask((redness < min(DULL, max(DULL_AMID_MOTTLE, 1 - 3 * mottle))) & dim) & field
        # Nor need it be sharp if it is quite grey: a tool close to the lens is out of focus.
        return dull, _outlined(grey, sharp | (dim & (step > max(STEP / 3, 2 * mottle))), core) | _outlined(
            dull, sharp, core
        )


def _jaws(red: Array) -> Array:
    """The mask of what is narrow and dark. Blood is dark too, but hardly so in red light."""
    sides = cv2.morphologyEx(red, cv2.MORPH_CLOSE, _square(JAW_RADIUS_PX))
    return cv2.compare(red, cv2.LUT(sides, _JAW), cv2.CMP_LT)


@cache
def _square(radius_px: int) -> Array:
    return np.ones((2 * radius_px + 1, 2 * radius_px + 1), np.uint8)


def _middle(values: Array, quantile: float) -> float:
    rank = int(quantile * len(values))
    return float(np.partition(values, rank)[rank])


def _outlined(mask: Array, sharp: Array, core: Array) -> Array:
    """The parts of `mask`, specks aside, whose outline within `core` is mostly `sharp`."""
    if area_px(mask) < LEAST_AREA_PX:
        return np.zeros_like(mask)
    count, labels = labelled(mask)
    outline = np.flatnonzero((mask & ~shrunk(mask, 1) & core) > 0)
    owners = labels.take(outline)
    length = np.bincount(owners, minlength=count)
    keep = (length >= LEAST_AREA_PX / 2) & (np.bincount(owners, sharp.take(outline), count) > SHARP_SHARE * length)
    return np.asarray(as_mask(keep).take(labels)) if keep.any() else np.zeros_like(mask)


def _glints(brightness: Array, shape: tuple[int, ...]) -> Array:
    """The coarse mask of what is near a thin, bright line. The dark crease beside an organ has none."""
    around = cv2.morphologyEx(brightness, cv2.MORPH_OPEN, _square(3))
    glints = as_mask(cv2.LUT(brightness, _LOG) - cv2.LUT(around, _LOG) > GLINT)
    return cv2.resize(cv2.dilate(glints, _square(3)), (shape[1], shape[0]), interpolation=cv2.INTER_NEAREST)


def _streaks(brightness: Array, shape: tuple[int, ...]) -> Array:
    """How much of the gradient nearby is parallel but of both signs: neither a plain edge nor a speckle."""
    level = cv2.LUT(brightness, _LOG)
    dx, dy = cv2.Sobel(level, -1, 1, 0, scale=1 / 8), cv2.Sobel(level, -1, 0, 1, scale=1 / 8)
    coarse = shape[1], shape[0]

    def mean_length(x: Array, y: Array) -> Array:
        return cv2.magnitude(cv2.blur(x, (5, 5)), cv2.blur(y, (5, 5)))

    one_sided = mean_length(cv2.resize(dx, coarse), cv2.resize(dy, coarse))
    # Picked, not averaged, or the two sides of a thin line would cancel.
    dx, dy = (cv2.resize(part, coarse, interpolation=cv2.INTER_NEAREST) for part in (dx, dy))
    size = cv2.magnitude(dx, dy) + np.float32(1e-3)
    # With its angle doubled, a gradient adds to its opposite instead of cancelling it.
    return np.asarray(mean_length((dx - dy) * (dx + dy) / size, 2 * dx * dy / size) - one_sided)
