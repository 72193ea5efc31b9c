"""The isometric method's work in each frame: fitting it, improving the keyframe's shape, and challenging that."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lissom.stream.closed_form.bending import bend
from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.data import Array
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape, Work
from lissom.stream.isometry.cost import Fit, cheapest
from lissom.stream.isometry.search import Search

SETTLED = 0.005
"""Steps stop when one lowers the cost by less than this share."""
EFFORT = 4.0
"""The size of a frame's turns; see `Work`."""
EARLY_EFFORT = 16.0
"""The same, during a segment's first EARLY_SEARCHES searches for a better shape."""
EARLY_SEARCHES = 8
SETTLING_EFFORT = 2000.0
SETTLING_SEARCHES = 2
MAX_PAUSE_VIEWS = 36
DOUBT_PERIOD_FRAMES = 3
"""So often, and whenever its cost jumps, a frame is also fitted from a start that owes nothing to the last one."""
JUMP = 1.4


class Refinement:
    """Keeps `shape` the best known explanation of the window, as views enter it."""

    def __init__(self, window: Window, adjustment: Adjustment, shape: Shape | None = None, searches: int = 0) -> None:
        """An inherited `shape` comes with its count of `searches`."""
        self.window, self.adjustment = window, adjustment
        self.shape = shape or Shape(
            bend(window.sampling, window.sampling.key, median_key_normals(window.sampling.key, window.views))
        )
        self.steps, self.searches = 0, searches
        self._unsettled, self._views_to_wait = True, self._pause()
        self._improving, self._challenging, self._credit = self._improve(), self._challenge(), 0.0
        self._last_depth = shape.key if shape else None
        self._last_cost, self._frames = math.inf, 0

    def place(self, view: View) -> Fit:
        """Fit the next frame to the keyframe's shape, which is held."""
        adjustment, shape, seen = self.adjustment, self.shape, view.weights.sum() + 1e-9
        self._frames += 1
        fits = []
        if self._last_depth is not None:
            fits.append(adjustment.cost.fit(view, self._last_depth, shape.key, shape.noise, 3))
        if not fits or fits[0].residuals.cost > JUMP * self._last_cost * seen:
            fits += [adjustment.fresh_fit(view, shape, kind, 3) for kind in (0, 1)]
        elif self._frames % DOUBT_PERIOD_FRAMES == 0:
            fits.append(adjustment.fresh_fit(view, shape, self._frames // DOUBT_PERIOD_FRAMES, 3))
        best = cheapest(fits)
        self._last_depth, self._last_cost = best.spline, best.residuals.cost / seen
        return best

    def admit(self, view: View, depth: Array) -> None:
        """Note that the window has taken this view in."""
        self.shape.splines[view] = depth
        self._unsettled = True
        self._views_to_wait -= 1

    def advance(self, lightly: bool = False) -> None:
        """Do one frame's work. `lightly` is enough to keep the noise measured, when the shape is not in use."""
        if lightly:
            self._work(EFFORT * 0.75, self._improving)
        else:
            self._work(EARLY_EFFORT if self.searches < EARLY_SEARCHES else EFFORT, self._improving, self._challenging)

    def settle(self) -> None:
        """Do all the work that is left, and get ready for frames from the start."""
        for _ in range(SETTLING_SEARCHES):
            self._views_to_wait, self._last_depth = 0, None
            self._work(SETTLING_EFFORT, self._improving, self._challenging)

    def _work(self, effort: float, *works: Iterator[float]) -> None:
        self._credit += effort
        while self._credit > 0:
            self._credit -= sum(map(next, works)) or self._credit

    @cached_property
    def _search(self) -> Search:
        return Search(self.window, self.adjustment.floor)

    def _pause(self) -> int:
        """How many new views the next search waits for."""
        if self.searches < EARLY_SEARCHES:
            return (self.searches > 0) * (1 + self.searches // 3)
        return min(3 * (self.searches - EARLY_SEARCHES + 1), MAX_PAUSE_VIEWS)

    def _improve(self) -> Iterator[float]:
        while True:
            if not (self.window.views and self._unsettled):
                yield 0.0
                continue
            self._unsettled = False
            shape, views = self.shape, list(self.window.views)
            shape.splines = {view: depth for view, depth in shape.splines.items() if view in views}
            gain = yield from self.adjustment.step(shape, views)
            noisier = np.abs(np.log(np.divide(shape.measured, shape.noise))).max() > 0.1
            shape.noise = shape.measured
            self.steps += 1
            kind, turn = divmod(self.steps, len(views))
            gain += yield from self.adjustment.reconsider(shape, views[turn], kind)
            self._unsettled |= bool(noisier) or gain > SETTLED

    def _challenge(self) -> Iterator[float]:
        while True:
            if self._views_to_wait > 0 or not self.window.views or self.steps < 2:
                yield 0.0
                continue
            candidate = yield from self._search.candidate(self.shape, self.searches)
            if candidate:
                yield from self._try(candidate)
            self.searches += 1
            self._views_to_wait = self._pause()

    def _try(self, candidate: Shape) -> Work[None]:
        """Take the candidate if it explains the whole window better."""
        adjustment, views = self.adjustment, list(self.window.views)
        for _ in range(2):
            yield from adjustment.step(candidate, views)
            candidate.noise = candidate.measured
        views = [view for view in views if view in self.shape.splines]
        if adjustment.cost_ratio(candidate, self.shape, views) < 1:
            adjustment.rescale(candidate, self.shape)
            self.shape, self._unsettled, self._last_cost = candidate, True, 0.0
            self.steps += 1
