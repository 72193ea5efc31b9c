"""The outline of the one surface among all that has moved.

Its core is the largest patch of dense, moving texture in which the flow has no break. Hands and plain clothes have
too little texture to join it, and a patterned shirt is parted from it by a break in the flow or by a blank margin.
The core's motion is then extended outwards. Edges that obey it, and the gaps between them, are added where they have
the core's colours: that takes in narrow blank margins, up to the sheet's own edge, and leaves out wide ones.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.motion import MATCH, Motion
from lissom.stream.flow.regions import area_px, as_mask, filled, grown, largest, shrunk, touching

LEAST_AREA = 0.02
"""As a share of the picture."""
MOST_STRAIN = 0.3
GAPS_PX = (1, 2, 4, 8)
MARGIN_PX = 7
WIDEST_MARGIN_PX = 16
NOTCH_PX = 12
COLOUR_BINS = 8
FAMILIAR = 0.15
DISTINCTIVE = 3.0
"""How many times as common a colour is on the surface as elsewhere."""


def outline_surface(motion: Motion, known: Array) -> Array | None:
    """The surface's mask, if there is one. What was `known` to be on it counts even if it is now at rest."""
    core = _core(motion, motion.moving | (motion.matched & known))
    if area_px(core) < LEAST_AREA * core.size:
        return None
    origins = _extended(motion, shrunk(core, 2) & motion.matched)
    mismatch = motion.mismatch(origins)
    obeys = (mismatch < MATCH * motion.contrast) & (motion.against_background_px(origins) > 0.5)
    # An edge that slides along itself fits the background as well, so here a tie is enough.
    obeys &= mismatch < motion.background_mismatch + 0.1 * motion.contrast
    reach = _closed(core | _opened(as_mask(obeys) & motion.textured, 1), MARGIN_PX)
    # The light changes across a bent sheet, so the colours are learnt again from what the first round adds.
    surface = core
    for _ in range(2):
        affinity = _colour_affinity(motion.picture.colour, shrunk(surface, 2), ~grown(surface, MARGIN_PX))
        familiar, distinctive = (_despeckled(as_mask(affinity > least)) for least in (FAMILIAR, DISTINCTIVE))
        surface = touching(filled(core | (reach & familiar)), core)
    printed = touching(core | _opened(reach & _closed(motion.textured, 2) & familiar, 4), core)
    # Contrast shows a pixel or two beyond the edge that causes it.
    surface = shrunk(surface, 1)
    surface |= _margins(surface, distinctive, motion.textured)
    surface = filled(surface | (_closed(surface, NOTCH_PX) & as_mask(affinity > 1)))
    # A wide blank margin cannot be tracked, and leads to the fingers that hold it.
    surface &= grown(_closed(filled(core | printed), NOTCH_PX), WIDEST_MARGIN_PX)
    surface = largest(touching(shrunk(_opened(surface, 4), 1), core))
    return surface if area_px(surface) >= LEAST_AREA * surface.size else None


def _closed(mask: Array, radius_px: int) -> Array:
    return shrunk(grown(mask, radius_px), radius_px)


def _opened(mask: Array, radius_px: int) -> Array:
    return grown(shrunk(mask, radius_px), radius_px)


def _despeckled(mask: Array) -> Array:
    return cv2.medianBlur(mask, 3)


def _core(motion: Motion, moving: Array) -> Array:
    relative = cv2.blur(motion.origins - motion.background, (3, 3))
    strain = cv2.Sobel(relative, -1, 1, 0, scale=1 / 8) ** 2 + cv2.Sobel(relative, -1, 0, 1, scale=1 / 8) ** 2
    smooth = as_mask(strain[..., 0] + strain[..., 1] < MOST_STRAIN**2)
    moving = moving & smooth
    # Sparse patterns need wider gaps bridged, but those also bridge a margin, so they come last.
    for gap_px in GAPS_PX:
        core = filled(largest(_opened(_closed(moving, gap_px) & smooth, 4)))
        if area_px(core & moving) > 0.4 * area_px(moving):
            break
    return core


def _margins(surface: Array, distinctive: Array, textured: Array) -> Array:
    """Blank patches of the surface's own colours that lie against it and end soon after, unlike a wall."""
    blank: Array = distinctive & ~(textured | surface)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(blank, connectivity=4)
    area = stats[:, cv2.CC_STAT_AREA]
    against = np.bincount(labels[grown(surface, 3) > 0], minlength=count)
    keep = (area < WIDEST_MARGIN_PX * against / 3) & (area < 0.2 * area_px(surface))
    keep[0] = False
    return grown(as_mask(keep)[np.asarray(labels, int)], 3) & distinctive


def _extended(motion: Motion, known: Array) -> Array:
    """The origins where `known`, continued smoothly beyond: an affine map, plus the nearest departures from it."""
    grid, origins = motion.grid, motion.origins
    sample = known[::2, ::2] > 0
    here, there = grid[::2, ::2][sample], origins[::2, ::2][sample]
    affine = cv2.transform(grid, np.linalg.lstsq(np.column_stack([here, np.ones(len(here))]), there)[0].T)
    weight = (known > 0).astype(np.float32)
    weighted = cv2.merge([*(part * weight for part in cv2.split(origins - affine)), weight])
    near, far = (cv2.blur(cv2.blur(weighted, (width, width)), (width, width)) for width in (7, 25))
    x, y, total = cv2.split(near + 0.02 * far)
    total += 1e-5
    return np.asarray(affine + cv2.merge([x / total, y / total]))


def _colour_affinity(colour: Array, region: Array, rest: Array) -> Array:
    """For each pixel, how many times as common its colour is in `region` as in `rest`."""
    blue, green, red = cv2.split((colour // (256 // COLOUR_BINS)).astype(np.int16))
    bins = (blue * COLOUR_BINS + green) * COLOUR_BINS + red
    inside, outside = (np.bincount(bins[part > 0], minlength=COLOUR_BINS**3) + 0.1 for part in (region, rest))
    return np.asarray((inside / outside * (outside.sum() / inside.sum())).take(bins))
