"""What has moved between two pictures, and what the background has done meanwhile.

Lengths are pixels of a working picture of fixed size. An `origins` array, (h, w, 2) float32, gives for each pixel of
the later picture its (x, y) in the earlier one.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import colour_bins
from lissom.stream.flow.regions import as_mask, opened, scaled_to

WORKING_PX = 320
LEAST_CONTRAST = 0.015
"""Relative change of brightness from one pixel to the next."""
MATCH = 0.5
"""The share of its contrast that a matched pixel may leave unexplained."""
UNEXPLAINED = 0.06
"""The flow is given a longer reach when it leaves this share of the picture unexplained."""
FAR_LEVELS = 3
BACKGROUND_BAND = 0.15
"""The background is looked for this near to the picture's edges, as a share of its size."""
BACKGROUND_PX = 0.4
BACKGROUND_SPAN = 0.75
"""A background lies all around: the hull of its texture covers this share of the picture."""
STILL_SHARE = 0.1
BRISK_PX = 1.0


@dataclass(frozen=True, eq=False)
class Glimpse:
    bins: Array
    """Its coarse colours."""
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
        return cls(colour_bins(colour), grey, cv2.GaussianBlur(level, (3, 3), 0.6))

    def changed_share(self, earlier: Self) -> float:
        """The share of the picture that no longer matches. This costs far less than flow."""
        limit = np.maximum(MATCH * _contrast(self.level), LEAST_CONTRAST)
        return float(np.mean(_contrast(self.level - earlier.level) > limit))


class Motion:
    """Dense optical flow from `picture` back to `earlier`, and the masks that follow from it."""

    def __init__(self, picture: Glimpse, earlier: Glimpse, guess: Array | None = None) -> None:
        """`guess` is a flow to try besides none at all."""
        self.picture, self.earlier = picture, earlier
        self.grid = np.dstack(np.meshgrid(*(np.arange(n, dtype=np.float32) for n in picture.grey.shape[::-1])))
        self.contrast = _contrast(picture.level)
        # In a repeating pattern a far match is as good as the true one, so far ones must be clearly better.
        self.origins = self._flow(0, guess)
        self._mismatch = self.mismatch(self.origins)
        if np.mean(self._mismatch > np.maximum(MATCH * self.contrast, LEAST_CONTRAST)) > UNEXPLAINED:
            far = self._flow(FAR_LEVELS, None)
            better = cv2.blur(self.mismatch(far), (9, 9)) < 0.7 * cv2.blur(self._mismatch, (9, 9))
            self.origins = cv2.copyTo(far, as_mask(better), self.origins)
            self._mismatch = self.mismatch(self.origins)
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

    def still(self) -> Array:
        """Texture that stays with the background."""
        return opened(self.matched & as_mask(self.shift_px < BACKGROUND_PX), 1)

    def brisk(self) -> Array:
        """Texture that has moved so far that what is at rest right beside it is another thing."""
        return np.asarray(self.moving & as_mask(self.shift_px > BRISK_PX))

    def against_background_px(self, origins: Array) -> Array:
        x, y = cv2.split(origins - self.background)
        return cv2.magnitude(x, y)

    def mismatch(self, origins: Array) -> Array:
        """The contrast that is left after subtracting the earlier picture, moved by `origins`."""
        return _contrast(self.picture.level - _pulled(self.earlier.level, origins))

    def smooth_flow(self) -> Array:
        """The flow where it is matched, continued a little way into the rest."""
        weight = (self.matched > 0).astype(np.float32)
        x, y = (cv2.blur(part * weight, (7, 7)) for part in cv2.split(self.origins - self.grid))
        total = cv2.blur(weight, (7, 7)) + 1e-3
        return cv2.merge([x / total, y / total])

    def _flow(self, levels: int, guess: Array | None) -> Array:
        """Origins by dense flow, whose reach is a few pixels and doubles with each level."""
        dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        dis.setFinestScale(0)
        dis.setCoarsestScale(levels)
        dis.setGradientDescentIterations(8)
        dis.setVariationalRefinementIterations(0)
        flow = np.zeros_like(self.grid) if guess is None else guess.copy()
        return np.asarray(self.grid + dis.calc(self.picture.grey, self.earlier.grey, flow))


def band(shape: tuple[int, ...]) -> Array:
    """True along the edges of a picture of (height, width), where the background is looked for."""
    inside, (dy, dx) = np.ones(shape, bool), (round(BACKGROUND_BAND * side) for side in shape)
    inside[dy:-dy, dx:-dx] = False
    return inside


def _pulled(image: Array, origins: Array) -> Array:
    x, y = cv2.split(origins)
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _contrast(level: Array) -> Array:
    dx, dy = cv2.Sobel(level, -1, 1, 0, ksize=1, scale=0.5), cv2.Sobel(level, -1, 0, 1, ksize=1, scale=0.5)
    return cv2.blur(cv2.magnitude(dx, dy), (3, 3))


def _background(grid: Array, origins: Array, matched: Array) -> Array:
    """One homography for the texture along the picture's edges. Failing that, the camera is taken to be still."""
    sample = (matched & band(matched.shape))[2::4, 2::4]
    here, there = grid[2::4, 2::4][sample], origins[2::4, 2::4][sample]
    if len(here) < 30:
        return grid
    # A patterned shirt can outvote a plain wall, but a moving camera leaves next to nothing in place.
    if np.mean(np.linalg.norm(there - here, axis=1) < BACKGROUND_PX / 2) > STILL_SHARE:
        return grid
    homography, fits = cv2.findHomography(here, there, cv2.RANSAC, BACKGROUND_PX, maxIters=200)
    if homography is None or fits.mean() < 0.4:
        return grid
    if cv2.contourArea(cv2.convexHull(here[fits.ravel() > 0])) < BACKGROUND_SPAN * matched.size:
        return grid
    return cv2.perspectiveTransform(grid, homography)
