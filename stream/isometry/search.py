"""Looking for a better explanation of the window than the present one.

The cost has wrong minima, but the right one is clearly the cheapest. So several starts are tried, on a coarse sampling
and a few views, where one costs a tenth as much.
"""

import numpy as np

from lissom.stream.closed_form.bending import bend
from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape, Work
from lissom.stream.isometry.cost import Cost, Noise

CELLS = 24
VIEWS = 4
STEPS = 8
GROWTH = 0.3
CLEARLY = 0.93
"""A candidate must cost less than this share of the present shape."""


class Search:
    def __init__(self, window: Window, floor: float) -> None:
        self._window = window
        self._fine = fine = window.sampling
        self._sampling = Sampling(fine.warp_grid, fine.region, fine.camera, CELLS, fine.key.rays)
        self._adjustment = Adjustment(Cost(self._sampling), floor=floor)
        self._random = np.random.default_rng(0)

    def candidate(self, shape: Shape, attempt: int) -> Work[Shape | None]:
        """A shape that explains the window's most telling views better than `shape`, if one is found."""
        sampling, adjustment = self._sampling, self._adjustment
        chosen = {sampling.view(view.rays, view.evidence): view for view in self._window.most_different(VIEWS)}
        views = list(chosen)
        known = {view: shape.splines[fine] for view, fine in chosen.items() if fine in shape.splines}
        key, *depths = sampling.adopt(self._fine, [shape.key, *known.values()])
        best = present = Shape(key, dict(zip(known, depths, strict=True)), shape.noise)
        yield 2.0
        for _ in range(2):
            yield from adjustment.step(present, views)
            present.noise = present.measured
        for start, growth in self._starts(present, attempt):
            candidate = yield from self._descend(start, growth, views)
            if adjustment.cost_ratio(candidate, best, views) < CLEARLY:
                best = candidate
                break
        if best is present:
            return None
        key, *depths = self._fine.adopt(sampling, [best.key, *(best.splines[view] for view in views)])
        return Shape(key, dict(zip(chosen.values(), depths, strict=True)), best.noise)

    def _descend(self, start: Array, growth: float, views: list[View]) -> Work[Shape]:
        shape = Shape(start)
        for step in range(STEPS):
            for view in views if step in (2, 4) else ():
                yield from self._adjustment.reconsider(shape, view, step // 2)
            yield from self._adjustment.step(shape, views)
            # A sheet that is given the freedom to grow too early keeps a wrong shape.
            stiff = max(*shape.measured, 0.1 * 0.6**step)
            if step >= STEPS - 3:
                shape.noise = shape.measured
            else:
                shape.noise = Noise(growth, shape.measured.shear) if growth else Noise(stiff, stiff)
        return shape

    def _starts(self, present: Shape, attempt: int) -> list[tuple[Array, float]]:
        """In turn a plane and the mirror image, or the closed form, a random bend and a plane that may grow.

        Each comes with the change of area that it is allowed from the outset.
        """
        plane = np.zeros_like(present.key)
        if attempt % 2 == 0:
            return [(plane, 0), (-present.key, 0)]
        fine, sampling = self._fine, self._sampling
        x, y = (sampling.grid.identity() - sampling.grid.identity().mean(0)).T / sampling.size_px
        bent = self._random.normal(0, 0.5 * sampling.angular_size, 5) @ np.stack([x, y, x * x, x * y, y * y])
        closed = sampling.adopt(fine, [bend(fine, fine.key, median_key_normals(fine.key, self._window.views))])[0]
        return [(closed, 0), (bent, 0), (plane, GROWTH)]
