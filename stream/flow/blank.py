"""Telling a picture that shows nothing. Every node imports this, so it does without OpenCV."""

import numpy as np

from lissom.stream.data import Array

BLANK_LEVELS = 12
"""A picture that spans fewer grey levels than this shows only noise."""


def is_blank(image: Array, mask: Array | None = None) -> bool:
    """Whether a picture shows next to nothing, as when a camera starts; or is black where a mask is not 0."""
    every = np.s_[:: len(image) // 60 + 1, :: image.shape[1] // 80 + 1]
    sample = np.maximum.reduce([image[every][..., channel] for channel in range(3)])
    darkest, brightest = _extremes(sample)
    lit = _extremes(sample[mask[every] > 0])[1] if mask is not None and mask[every].any() else brightest
    return bool(min(brightest - darkest, lit) < BLANK_LEVELS)


def _extremes(levels: Array) -> Array:
    """The quantiles 0.005 and 0.995. An endoscope asks in every frame, and `np.quantile` has a large overhead."""
    ordered = np.sort(levels, None, kind="stable")
    return np.asarray(np.interp(np.multiply((0.005, 0.995), levels.size - 1), np.arange(levels.size), ordered))
