"""Small operations on masks, which are (h, w) uint8 with 255 inside and 0 outside."""

import math
from collections.abc import Iterable
from functools import cache, reduce

import cv2
import numpy as np

from lissom.stream.data import Array


def as_mask(condition: Array) -> Array:
    """A boolean array as a mask."""
    return np.asarray(condition.view(np.uint8) * np.uint8(255))


def area_px(mask: Array) -> int:
    return cv2.countNonZero(mask)


def labelled(mask: Array) -> tuple[int, Array]:
    """The number of labels, and each pixel's: 0 outside, and another for each connected part."""
    return cv2.connectedComponents(mask)


@cache
def disc(radius_px: int) -> Array:
    """A round structuring element."""
    y, x = np.ogrid[-radius_px : radius_px + 1, -radius_px : radius_px + 1]
    return np.asarray(np.hypot(x, y) <= radius_px + 0.3, np.uint8)


def grown(mask: Array, radius_px: int) -> Array:
    return cv2.dilate(mask, disc(radius_px))


def shrunk(mask: Array, radius_px: int) -> Array:
    """The picture's own edge is not an edge of the mask."""
    return cv2.erode(mask, disc(radius_px))


def closed(mask: Array, radius_px: int) -> Array:
    return shrunk(grown(mask, radius_px), radius_px)


def opened(mask: Array, radius_px: int) -> Array:
    return grown(shrunk(mask, radius_px), radius_px)


def union(masks: Iterable[Array]) -> Array:
    return reduce(np.bitwise_or, masks)


def parts(mask: Array, least_px: float) -> list[Array]:
    """The connected parts that have at least so many pixels, the largest first."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=4)
    areas = stats[1:, cv2.CC_STAT_AREA]
    return [as_mask(labels == 1 + n) for n in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas >= least_px)]]


def distances(mask: Array) -> Array:
    """From each pixel to the nearest one of the mask."""
    return cv2.distanceTransform(~mask, cv2.DIST_L2, 3).clip(0, sum(mask.shape))


def divided(mask: Array, seeds: list[Array]) -> list[Array]:
    """For each seed, the pixels of the mask that are nearest to it."""
    nearest = np.argmin([distances(seed) for seed in seeds], 0)
    return [mask & as_mask(nearest == n) for n in range(len(seeds))]


def resized(mask: Array, shape: tuple[int, ...]) -> Array:
    """The mask on a grid of (height, width, ...), with smooth edges."""
    return cv2.threshold(cv2.resize(mask, (shape[1], shape[0])), 127, 255, cv2.THRESH_BINARY)[1]


def filled(mask: Array) -> Array:
    """The mask without its holes."""
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.drawContours(mask.copy(), outlines, -1, 255, cv2.FILLED)


def largest(mask: Array) -> Array:
    """The connected part with the most pixels."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=4)
    return mask if count <= 2 else as_mask(labels == 1 + np.argmax(stats[1:, cv2.CC_STAT_AREA]))


def touching(mask: Array, seeds: Array) -> Array:
    """The connected parts of `mask` that overlap `seeds`."""
    seeds = seeds & mask
    if not area_px(seeds):
        return seeds
    count, labels = labelled(mask)
    keep = np.zeros(count, np.uint8)
    keep[labels[seeds > 0]] = 255
    return np.asarray(keep.take(labels))


def convex_hull(mask: Array) -> Array:
    outlines, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.fillConvexPoly(mask.copy(), cv2.convexHull(np.concatenate(outlines)), 255) if outlines else mask


def reduced(image: Array, longest_px: int = 700) -> Array:
    """The image, reduced by a whole factor until its longer side is no longer than that."""
    factor = math.ceil(max(image.shape[:2]) / longest_px)
    if factor == 1:
        return image
    size = (max(image.shape[1] // factor, 1), max(image.shape[0] // factor, 1))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if factor == 2 else cv2.INTER_LINEAR)


def scaled_to(image: Array, longer_side_px: int) -> Array:
    """A picture with the given longer side, and a shorter one of at least 16 pixels."""
    height, width = image.shape[:2]
    scale = longer_side_px / max(height, width)
    size = max(round(width * scale), 16), max(round(height * scale), 16)
    # Down to about a half, linear interpolation reads every pixel too, and is several times faster.
    return cv2.resize(image, size, interpolation=cv2.INTER_LINEAR if scale > 0.44 else cv2.INTER_AREA)
