"""What has moved between two pictures, and what the background has done meanwhile.

Lengths are pixels of a working picture of fixed size. An `origins` array, (h, w, 2) float32, gives for each pixel of
the later picture its (x, y) in the earlier one.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.regions import as_mask, scaled_to

WORKING_PX = 320
LEAST_CONTRAST = 0.015
"""Relative change of brightness from one pixel to the next."""
MATCH = 0.5
"""The share of its contrast that a matched pixel may leave unexplained."""
BACKGROUND_BAND = 0.15
"""The background is looked for this near to the picture's edges, as a share of its size."""
BACKGROUND_PX = 0.4
STILL_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Glimpse:
    colour: Array
    grey: Array
    level: Array
    """The logarithm of brightness, whose gradient does not change with the exposure."""

    @classmethod
    def of(cls, image: Array) -> Self:
        colour = scaled_to(image, WORKING_PX)
        grey = cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)
        # The offset keeps noise in the shadows from counting as contrast.
        level = cv2.log(grey.astype(np.float32) + 12 + 0.1 * cv2.mean(grey)[0])
        # Lines as thin as a pixel would look different at every fraction of a pixel that they move.
        return cls(colour, grey, cv2.GaussianBlur(level, (3, 3), 0.6))


class Motion:
    """Dense optical flow from `picture` back to `earlier`, and the masks that follow from it."""

    def __init__(self, picture: Glimpse, earlier: Glimpse) -> None:
        self.picture, self.earlier = picture, earlier
        self.grid = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in picture.grey.shape[::-1])))
        dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        dis.setFinestScale(0)
        dis.setVariationalRefinementIterations(0)
        self.origins: Array = self.grid + dis.calc(picture.grey, earlier.grey, np.zeros_like(self.grid))

        self.contrast, self._mismatch = _contrast(picture.level), self.mismatch(self.origins)
        noise = np.median(np.minimum(self._mismatch, self.contrast)[::4, ::4])
        self.textured = as_mask(self.contrast > max(LEAST_CONTRAST, 2 * noise))
        self.matched = self.textured & as_mask(self._mismatch < MATCH * self.contrast)
        """Texture that the flow explains."""
        self.set_background(_background(self.grid, self.origins, self.matched > 0))

    def set_background(self, origins: Array) -> None:
        """Measure motion against a background with these origins; `grid` is one that stands still."""
        self.background = origins
        self.background_mismatch = self.mismatch(origins)
        self.shift_px = self.against_background_px(self.origins)
        better = (self._mismatch < 0.6 * self.background_mismatch) & (self.shift_px > BACKGROUND_PX)
        self.moving = self.matched & as_mask(better)
        """Texture that the flow explains and the background does not."""

    def against_background_px(self, origins: Array) -> Array:
        x, y = cv2.split(origins - self.background)
        return cv2.magnitude(x, y)

    def mismatch(self, origins: Array) -> Array:
        """The contrast that is left after subtracting the earlier picture, moved by `origins`."""
        return _contrast(self.picture.level - _pulled(self.earlier.level, origins))

    def carried(self, values: Array) -> Array:
        """Values at the earlier picture's pixels, at those of the later one."""
        return _pulled(values, self.origins)


def _pulled(image: Array, origins: Array) -> Array:
    x, y = cv2.split(origins)
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _contrast(level: Array) -> Array:
    dx, dy = cv2.Sobel(level, -1, 1, 0, ksize=1, scale=0.5), cv2.Sobel(level, -1, 0, 1, ksize=1, scale=0.5)
    return cv2.blur(cv2.magnitude(dx, dy), (3, 3))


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
    # A patterned shirt can outvote a plain wall, but a moving camera leaves next to nothing in place.
    if np.mean(np.linalg.norm(there - here, axis=1) < BACKGROUND_PX / 2) > STILL_SHARE:
        return grid
    homography, fits = cv2.findHomography(here, there, cv2.RANSAC, BACKGROUND_PX, maxIters=200)
    if homography is None or fits.mean() < 0.4:
        return grid
    return cv2.perspectiveTransform(grid, homography)
