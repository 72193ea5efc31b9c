"""How much a pixel's looks say that it belongs to a region."""

import cv2
import numpy as np

from lissom.stream.data import Array

LEVELS = 8
SAME = 0.5
"""Two regions look the same when their colours `overlap` by so much."""


def colour_bins(colour: Array) -> Array:
    """Each pixel's cell in a coarse colour cube."""
    blue, green, red = cv2.split((colour // (256 // LEVELS)).astype(np.int16))
    return np.asarray((blue * LEVELS + green) * LEVELS + red)


def affinity(bins: Array, region: Array, rest: Array) -> Array:
    """For each pixel, how many times as common its bin is in `region` as in `rest`."""
    count = int(bins.max()) + 1
    inside, outside = (np.bincount(bins[part > 0], minlength=count) + 0.1 for part in (region, rest))
    return np.asarray((inside / outside * (outside.sum() / inside.sum())).astype(np.float32).take(bins))


def overlap(first: Array, second: Array) -> float:
    """From 0 to 1: the intersection of the histograms of two sets of bins."""
    counts = (np.bincount(bins.ravel(), minlength=LEVELS**3) for bins in (first, second))
    return float(np.minimum(*(count / max(count.sum(), 1) for count in counts)).sum())
