"""The isometric method's work in each frame: fitting it, improving the keyframe's shape, and challenging that."""

import math
import weakref
from collections.abc import Iterator

import numpy as np

from lissom.stream.closed_form.bending import bend
from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape, Work, finish
from lissom.stream.isometry.cost import Fit, cheapest
from lissom.stream.isometry.record import Record
from lissom.stream.isometry.search import AGREEING, Search

SETTLED = 0.005
"""Steps stop when one lowers the cost by less than this share."""
SETTLING_EFFORT = 2000.0
SETTLING_SEARCHES = 2
DOUBT_PERIOD_FRAMES = 4
"""So often, and whenever its cost jumps, a frame is also fitted from a start that owes nothing to the last one."""
JUMP = 1.4


class Refinement:
    """Keeps `shape` the best known explanation of the window, as views enter it."""

    def __init__(
        self, window: Window, adjustment: Adjustment, shape: Shape | None = None, record: Record | None = None
    ) -> None:
        """An inherited `shape` comes with its `record`."""
        self.window, self.adjustment, key = window, adjustment, window.sampling.key
        self.shape = shape or Shape(bend(window.sampling, key, median_key_normals(key, window.views)))
        self.record, self.steps, self._unsettled = record or Record(), 0, True
        self._search = Search(window, adjustment.cost.material, adjustment.floor)
        # Without a cycle through the generators, a replaced keyframe's window is freed at once.
        own = weakref.proxy(self)
        # The search's turns are half the size, so it gets two in each round.
        self._works, self._credit = (Refinement._improve(own), *[Refinement._challenge(own)] * 2), 0.0
        self._last_view, self._last_depth = key, shape.key if shape else None
        self._last_cost, self._frames = 0.0, 0

    def place(self, view: View) -> Fit:
        """Fit the next frame to the keyframe's shape, which is held."""
        adjustment, shape, seen = self.adjustment, self.shape, view.weights.sum() + 1e-9
        fits = []
        if self._last_depth is not None:
            fits.append(adjustment.cost.fit(view, self._last_depth, shape.key, shape.noise, 3))
        if not fits or fits[0].residuals.cost > JUMP * self._last_cost * seen:
            fits += [adjustment.fresh_fit(view, shape, kind, 3) for kind in (0, 1)]
        best = cheapest(fits)
        self._last_view, self._last_depth, self._last_cost = view, best.spline, best.residuals.cost / seen
        return best

    def advance(self, admitted: bool, most_effort: float) -> None:
        """Do one frame's work, given whether the window has `admitted` the frame that was last placed."""
        self._frames += 1
        if self._last_depth is not None:
            view, (kind, turn) = self._last_view, divmod(self._frames, DOUBT_PERIOD_FRAMES)
            if turn == 0:
                alone = Shape(self.shape.key, {view: self._last_depth}, self.shape.noise)
                finish(self.adjustment.reconsider(alone, view, kind))
                self._last_depth = alone.splines[view]
            if admitted:
                self.shape.splines[view] = self._last_depth
        self.record.views += admitted
        self._unsettled |= admitted
        self._work(min(self.record.effort, most_effort))

    def settle(self) -> None:
        """Do all the work that is left, and get ready for frames from the start."""
        for _ in range(SETTLING_SEARCHES):
            self.record.next_search = 0
            self._last_depth = None
            self._work(SETTLING_EFFORT)

    def _work(self, effort: float) -> None:
        self._credit += effort
        while self._credit > 0:
            self._credit -= sum(map(next, self._works)) or self._credit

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
        record = self.record
        while True:
            if self.steps < 2 or not self.window.views or record.views < record.next_search:
                yield 0.0
                continue
            began, views = record.views, len(self.window.views)
            # Growth looks like a wrong focal length, and it is the odd attempts that try it.
            better, margin = yield from self._search.challenge(self.shape, record.searches | (record.objections == 1))
            if better:
                margin = min(margin, (yield from self._try(better)))
            record.searched(began, views, margin)
            if record.confirmed and self.adjustment.cost.material.inextensible:
                record.refocused((yield from self._search.refocus(self.shape)))

    def _try(self, candidate: Shape) -> Work[float]:
        """Take the candidate if it explains the whole window better. Returns the margin over it, as in `Finding`."""
        adjustment, views = self.adjustment, list(self.window.views)
        for _ in range(2):
            yield from adjustment.step(candidate, views)
            candidate.noise = candidate.measured
        ratio = adjustment.cost_ratio(candidate, self.shape, [view for view in views if view in self.shape.splines])
        margin = ratio if adjustment.distance(candidate, self.shape) > AGREEING else math.inf
        if ratio < 1:
            adjustment.rescale(candidate, self.shape)
            self.shape, self._unsettled, self._last_cost = candidate, True, 0.0
            self.steps += 1
        return margin
