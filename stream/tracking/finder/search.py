"""Watch a stream until one textured surface has moved enough to be told from everything else.

Each frame is compared with an earlier one (`motion`). Once something has moved a few pixels against the background,
its outline is drawn (`outline`) and the frame becomes the earlier one. The answer comes when two outlines in a row
agree, unless the surface is still coming into view.

The largest moving texture wins, whatever it is: a patterned shirt, if the sheet in front of it is blank or smaller.
Things that touch and move as one are one surface. A moving camera is allowed for if the background shows along the
picture's edges and is distant or flat; with none in view, all that moves smoothly is the surface.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.finder.motion import Motion, Picture
from lissom.stream.tracking.finder.outline import LEAST_AREA, outline_surface
from lissom.stream.tracking.regions import resized, shrunk

ENOUGH_MOTION_PX = 1.5
PERIOD_FRAMES = 2
LONGEST_WAIT_FRAMES = 90
LEAST_MATCHED = 0.5
OVERLAPS = (0.92, 0.9, 0.87, 0.84, 0.8, 0.75, 0.7)
"""What counts as agreement at each attempt: an outline that stays ragged is still better than none."""
EDGE_PX = 12


class SurfaceFinder:
    """Give `find` the frames of one stream, in order. It holds one earlier picture, however long it waits."""

    def __init__(self) -> None:
        self._earlier: Picture | None = None
        self._candidate: Array | None = None
        self._age_frames = self._attempts = 0
        self._period_frames = PERIOD_FRAMES

    def find(self, image: Array) -> Array | None:
        """The surface in `image`, (h, w, 3) uint8 BGR, as an (h, w) uint8 mask with 255 inside; or None so far."""
        self._age_frames += 1
        if self._earlier is not None and self._age_frames % self._period_frames:
            return None
        picture = Picture.of(image)
        if self._earlier is None or self._earlier.grey.shape != picture.grey.shape:
            self._restart(picture, None)
            return None

        motion = Motion(picture, self._earlier)
        known = np.zeros_like(picture.grey) if self._candidate is None else motion.carried(self._candidate)
        surface = outline_surface(motion, known) if _has_moved(motion) else None
        if surface is not None and _lacks_background(surface, motion):
            motion.set_background(motion.grid)
            surface = outline_surface(motion, known)
        shift_px = 0.0 if surface is None else float(np.median(motion.shift_px[surface > 0]))
        if surface is not None and shift_px >= ENOUGH_MOTION_PX:
            needed = OVERLAPS[min(self._attempts, len(OVERLAPS) - 1)]
            self._attempts = 0 if self._candidate is None else self._attempts + 1
            overlap = cv2.countNonZero(surface & known) / cv2.countNonZero(surface | known)
            agreed = overlap >= needed and not _is_entering(surface, motion)
            # Far apart, the pictures of a bending surface no longer match.
            self._period_frames = 1 if shift_px >= ENOUGH_MOTION_PX * self._age_frames else PERIOD_FRAMES
            self._restart(picture, surface)
            return resized(surface, image.shape) if agreed else None
        outdated = cv2.countNonZero(motion.matched) <= LEAST_MATCHED * cv2.countNonZero(motion.textured)
        if outdated or self._age_frames >= LONGEST_WAIT_FRAMES:
            self._restart(picture, None)
        return None

    def _restart(self, picture: Picture, candidate: Array | None) -> None:
        self._earlier, self._candidate, self._age_frames = picture, candidate, 0


def _has_moved(motion: Motion) -> bool:
    return bool(np.mean((motion.moving > 0) & (motion.shift_px > ENOUGH_MOTION_PX)) > LEAST_AREA / 4)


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
