"""Watch a stream until one textured surface has moved enough to be told from everything else.

Each frame is compared with an earlier one (`motion`). Once something has moved a pixel or two against the background,
its outline is drawn (`outline`) and the frame becomes the earlier one. The answer comes when an outline agrees
with most of those before it, unless the surface is still coming into view.

The largest moving texture wins, whatever it is: a patterned shirt, if the sheet in front of it is blank or smaller.
Things that touch and move as one are one surface. A moving camera is allowed for if the background shows along the
picture's edges and is distant or flat; with none in view, all that moves smoothly is the surface.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.motion import Glimpse, Motion
from lissom.stream.flow.finder.outline import LEAST_AREA, outline_surface
from lissom.stream.flow.regions import area_px, as_mask, grown, resized, shrunk

ENOUGH_MOTION_PX = 1.5
LEAST_MOTION_PX = 0.8
SLOW_FRAMES = 4
"""After so many frames the least motion will do, if it sets the surface clearly apart."""
PERIOD_FRAMES = 2
LONGEST_WAIT_FRAMES = 90
LEAST_MATCHED = 0.5
OVERLAP = 0.98
OVERLAP_STEP = 0.03
LEAST_OVERLAP = 0.7
"""Less counts as agreement with each outline: one that stays ragged is still better than none."""
OUTLINES_REMEMBERED = 4
MAJORITY = 0.45
EDGE_PX = 12


class SurfaceFinder:
    """Give `find` the frames of one stream, in order. It holds one earlier picture, however long it waits."""

    def __init__(self) -> None:
        self._earlier: Glimpse | None = None
        self._votes: Array = np.zeros((1, 1), np.float32)
        """At each pixel of the earlier picture, the share of the recent outlines that held it."""
        self._age_frames = self._outlines = 0
        self._period_frames = PERIOD_FRAMES

    def find(self, image: Array) -> Array | None:
        """The surface in `image`, (h, w, 3) uint8 BGR, as an (h, w) uint8 mask with 255 inside; or None so far."""
        self._age_frames += 1
        if self._earlier is not None and self._age_frames % self._period_frames:
            return None
        picture = Glimpse.of(image)
        if self._earlier is None or self._earlier.grey.shape != picture.grey.shape:
            self._restart(picture)
            return None

        motion = Motion(picture, self._earlier)
        votes = motion.carried(self._votes)
        known = as_mask(votes > MAJORITY)
        least_px = LEAST_MOTION_PX if self._age_frames >= SLOW_FRAMES else ENOUGH_MOTION_PX
        surface = _moved_surface(motion, known, least_px)
        if surface is None:
            outdated = area_px(motion.matched) <= LEAST_MATCHED * area_px(motion.textured)
            if outdated or self._age_frames >= LONGEST_WAIT_FRAMES:
                self._restart(picture)
            return None

        # Blank margins come and go from one outline to the next, so only texture has to agree.
        both, either = (area_px(part & motion.textured) for part in (surface & known, surface | known))
        agreed = both > max(OVERLAP - OVERLAP_STEP * self._outlines, LEAST_OVERLAP) * either
        # Far apart, the pictures of a bending surface no longer match.
        fast = _shift_px(motion, surface) >= ENOUGH_MOTION_PX * self._age_frames / PERIOD_FRAMES
        self._period_frames = 1 if fast else PERIOD_FRAMES
        self._outlines += 1
        self._votes = votes + ((surface > 0) - votes) / min(self._outlines, OUTLINES_REMEMBERED)
        self._earlier, self._age_frames = picture, 0
        return resized(surface, image.shape) if agreed and not _is_entering(surface, motion) else None

    def _restart(self, picture: Glimpse) -> None:
        self._earlier, self._votes = picture, np.zeros(picture.grey.shape, np.float32)
        self._age_frames = self._outlines = 0
        self._period_frames = PERIOD_FRAMES


def _moved_surface(motion: Motion, known: Array, least_px: float) -> Array | None:
    """The surface's mask, if it has moved far enough for its outline to be trusted."""
    surface = outline_surface(motion, known) if _has_moved(motion, least_px) else None
    if surface is not None and _lacks_background(surface, motion):
        motion.set_background(motion.grid)
        surface = outline_surface(motion, known)
    if surface is None:
        return None
    needed_px = least_px if _stands_out(surface, motion) else ENOUGH_MOTION_PX
    return surface if _shift_px(motion, surface) >= needed_px else None


def _stands_out(surface: Array, motion: Motion) -> bool:
    """Whether the surface is nearly all that moves, and nearly all of it moves."""
    inside = surface & motion.matched
    either = inside | (motion.moving & ~grown(surface, 3))
    return area_px(inside & motion.moving) > 0.85 * area_px(either)


def _shift_px(motion: Motion, surface: Array) -> float:
    """How far the surface's faster part has moved: one that waves or turns always has a part at rest."""
    return float(np.percentile(motion.shift_px[surface > 0], 70))


def _has_moved(motion: Motion, least_px: float) -> bool:
    return bool(np.mean((motion.moving > 0) & (motion.shift_px > least_px)) > LEAST_AREA / 4)


def _lacks_background(surface: Array, motion: Motion) -> bool:
    """Whether what passed for a moving background is the surface too: the motion fades out instead of breaking off."""
    rim = (surface & ~shrunk(surface, 3)) > 0
    if motion.background is motion.grid or not rim.any():
        return False
    return bool(np.median(motion.shift_px[rim]) < 0.6 * np.median(motion.shift_px[surface > 0]))


def _is_entering(surface: Array, motion: Motion) -> bool:
    """Whether more of the surface is flowing in over the picture's edges than out."""
    if min(surface.shape) <= 2 * EDGE_PX:
        return False
    flow = (motion.background - motion.origins) * (surface > 0)[..., None]
    inflow = np.concatenate([flow[:, EDGE_PX, 0], -flow[:, -EDGE_PX, 0], flow[EDGE_PX, :, 1], -flow[-EDGE_PX, :, 1]])
    return bool(inflow.sum() > 0.5 * ENOUGH_MOTION_PX * np.count_nonzero(inflow))
