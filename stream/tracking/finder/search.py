"""Watch a stream until one textured surface has moved enough to be told from everything else.

Each frame is compared with an earlier one (`motion`). Once something has moved a few pixels against the background,
its outline is drawn (`outline`) and the frame becomes the earlier one. The answer comes when two outlines in a row
agree, so a surface that is still coming into view is waited for.

The largest moving texture wins, whatever it is: a patterned shirt, if the sheet in front of it is blank or smaller.
Things that touch and move as one are one surface. A moving camera is allowed for if the background shows along the
picture's edges and is distant or flat; with none in view, all that moves smoothly is the surface.
"""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.tracking.finder.motion import Motion, Picture, measure_motion
from lissom.stream.tracking.finder.outline import LEAST_AREA, outline_surface
from lissom.stream.tracking.regions import as_mask, resized

ENOUGH_MOTION_PX = 1.5
PERIOD_FRAMES = 2
LONGEST_WAIT_FRAMES = 90
LEAST_MATCHED = 0.6
LEAST_OVERLAP = 0.85


class SurfaceFinder:
    """Give `find` the frames of one stream, in order. It holds one earlier picture, however long it waits."""

    def __init__(self) -> None:
        self._earlier: Picture | None = None
        self._candidate: Array | None = None
        self._age_frames = 0

    def find(self, image: Array) -> Array | None:
        """The surface in `image`, (h, w, 3) uint8 BGR, as an (h, w) uint8 mask with 255 inside; or None so far."""
        self._age_frames += 1
        if self._earlier is not None and self._age_frames % PERIOD_FRAMES:
            return None
        picture = Picture.of(image)
        if self._earlier is None or self._earlier.grey.shape != picture.grey.shape:
            self._restart(picture, None)
            return None

        motion = measure_motion(picture, self._earlier)
        surface = outline_surface(picture, self._earlier, motion) if _has_moved(motion) else None
        if surface is not None and _shift_px(motion, surface) >= ENOUGH_MOTION_PX:
            before = self._candidate
            self._restart(picture, surface)
            if before is not None and _overlap(surface, before, motion) >= LEAST_OVERLAP:
                return resized(surface, image.shape)
        elif motion.matched_share < LEAST_MATCHED or self._age_frames >= LONGEST_WAIT_FRAMES:
            self._restart(picture, None)
        return None

    def _restart(self, picture: Picture, candidate: Array | None) -> None:
        self._earlier, self._candidate, self._age_frames = picture, candidate, 0


def _has_moved(motion: Motion) -> bool:
    return bool(np.mean((motion.moving > 0) & (motion.shift_px > ENOUGH_MOTION_PX)) > LEAST_AREA / 4)


def _shift_px(motion: Motion, surface: Array) -> float:
    return float(np.median(motion.shift_px[surface > 0]))


def _overlap(surface: Array, before: Array, motion: Motion) -> float:
    """Intersection over union, with the earlier mask carried along by the flow."""
    carried = as_mask(cv2.remap(before, motion.origins, None, cv2.INTER_LINEAR) > 127)
    return cv2.countNonZero(surface & carried) / cv2.countNonZero(surface | carried)
