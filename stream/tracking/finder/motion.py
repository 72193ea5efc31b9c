"""What has moved between two pictures, and what the background has done meanwhile.

Lengths are pixels of a working picture of fixed size. An `origins` array, (h, w, 2) float32, gives for each pixel of
the later picture its (x, y) in the earlier one.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.regions import as_mask, scaled_to

WORKING_PX = 320
LEAST_CONTRAST = 0.025
"""Relative change of brightness from one pixel to the next."""
MATCH = 0.25
BACKGROUND_BAND = 0.15
"""The background is looked for this near to the picture's edges, as a share of its size."""
BACKGROUND_PX = 0.4


@dataclass(frozen=True, eq=False)
class Picture:
    colour: Array
    grey: Array
    level: Array
    """The logarithm of brightness, whose gradient does not change with the exposure."""

    @classmethod
    def of(cls, image: Array) -> Self:
        colour = scaled_to(image, WORKING_PX)
        grey = cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)
        # The offset keeps noise in the shadows from counting as contrast.
        return cls(colour, grey, cv2.log(grey.astype(np.float32) + 12 + 0.1 * cv2.mean(grey)[0]))

    def mismatch(self, earlier: Self, origins: Array) -> Array:
        """The contrast that is left after subtracting the earlier picture, moved by `origins`."""
        moved = cv2.remap(earlier.level, origins, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return contrast(self.level - moved)


@dataclass(frozen=True, eq=False)
class Motion:
    origins: Array
    """By dense optical flow."""
    background: Array
    """The origins that pixels would have if they were background."""
    shift_px: Array
    """The distance between those two."""
    contrast: Array
    background_mismatch: Array
    moving: Array
    """The mask of texture that the flow explains and the background does not."""
    matched_share: float
    """How much of the texture the flow explains."""


def contrast(level: Array) -> Array:
    dx, dy = cv2.Sobel(level, -1, 1, 0, ksize=1, scale=0.5), cv2.Sobel(level, -1, 0, 1, ksize=1, scale=0.5)
    return cv2.blur(cv2.magnitude(dx, dy), (3, 3))


def pixel_grid(shape: tuple[int, ...]) -> Array:
    return np.dstack(np.meshgrid(np.arange(shape[1], dtype=np.float32), np.arange(shape[0], dtype=np.float32)))


def measure_motion(picture: Picture, earlier: Picture) -> Motion:
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(0)
    dis.setVariationalRefinementIterations(0)
    grid = pixel_grid(picture.grey.shape)
    origins = grid + dis.calc(picture.grey, earlier.grey, None)

    own, mismatch = contrast(picture.level), picture.mismatch(earlier, origins)
    textured = own > LEAST_CONTRAST
    matched = textured & (mismatch < 0.5 * own)
    background = _background(grid, origins, matched)
    background_mismatch = picture.mismatch(earlier, background)
    shift_px = cv2.magnitude(*cv2.split(origins - background))
    moving = matched & (mismatch < 0.6 * background_mismatch) & (shift_px > BACKGROUND_PX)
    share = np.count_nonzero(matched) / max(np.count_nonzero(textured), 1)
    return Motion(origins, background, shift_px, own, background_mismatch, as_mask(moving), share)


def _background(grid: Array, origins: Array, matched: Array) -> Array:
    """One homography for the texture along the picture's edges. Failing that, the camera is taken to be still."""
    height, width = matched.shape
    band = matched.copy()
    dy, dx = round(BACKGROUND_BAND * height), round(BACKGROUND_BAND * width)
    band[dy:-dy, dx:-dx] = False
    sample = band[2::4, 2::4]
    here, there = grid[2::4, 2::4][sample], origins[2::4, 2::4][sample]
    if len(here) < 30:
        return grid
    homography, fits = cv2.findHomography(here, there, cv2.RANSAC, BACKGROUND_PX, maxIters=200)
    still = np.linalg.norm(there - here, axis=1) < BACKGROUND_PX / 2
    if homography is None or fits.mean() < 0.4 or still.mean() > 0.5 * fits.mean():
        return grid
    return cv2.perspectiveTransform(grid, homography)
