"""Watch a stream until textured surfaces have moved enough to be told from everything else.

Frames are compared with one earlier picture (`motion`), so slow motion adds up. Once enough has moved a few pixels
against the background, it is sorted into surfaces (`cores`) and their outlines are drawn (`outline`).

Things that touch and move as one are one surface. A moving camera is allowed for if the background shows all around
the picture's edges and is distant or flat; with none in view, all that moves smoothly is the surface.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.finder.colour import SAME, overlap
from lissom.stream.flow.finder.cores import LEAST_AREA, find_cores
from lissom.stream.flow.finder.motion import Glimpse, Motion, band
from lissom.stream.flow.finder.outline import outline_surface
from lissom.stream.flow.regions import area_px, grown, shrunk, union

WAITED_FRAMES, NEEDED_PX = (4, 10, 24), (2.5, 1.8, 1.0)
"""More motion shows the edges more clearly, so the longer the wait has been, the less of it will do."""
LONGEST_PERIOD_FRAMES = 8
LEAST_SIDE_PX = 32
"""Enlarged, the noise of a smaller picture looks like motion."""
LEAST_MATCHED = 0.5
EDGE_PX = 12
MOST_ENTRIES = 20
"""So many times an answer is put off for a surface that is still coming into view."""


@dataclass(frozen=True, eq=False)
class Finding:
    surfaces: list[Array]
    """Masks of the working picture, the largest first."""
    cores: Array
    """A mask of their patterned parts."""
    motion: Motion


class SurfaceFinder:
    """Give `find` the frames of one stream, in order. It holds one earlier picture, however long it waits."""

    def __init__(self, patience: float = 1.0) -> None:
        """It waits for `patience` times the least motion that will do."""
        self._patience = patience
        self._earlier: Glimpse | None = None
        self._speed: Array | None = None
        """The last comparison's flow, per frame. Starting from it keeps a repeating pattern in step."""
        self._age_frames = self._due_frames = self._entries = 0
        self.comparisons = 0
        """How often it has run dense flow, which is most of its cost."""

    def find(self, image: Array) -> Finding | None:
        """The moving surfaces in `image`, (h, w, 3) uint8 BGR; or None so far."""
        return next(filter(None, self.search(image)), None)

    def search(self, image: Array, elapsed_frames: int = 1) -> Iterator[Finding | None]:
        """The same in steps, each of which takes less than a frame's time. All but a finding are None."""
        self._age_frames += elapsed_frames
        if self._age_frames < self._due_frames or min(image.shape[:2]) < LEAST_SIDE_PX:
            return
        picture = Glimpse.of(image)
        if self._earlier is None or self._earlier.grey.shape != picture.grey.shape:
            self._restart(picture)
            return
        age = self._age_frames
        self._due_frames = age + min(2 * age, LONGEST_PERIOD_FRAMES)
        if picture.changed_share(self._earlier) < LEAST_AREA / 4:
            return

        motion = Motion(picture, self._earlier, None if self._speed is None else self._speed * age)
        self._speed = motion.smooth_flow() / age
        self.comparisons += 1
        moved_px = _fastest_px(motion)
        # The next look is taken when the motion should be enough, if it goes on like this.
        enough = (n for n in range(age + 1, self._due_frames) if moved_px * n / age > 1.2 * self._needed_px(n))
        self._due_frames = next(enough, self._due_frames)
        if moved_px > self._needed_px(age):
            yield None
            if cores := _moved_cores(motion, self._needed_px(age)):
                yield None
                if _is_entering(cores[0], motion) and self._entries < MOST_ENTRIES:
                    self._entries += 1
                    self._restart(picture)
                elif surfaces := _outlines(motion, cores):
                    yield Finding(surfaces, union(cores), motion)
        if area_px(motion.matched) <= LEAST_MATCHED * area_px(motion.textured):
            self._restart(picture)

    def _restart(self, picture: Glimpse) -> None:
        self._earlier, self._age_frames, self._due_frames = picture, 0, 1

    def _needed_px(self, age_frames: int) -> float:
        return self._patience * float(np.interp(age_frames, WAITED_FRAMES, NEEDED_PX))


def _fastest_px(motion: Motion) -> float:
    """How far the fastest texture has moved, of which there must be enough to belong to a surface."""
    shifts = (motion.shift_px * (motion.moving > 0))[::2, ::2]
    return float(np.quantile(shifts, 1 - LEAST_AREA / 4))


def _moved_cores(motion: Motion, needed_px: float) -> list[Array]:
    """None of them until the largest has moved that far."""
    cores = find_cores(motion)
    if cores and _lacks_background(cores[0], motion):
        motion.set_background(motion.grid)
        cores = find_cores(motion)
    return cores if cores and _shift_px(motion, cores[0]) >= needed_px else []


def _outlines(motion: Motion, cores: list[Array]) -> list[Array]:
    surfaces: list[Array] = []
    for core in cores:
        others = union([union(cores) & ~core, *surfaces])
        surfaces.append(outline_surface(motion, core) & ~grown(others, 1))
    return [surface for surface in surfaces if area_px(surface) >= LEAST_AREA * surface.size]


def _shift_px(motion: Motion, surface: Array) -> float:
    """How far the surface's faster part has moved: one that waves or turns always has a part at rest."""
    shifts = motion.shift_px[(surface & motion.matched) > 0]
    return float(np.percentile(shifts, 90)) if len(shifts) else 0.0


def _lacks_background(surface: Array, motion: Motion) -> bool:
    """Whether what passed for a moving background is the surface too.

    It then shares colours with the surface, and the motion fades out into it instead of breaking off.
    """
    inside = surface & motion.matched
    rim = inside & ~shrunk(surface, 3)
    if motion.background is motion.grid or not area_px(rim):
        return False
    bins = motion.picture.bins
    related = overlap(bins[surface > 0], bins[band(bins.shape)]) > SAME / 2
    return related and bool(np.median(motion.shift_px[rim > 0]) < 0.6 * np.median(motion.shift_px[inside > 0]))


def _is_entering(surface: Array, motion: Motion) -> bool:
    """Whether more of the surface is flowing in over the picture's edges than out."""
    if min(surface.shape) <= 2 * EDGE_PX:
        return False
    flow = (motion.background - motion.origins) * ((surface & motion.matched) > 0)[..., None]
    inflow = np.concatenate([flow[:, EDGE_PX, 0], -flow[:, -EDGE_PX, 0], flow[EDGE_PX, :, 1], -flow[-EDGE_PX, :, 1]])
    return bool(inflow.sum() > NEEDED_PX[-1] * np.count_nonzero(inflow))
