"""The outline of a surface, from its core.

The core's motion is extended outwards. Edges that obey it, and the gaps between them, are added where they have the
core's colours: that takes in narrow blank margins, up to the sheet's own edge, and leaves out wide ones.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import affinity
from lissom.stream.flow.finder.motion import MATCH, Motion
from lissom.stream.flow.regions import area_px, as_mask, closed, filled, grown, largest, opened, shrunk, touching

MARGIN_PX = 7
WIDEST_MARGIN_PX = 16
NOTCH_PX = 12
FAMILIAR = 0.15
DISTINCTIVE = 3.0
"""How many times as common a colour is on the surface as elsewhere."""


def outline_surface(motion: Motion, core: Array) -> Array:
    """The mask of the surface that has this core."""
    origins = _extended(motion, shrunk(core, 2) & motion.matched)
    mismatch = motion.mismatch(origins)
    obeys = (mismatch < MATCH * motion.contrast) & (motion.against_background_px(origins) > 0.5)
    # An edge that slides along itself fits the background as well, so here a tie is enough.
    obeys &= mismatch < motion.background_mismatch + 0.1 * motion.contrast
    reach = closed(core | opened(as_mask(obeys) & motion.textured, 1), MARGIN_PX)
    # The light changes across a bent sheet, so the colours are learnt again from what the first round adds.
    surface = core
    for _ in range(2):
        alike = affinity(motion.picture.bins, shrunk(surface, 2), ~grown(surface, MARGIN_PX))
        familiar, distinctive = (_despeckled(as_mask(alike > least)) for least in (FAMILIAR, DISTINCTIVE))
        surface = touching(filled(core | (reach & familiar)), core)
    printed = touching(core | opened(reach & closed(motion.textured, 2) & familiar, 4), core)
    # Contrast shows a pixel or two beyond the edge that causes it.
    surface = shrunk(surface, 1)
    surface |= _margins(surface, distinctive, motion.textured)
    surface = filled(surface | (closed(surface, NOTCH_PX) & as_mask(alike > 1)))
    # A wide blank margin cannot be tracked, and leads to the fingers that hold it.
    surface &= grown(closed(filled(core | printed), NOTCH_PX), WIDEST_MARGIN_PX)
    return largest(touching(shrunk(opened(surface, 4), 1), core))


def _despeckled(mask: Array) -> Array:
    return cv2.medianBlur(mask, 3)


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
