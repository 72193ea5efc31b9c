"""The black border round an endoscope's picture: round, cut off, of another convex shape, or absent.

The field is the convex hull of what has been lit lately. Where that hull follows a circle, the circle takes its
place, which puts dark tissue at the edge inside and a panel of text that touches it outside. What stays as black as
the border and joins it is border too. The border has to be dark, though `tools` leaves out a grey or blue one.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.regions import area_px, as_mask, convex_hull, grown, largest, shrunk, touching

BRIGHTEST_BLACK = 32
"""Grey levels. Video range puts black at 16, and analogue capture adds a little."""
NOISE = 3
FLARE = 0.2
"""The share of the light at the field's edge that may spill on to the border."""
MEMORY = 0.7
"""What an update keeps of earlier light: enough for a shadow to pass, little enough for the border to drift."""
MARGIN_PX = 1
ON_CIRCLE_PX = 0.8


class Border:
    def __init__(self) -> None:
        self.black = 0.0
        """The border's grey level."""
        self.found = False
        """Whether the latest update had enough light to go by."""
        self._light: Array | None = None

    def update(self, brightness: Array) -> Array:
        """The mask of the field, less its rim, from each pixel's brightest channel in a coarse picture."""
        darkest = float(np.percentile(brightness[::2, ::2], 5))
        self.black = darkest if darkest <= BRIGHTEST_BLACK else 0.0
        now = cv2.medianBlur(brightness, 3).astype(np.float32) - self.black
        light = self._light = now if self._light is None else np.maximum(now, MEMORY * self._light)

        nearby = cv2.dilate(light, np.ones((13, 13), np.uint8))
        lit = grown(shrunk(as_mask(light > 3 * NOISE + FLARE * nearby), 2), 2)
        glimmer = largest(grown(shrunk(as_mask(light > NOISE), 3), 3))
        lit &= glimmer
        self.found = area_px(lit) > 0.05 * lit.size
        if not self.found:
            return np.zeros_like(brightness)

        field = _fitted_disc(lit)
        if field is None:
            field = convex_hull(lit)
        outside = np.pad(~field, 1, constant_values=255)
        outside = touching(outside | np.pad(as_mask(light <= NOISE), 1), outside)
        return np.ascontiguousarray(~grown(outside, MARGIN_PX)[1:-1, 1:-1])


def _fitted_disc(lit: Array) -> Array | None:
    """The disc whose edge much of the outline of `lit` follows, and that holds nearly all of it."""
    height, width = lit.shape
    outlines, _ = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    points = np.concatenate(outlines)[::2, 0].astype(float)
    points = points[((points > 0) & (points < (width - 1, height - 1))).all(1)]
    if len(points) < 20:
        return None
    # A circle is linear in (2 cx, 2 cy, r² - cx² - cy²).
    design, squares = np.column_stack([points, np.ones(len(points))]), (points**2).sum(1)
    triples = np.random.default_rng(0).integers(len(points), size=(80, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 1]
    circles = np.linalg.solve(design[triples], squares[triples, None])[..., 0]
    radii = np.sqrt(circles[:, 2] + (circles[:, :2] ** 2).sum(1) / 4)
    on_circle = np.abs(squares - circles @ design.T) < 2 * ON_CIRCLE_PX * radii[:, None]
    on_circle = on_circle[(radii > 0.2 * min(lit.shape)) & (radii < max(lit.shape))]
    if not len(on_circle):
        return None
    best = on_circle[np.argmax(on_circle.sum(1))]
    a, b, c = np.linalg.lstsq(design[best], squares[best])[0]
    y, x = np.ogrid[:height, :width]
    inside = as_mask(x * (x - a) + y * (y - b) <= c)
    holds_all = area_px(lit & ~grown(inside, 1)) < 0.05 * area_px(lit)
    return inside if best.mean() > 0.3 and holds_all else None
