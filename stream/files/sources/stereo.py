"""Noticing that a picture is a stereo pair: two views of one scene, side by side or one above the other."""

import logging
from collections.abc import Iterator
from itertools import product
from typing import Literal

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.files.sources.base import Source

log = logging.getLogger(__name__)

Layout = Literal["side-by-side", "top-and-bottom"]
LAYOUTS: tuple[Layout, ...] = ("side-by-side", "top-and-bottom")

FRAMES_LOOKED_AT = 150
"""A film may open with black or a title, so it is judged by several pictures among the first so many."""
ALIKE = 0.2
"""The share of a view's detailed blocks that must be found in the other view. Single views reach about 0.05."""

_SIZE, _BLOCK = (128, 96), 16
_MIN_BLOCKS, _MIN_CONTRAST = 6, 1.5
_MIN_CORRELATION, _MIN_LEAD = 0.6, 0.1
_MAX_DISPARITY, _MAX_RISE = 32, 6


def watch_for_pair(source: Source) -> Iterator[Frame]:
    """The source's frames, with a warning if they are stereo pairs and no eye was chosen."""
    next_look = FRAMES_LOOKED_AT if source.eye else 0
    for count, frame in enumerate(source):
        if count == next_look < FRAMES_LOOKED_AT:
            scores = likeness(frame.image)
            next_look += 50 if scores else 3
            if scores and scores[layout := max(scores, key=scores.__getitem__)] >= ALIKE:
                next_look = FRAMES_LOOKED_AT
                log.warning(
                    "%s looks like a %s stereo pair, which gives no true shape. Add --eye left or --eye right.",
                    *(source.name, layout),
                )
        yield frame


def likeness(image: Array) -> dict[Layout, float]:
    """For each layout, the share of one half that is found again in the other. Empty for a picture with no detail."""
    stride = max(min(image.shape[:2]) // (4 * _SIZE[1]), 1)
    green = image[::stride, ::stride, 1]
    height, width = green.shape
    halves = ((green[:, : width // 2], green[:, width // 2 :]), (green[: height // 2], green[height // 2 :]))
    shares = {layout: _share_found(*map(_detail, pair)) for layout, pair in zip(LAYOUTS, halves, strict=True)}
    return {layout: share for layout, share in shares.items() if share is not None}


def _detail(half: Array) -> Array:
    small = cv2.resize(half, _SIZE, interpolation=cv2.INTER_AREA).astype(np.float32)
    return np.asarray(cv2.GaussianBlur(small, (0, 0), 0.7) - cv2.GaussianBlur(small, (0, 0), 3))


def _share_found(first: Array, second: Array) -> float | None:
    """A block counts if its one clear match is on about its own row, so stripes and checkerboards do not."""
    found = []
    for top, left in product(range(0, _SIZE[1], _BLOCK), range(0, _SIZE[0], _BLOCK)):
        block = first[top : top + _BLOCK, left : left + _BLOCK]
        if block.std() >= _MIN_CONTRAST:
            correlation = cv2.matchTemplate(second, block, cv2.TM_CCOEFF_NORMED)
            _, best, _, (x, y) = cv2.minMaxLoc(correlation)
            correlation[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4] = 0
            clear = best >= max(_MIN_CORRELATION, correlation.max() + _MIN_LEAD)
            found.append(clear and abs(x - left) <= _MAX_DISPARITY and abs(y - top) <= _MAX_RISE)
    return float(np.mean(found)) if len(found) >= _MIN_BLOCKS else None
