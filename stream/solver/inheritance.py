"""Handing what is known over one keyframe to another that shows some of the same surface."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.warp import Match
from lissom.stream.geometry.spline import Lattice, evaluate, invert, look_up
from lissom.stream.solver.chart import Chart, View

SAMPLES_PER_CELL = 3
FOLLOWING = 1e-4
"""The weight of the roughness that decides a spline where the other keyframe knows nothing of it."""


class Bridge:
    """Rewrites views and depths of the chart `old` as those of the chart `new`."""

    def __init__(self, old: Chart, new: Chart, link: Match) -> None:
        """`link` is the match of either keyframe in the other's frame."""
        self.old, self.new, self._link = old, new, link
        grid = new.keyframe.grid
        self._lattice = Lattice(grid, SAMPLES_PER_CELL, np.ones((grid.rows, grid.columns), bool), grid.step)
        self._warp_places = self._locate(self._lattice.points)
        self._depth_places = self._locate(new.lattice.points)

    @property
    def overlap(self) -> Array:
        """From 0 to 1 at each sample of the new chart: both keyframes show it."""
        return np.asarray(self._depth_places[1] * self.new.inside)

    def views(self, views: list[View]) -> list[View]:
        (points, weights), grid = self._warp_places, self.new.keyframe.grid
        key_rays = evaluate(grid, self.new.key.rays, self._lattice.points)[0]
        rays = evaluate(self.old.keyframe.grid, np.hstack([view.rays for view in views]), points)[0]
        prior = FOLLOWING * (grid.roughness(3) + 0.1 * grid.roughness(2))
        shifts = self._lattice.smoothing(rays - np.tile(key_rays, (len(views), 1)), weights + 1e-9, prior)
        evidences = (look_up(self.old.keyframe.grid, view.evidence, points) * weights for view in views)
        return [
            self.new.view(self.new.key.rays + shift, self._lattice.paint(evidence))
            for shift, evidence in zip(np.hsplit(shifts, len(views)), evidences, strict=True)
        ]

    def depths(self, depths: list[Array]) -> list[Array]:
        values = evaluate(self.old.grid, np.stack(depths, 1), self._depth_places[0])[0]
        prior = 100 * FOLLOWING * self.new.grid.roughness(2) + FOLLOWING * self.new.grid.roughness(1)
        return list(self.new.lattice.smoothing(values, self.overlap + 1e-9, prior).T.copy())

    def samples(self, values: Array) -> Array:
        """Values at the old chart's samples, at the new one's; 0 where they do not overlap."""
        points, weights = self._depth_places
        return np.asarray(look_up(self.old.grid, self.old.lattice.paint(values), points) * (weights > 0))

    def _locate(self, points: Array) -> tuple[Array, Array]:
        """Where points of the new keyframe are in the old one, and from 0 to 1 how surely."""
        link, old = self._link, self.old.keyframe
        if link.keyframe.index == old.index:
            found, solved = invert(old.grid, link.control, points)
            seen = solved * look_up(old.grid, link.seen, found)
        else:
            found = evaluate(link.keyframe.grid, link.control, points)[0].T
            seen = look_up(link.keyframe.grid, link.seen, points)
        return found, seen * (look_up(old.grid, old.region, found) > 127)
