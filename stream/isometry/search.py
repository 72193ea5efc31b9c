"""Challenging the present explanation of the window: with other shapes, and with other focal lengths.

The cost has wrong minima, but the right one is clearly the cheapest. So several starts are tried, on a coarse sampling
and a few views, where one costs a tenth as much.
"""

import math
from typing import NamedTuple

import numpy as np

from lissom.stream.closed_form.bending import bend
from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape, Work
from lissom.stream.isometry.cost import Cost, Material, Noise

CELLS = 24
VIEWS = 4
STEPS = 8
GROWTH = 0.3
CLEARLY = 0.93
"""A candidate must cost less than this share of the present shape."""
AGREEING = 0.15
"""Shapes whose slopes differ by less than this, in radians RMS, are the same."""
ZOOM = 1.4
"""The focal lengths that are tried are this many times longer and shorter than the camera's."""


class Finding(NamedTuple):
    better: Shape | None
    """A shape that explains the window's most telling views better, if one was found."""
    margin: float
    """The least cost of the other shapes that were found, over the present one's. Infinite if there were none."""


class Search:
    def __init__(self, window: Window, material: Material, floor: float) -> None:
        self._window, self._fine, self._material, self._floor = window, window.sampling, material, floor
        self._adjustments: dict[float, Adjustment] = {}

    def challenge(self, shape: Shape, attempt: int) -> Work[Finding]:
        """Descend from a few starts, and compare where they lead with `shape`."""
        adjustment, chosen, margin = self._coarse(1.0), self._window.most_different(VIEWS), math.inf
        best = present = yield from self._coarsened(shape, chosen, 1.0, 2)
        views = list(present.splines)
        for start, growth in self._starts(present, attempt):
            other = yield from self._descend(start, growth, views)
            ratio, differs = adjustment.cost_ratio(other, best, views), adjustment.distance(other, best) > AGREEING
            if ratio < CLEARLY:
                best = other
                if differs:
                    break
            elif differs:
                margin = min(margin, max(ratio, 1))
        if best is present:
            return Finding(None, margin)
        key, *depths = self._fine.adopt(adjustment.sampling, [best.key, *best.splines.values()])
        return Finding(Shape(key, dict(zip(chosen, depths, strict=True)), best.noise), margin)

    def refocus(self, shape: Shape) -> Work[float]:
        """The least cost of the shape under another focal length, as a share of its cost under the camera's."""
        chosen, shapes = self._window.most_different(VIEWS), {}
        for zoom in (1.0, ZOOM, 1 / ZOOM):
            shapes[zoom] = yield from self._coarsened(shape, chosen, zoom, 3)
        noise = Noise(*np.min([each.noise for each in shapes.values()], 0))
        own, *others = (self._coarse(zoom).total(each, list(each.splines), noise) for zoom, each in shapes.items())
        return min(others) / (own + 1e-12)

    def _coarse(self, zoom: float) -> Adjustment:
        if zoom not in self._adjustments:
            fine, rays = self._fine, self._fine.key.rays / zoom
            sampling = Sampling(fine.warp_grid, fine.region, fine.camera, CELLS, rays, fine.lattice.per_cell)
            self._adjustments[zoom] = Adjustment(Cost(sampling, self._material), floor=self._floor)
        return self._adjustments[zoom]

    def _coarsened(self, shape: Shape, chosen: list[View], zoom: float, steps: int) -> Work[Shape]:
        """A shape of the `chosen` views, adjusted on the coarse sampling with a focal length `zoom` times as long."""
        adjustment = self._coarse(zoom)
        sampling, known = adjustment.sampling, [view for view in chosen if view in shape.splines]
        views = {view: sampling.view(view.rays / zoom, view.evidence) for view in chosen}
        # From further away the same relief is a smaller share of the depth. Each view keeps its mean.
        depths = sampling.adopt(self._fine, [shape.key, *(shape.splines[view] for view in known)])
        key, *depths = (depth / zoom + sampling.mean(depth, sampling.inside) * (1 - 1 / zoom) for depth in depths)
        shape = Shape(key, dict(zip(map(views.__getitem__, known), depths, strict=True)), shape.noise)
        yield 2.0
        for _ in range(steps):
            yield from adjustment.step(shape, list(views.values()))
            shape.noise = shape.measured
        return Shape(shape.key, {view: shape.splines[view] for view in views.values()}, shape.noise)

    def _descend(self, start: Array, growth: float, views: list[View]) -> Work[Shape]:
        adjustment, shape = self._coarse(1.0), Shape(start)
        for step in range(STEPS):
            for view in views if step in (2, 4) else ():
                yield from adjustment.reconsider(shape, view, step // 2)
            yield from adjustment.step(shape, views)
            # A sheet that is given the freedom to grow too early keeps a wrong shape.
            stiff = max(*shape.measured, 0.1 * 0.6**step)
            if step >= STEPS - 3:
                shape.noise = shape.measured
            else:
                shape.noise = Noise(growth, shape.measured.shear) if growth else Noise(stiff, stiff)
        return shape

    def _starts(self, present: Shape, attempt: int) -> list[tuple[Array, float]]:
        """In turn a plane and the mirror image, or a plane that may grow, the closed form and a random bend.

        Each comes with the change of area that it is allowed from the outset.
        """
        plane = np.zeros_like(present.key)
        if attempt % 2 == 0:
            return [(plane, 0), (-present.key, 0)]
        fine, sampling = self._fine, self._coarse(1.0).sampling
        x, y = (sampling.grid.identity() - sampling.grid.identity().mean(0)).T / sampling.size_px
        bent = np.random.default_rng(attempt).normal(0, 0.5 * sampling.angular_size, 5) @ [x, y, x * x, x * y, y * y]
        closed = sampling.adopt(fine, [bend(fine, fine.key, median_key_normals(fine.key, self._window.views))])[0]
        return [(plane, GROWTH), (closed, 0), (bent, 0)]
