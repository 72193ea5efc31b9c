"""Looking for a better explanation of the window than the present one.

The cost has wrong minima, but the right one is clearly the cheapest. So several starts are tried, on a coarse chart
and a few views, where one costs a tenth as much.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.reconstruction.adjustment import Adjustment, Shape, Work
from lissom.stream.reconstruction.bending import bend
from lissom.stream.reconstruction.chart import Chart
from lissom.stream.reconstruction.isometry import Noise
from lissom.stream.reconstruction.window import Window

CELLS = 24
VIEWS = 4
STEPS = 8
CLEARLY = 0.93
"""A rival must cost less than this share of the present shape."""


class Search:
    def __init__(self, window: Window) -> None:
        self._window, self._fine = window, window.chart
        self._chart = Chart(window.chart.keyframe, window.chart.camera, CELLS)
        self._adjustment = Adjustment(self._chart)
        self._random = np.random.default_rng(0)

    def rival(self, shape: Shape, attempt: int) -> Work[Shape | None]:
        """A shape on the window's chart that explains its most telling views better than `shape`, if one is found."""
        chart, adjustment = self._chart, self._adjustment
        chosen = {chart.view(view.rays, view.evidence): view for view in self._window.most_different(VIEWS)}
        views = list(chosen)
        known = {view: shape.depths[fine] for view, fine in chosen.items() if fine in shape.depths}
        key, *depths = chart.adopt(self._fine, [shape.key, *known.values()])
        best = present = Shape(key, dict(zip(known, depths, strict=True)), shape.noise)
        yield 2.0
        for _ in range(2):
            yield from adjustment.step(present, views)
            present.noise = present.measured
        for start in self._starts(present, attempt):
            rival = Shape(start)
            for step in range(STEPS):
                for view in views if step in (2, 4) else ():
                    yield from adjustment.reconsider(rival, view, step // 2)
                yield from adjustment.step(rival, views)
                # Given the freedom to grow too early, a wrong shape stays wrong.
                stiff = max(*rival.measured, 0.1 * 0.6**step)
                rival.noise = Noise(stiff, stiff) if step < STEPS - 3 else rival.measured
            if adjustment.cost_ratio(rival, best, views) < CLEARLY:
                best = rival
                break
        if best is present:
            return None
        key, *depths = self._fine.adopt(chart, [best.key, *(best.depths[view] for view in views)])
        return Shape(key, dict(zip(chosen.values(), depths, strict=True)), best.noise)

    def _starts(self, present: Shape, attempt: int) -> list[Array]:
        """Two of these in turn: a plane, the mirror image, the closed form, and a random gentle bend."""
        if attempt % 2 == 0:
            return [np.zeros_like(present.key), -present.key]
        fine, chart = self._fine, self._chart
        x, y = (chart.grid.identity() - chart.grid.identity().mean(0)).T / chart.size_px
        bent = self._random.normal(0, 0.5 * chart.angular_size, 5) @ np.stack([x, y, x * x, x * y, y * y])
        return [chart.adopt(fine, [bend(fine, fine.key, self._window.normals())])[0], bent]
