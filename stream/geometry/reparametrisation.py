"""Handing what is known over one keyframe to another that shows some of the same surface."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import Lattice, evaluate, invert, look_up, stretches
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window

SAMPLES_PER_CELL = 3
FOLLOWING = 1e-4
"""The weight of the roughness that decides a spline where the other keyframe knows nothing of it."""
RESOLVED, UNRESOLVED = 1.1, 1.25
"""Old views count less, and then not at all, where the new keyframe shows the surface so much wider than elsewhere."""


class Reparametrisation:
    """Rewrites views and depths of the sampling `old` as those of the sampling `new`."""

    def __init__(self, old: Sampling, new: Sampling, warp: Array, seen: Array) -> None:
        """`warp` takes the old keyframe's pixels to the new one's, and the raster `seen` says where that is known."""
        self.old, self.new, self._warp, self._seen = old, new, warp, seen
        grid = new.warp_grid
        self._lattice = Lattice(grid, SAMPLES_PER_CELL, np.ones((grid.rows, grid.columns), bool), grid.step)
        points, weights = self._locate(self._lattice.points)
        self._warp_places = points, weights * self._resolved(points, weights)
        self._depth_places = self._locate(new.lattice.points)

    @property
    def overlap(self) -> Array:
        """From 0 to 1 at each sample of the new sampling: both keyframes show it."""
        return np.asarray(self._depth_places[1] * self.new.inside)

    def views(self, views: list[View]) -> list[View]:
        (points, weights), grid = self._warp_places, self.new.warp_grid
        key_rays = evaluate(grid, self.new.key.rays, self._lattice.points)[0]
        rays = evaluate(self.old.warp_grid, np.hstack([view.rays for view in views]), points)[0]
        prior = FOLLOWING * (grid.roughness(3) + 0.1 * grid.roughness(2))
        shifts = self._lattice.smoothing(rays - np.tile(key_rays, (len(views), 1)), weights + 1e-9, prior)
        evidences = (look_up(self.old.warp_grid, view.evidence, points) * weights for view in views)
        return [
            self.new.view(self.new.key.rays + shift, self._lattice.paint(evidence))
            for shift, evidence in zip(np.hsplit(shifts, len(views)), evidences, strict=True)
        ]

    def window(self, old: Window) -> tuple[Window, dict[View, View]]:
        """The new keyframe's window, and what each view of the old one, and the old keyframe itself, has become."""
        window, theirs = Window(self.new), [self.old.key, *old.views]
        become = dict(zip(theirs, self.views(theirs), strict=True))
        for view in become.values():
            window.offer(view)
        return window, become

    def depths(self, depths: list[Array]) -> list[Array]:
        values = evaluate(self.old.grid, np.stack(depths, 1), self._depth_places[0])[0]
        prior = 100 * FOLLOWING * self.new.grid.roughness(2) + FOLLOWING * self.new.grid.roughness(1)
        return list(self.new.lattice.smoothing(values, self.overlap + 1e-9, prior).T.copy())

    def samples(self, values: Array) -> Array:
        """Values at the old sampling's samples, at the new one's; 0 where they do not overlap."""
        points, weights = self._depth_places
        return np.asarray(self.old.look_up(values, points) * (weights > 0))

    def _locate(self, points: Array) -> tuple[Array, Array]:
        """Where points of the new keyframe are in the old one, and from 0 to 1 how surely."""
        grid = self.old.warp_grid
        found, solved = invert(grid, self._warp, points)
        return found, solved * look_up(grid, self._seen, found) * (look_up(grid, self.old.region, found) > 127)

    def _resolved(self, points: Array, weights: Array) -> Array:
        """From 0 to 1. What the old keyframe saw edge-on had too few cells of its warps, which are biased there."""
        stretch, _ = stretches(*evaluate(self.old.warp_grid, self._warp, points)[1:])
        typical = np.median(stretch[weights >= weights.max() / 2])
        return np.asarray(((UNRESOLVED - stretch / typical) / (UNRESOLVED - RESOLVED)).clip(0, 1))
