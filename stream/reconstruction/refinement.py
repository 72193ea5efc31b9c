"""The window's share of each frame's time: improving the keyframe's shape, and challenging it with rivals."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lissom.stream.data import Array
from lissom.stream.reconstruction.adjustment import Adjustment, Shape, Work
from lissom.stream.reconstruction.bending import bend
from lissom.stream.reconstruction.chart import View
from lissom.stream.reconstruction.search import Search
from lissom.stream.reconstruction.window import Window

SETTLED = 0.005
"""Steps stop when one lowers the cost by less than this share."""
EFFORT = 4.0
"""The size of a frame's turns; see `Work`."""
EARLY_EFFORT = 16.0
"""The same, until the shape has outlived EARLY_ATTEMPTS searches for a better one."""
EARLY_ATTEMPTS = 6
MAX_PAUSE_VIEWS = 24


class Refinement:
    """Keeps `shape` the best known explanation of the window, as views enter it."""

    def __init__(self, window: Window, shape: Shape | None = None, known: Array | None = None, proven: int = 0) -> None:
        """An inherited `shape` comes with weights at the samples that say where it is `known`, and its `proven`."""
        self.window, self.adjustment = window, Adjustment(window.chart, known)
        self.shape = shape or Shape(bend(window.chart, window.chart.key, window.normals()))
        self.steps = 0
        self.proven = proven
        """How many searches have found nothing better."""
        self._unsettled = True
        self._attempts, self._views_to_wait = proven, self._pause()
        self._credit = 0.0
        self._works = [self._improve(), self._challenge()]

    def admit(self, view: View, depth: Array) -> None:
        """Note that the window has taken this view in."""
        self.shape.depths[view] = depth
        self._unsettled = True
        self._views_to_wait -= 1

    def advance(self, effort: float | None = None) -> None:
        """Do one frame's work, or that much, unless there is less to do."""
        self._credit += effort or (EARLY_EFFORT if self.proven < EARLY_ATTEMPTS else EFFORT)
        while self._credit > 0:
            self._credit -= sum(map(next, self._works)) or self._credit

    @cached_property
    def _search(self) -> Search:
        return Search(self.window)

    def _pause(self) -> int:
        """How many new views the next search waits for. While a shape is young, each gets two searches."""
        if self.proven < EARLY_ATTEMPTS:
            return self.proven % 2 == 0 and self.proven > 0
        return min(2 * (self.proven - EARLY_ATTEMPTS + 1), MAX_PAUSE_VIEWS)

    def _improve(self) -> Iterator[float]:
        while True:
            if not (self.window.views and self._unsettled):
                yield 0.0
                continue
            self._unsettled = False
            shape, views = self.shape, list(self.window.views)
            shape.depths = {view: depth for view, depth in shape.depths.items() if view in views}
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
            rival = yield from self._search.rival(self.shape, self._attempts)
            self._attempts += 1
            won = rival is not None and (yield from self._try(rival))
            self.proven = max(self.proven - 1, 0) if won else self.proven + 1
            self._views_to_wait = max(self._pause(), self._attempts % 4 == 0)

    def _try(self, rival: Shape) -> Work[bool]:
        """Take the rival if it explains the whole window better."""
        adjustment, views = self.adjustment, list(self.window.views)
        for _ in range(2):
            yield from adjustment.step(rival, views)
            rival.noise = rival.measured
        views = [view for view in views if view in self.shape.depths]
        if adjustment.cost_ratio(rival, self.shape, views) >= 1:
            return False
        rival.shift(adjustment.chart.mean(self.shape.key - rival.key, adjustment.gauge))
        self.shape, self._unsettled = rival, True
        self.steps += 1
        return True
