"""The outline of the one surface among all that has moved.

Its core is the largest patch of dense, moving texture in which the flow has no break. Hands and plain clothes have
too little texture to join it, and a patterned shirt is parted from it by a break in the flow or by a blank margin.
The core's motion is then extended outwards. Edges that obey it, and the gaps between them, are added where they have
the core's colours: that takes in narrow blank margins, up to the sheet's own edge, and leaves out wide ones.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.finder.motion import LEAST_CONTRAST, Motion, Picture, pixel_grid
from lissom.stream.tracking.regions import as_mask, filled, grown, largest, shrunk, touching

LEAST_AREA = 0.02
"""As a share of the picture."""
MOST_STRAIN = 0.3
GAPS_PX = (2, 4, 8)
MARGIN_PX = 7
COLOUR_BINS = 8


def outline_surface(picture: Picture, earlier: Picture, motion: Motion) -> Array | None:
    """The surface's mask in the working picture, if there is one."""
    core = _core(motion)
    if cv2.countNonZero(core) < LEAST_AREA * core.size:
        return None
    origins = _extended(motion.origins, shrunk(core, 2) & motion.moving)
    mismatch = picture.mismatch(earlier, origins)
    shift_px = cv2.magnitude(*cv2.split(origins - motion.background))
    # An edge that slides along itself fits the background as well, so here a tie is enough.
    obeys = (motion.contrast > LEAST_CONTRAST) & (mismatch < 0.5 * motion.contrast) & (shift_px > 0.5)
    obeys &= mismatch < motion.background_mismatch + 0.1 * motion.contrast
    reach = _closed(core | _opened(as_mask(obeys), 1), MARGIN_PX)
    surface = filled(core | (reach & _coloured_like(picture.colour, shrunk(core, 2))))
    surface = largest(touching(_opened(surface, 5), core))
    # Contrast shows a pixel or two beyond the edge that causes it.
    surface = shrunk(surface, 1)
    return surface if cv2.countNonZero(surface) >= LEAST_AREA * surface.size else None


def _closed(mask: Array, radius_px: int) -> Array:
    return shrunk(grown(mask, radius_px), radius_px)


def _opened(mask: Array, radius_px: int) -> Array:
    return grown(shrunk(mask, radius_px), radius_px)


def _core(motion: Motion) -> Array:
    relative = cv2.blur(motion.origins - motion.background, (3, 3))
    strain = sum(cv2.Sobel(relative, -1, dx, 1 - dx, scale=1 / 8) ** 2 for dx in (0, 1))
    smooth = as_mask(strain[..., 0] + strain[..., 1] < MOST_STRAIN**2)
    moving = motion.moving & smooth
    # Sparse patterns need wider gaps bridged, but those also bridge a margin, so they come last.
    for gap_px in GAPS_PX:
        core = filled(largest(_opened(_closed(moving, gap_px) & smooth, 4)))
        if cv2.countNonZero(core & moving) > 0.4 * cv2.countNonZero(moving):
            break
    return core


def _extended(origins: Array, known: Array) -> Array:
    """`origins` where `known`, continued smoothly beyond: an affine map, plus the nearest departures from it."""
    grid = pixel_grid(known.shape)
    sample = known[::2, ::2] > 0
    here, there = grid[::2, ::2][sample], origins[::2, ::2][sample]
    affine = cv2.transform(grid, np.linalg.lstsq(np.column_stack([here, np.ones(len(here))]), there)[0].T)
    weight = (known > 0).astype(np.float32)
    weighted = cv2.merge([*(part * weight for part in cv2.split(origins - affine)), weight])
    near, far = (cv2.blur(cv2.blur(weighted, (width, width)), (width, width)) for width in (7, 25))
    x, y, total = cv2.split(near + 0.02 * far)
    total += 1e-5
    return np.asarray(affine + cv2.merge([x / total, y / total]))


def _coloured_like(colour: Array, region: Array) -> Array:
    """The mask of colours that are at least nearly as common in `region` as in the rest of the picture."""
    channels, ranges = [0, 1, 2], [0, 256] * 3
    inside, everywhere = (cv2.calcHist([colour], channels, mask, [COLOUR_BINS] * 3, ranges) for mask in (region, None))
    common = inside / inside.sum() > 0.2 * everywhere / everywhere.sum()
    blue, green, red = cv2.split(colour // (256 // COLOUR_BINS))
    return cv2.medianBlur(as_mask(common[blue, green, red]), 3)
