"""Solving the keyframe and the window's views together, a little at a time.

The work is written as generators that yield after about one view's worth of it. The caller takes a fixed number of
such turns a frame, so no frame stalls and a replay gives the same result on any machine load.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.reconstruction.bending import bend, carried_depth, direct_depth, normals_of
from lissom.stream.reconstruction.chart import WELL_SEEN, View
from lissom.stream.reconstruction.isometry import Isometry, Noise, Residuals
from lissom.stream.reconstruction.window import Window

NOISE_FLOOR = 0.001
SETTLED = 0.003
"""Steps stop when one lowers the cost by less than this share."""
RIVAL_STEPS = 6


@dataclass(eq=False)
class Shape:
    """One explanation of a window: the log-depth splines of the keyframe and of each view."""

    key: Array
    depths: dict[View, Array] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    damping: float = 1e-4
    information: Array | None = None
    """The inverse covariance of the keyframe's spline, as of the last step."""


class Refinement:
    """Keeps improving `shape` as views enter the window, and keeps challenging it with fresh starts."""

    def __init__(self, window: Window, shape: Shape | None = None, known: Array | None = None) -> None:
        """An inherited `shape` comes with weights at the samples that say where it is `known`."""
        self.window, self.chart, self.isometry = window, window.chart, Isometry(window.chart)
        self.shape = shape or Shape(bend(self.chart, self.chart.key, window.normals()))
        self.steps = 0
        self._gauge = self.chart.key.weights if known is None else known
        self._unsettled = True
        self._arrivals, self._next_rival, self._rivals = 0, (8 if shape else 1), 0
        self._work = self._turns()

    def admit(self, view: View, depth: Array) -> None:
        """Note that the window has taken this view in."""
        self.shape.depths[view] = depth
        self._unsettled = True
        self._arrivals += 1

    def advance(self, turns: int) -> bool:
        """Work for so many turns. False once nothing is left to do."""
        return all(next(self._work) for _ in range(turns))

    def fit(self, view: View, shape: Shape, starts: list[Array], steps: int = 3) -> tuple[Array, Residuals]:
        """The cheapest fit of a view from any of these starts."""
        fits = [self.isometry.fit(view, start, shape.key, shape.noise, steps) for start in starts]
        return min(fits, key=lambda fit: fit[1].cost)

    def fresh_start(self, view: View, shape: Shape, kind: int) -> Array:
        """Convex and concave look alike, so there are two kinds of start that owe nothing to an earlier answer."""
        if kind % 2:
            return carried_depth(self.chart, view, normals_of(self.chart, self.chart.key, shape.key), shape.key, 1)
        return direct_depth(self.chart, view, shape.key)

    def _turns(self) -> Iterator[bool]:
        while True:
            if not self.window.views or not (self._unsettled or self._arrivals >= self._next_rival):
                yield False
            elif self._arrivals >= self._next_rival and self.steps >= 4 * (self._rivals + 1):
                yield from self._challenge()
            else:
                self._unsettled = False
                views = list(self.window.views)
                self.shape.depths = {view: depth for view, depth in self.shape.depths.items() if view in views}
                gain, _ = yield from self._step(self.shape, views, adapt=True)
                self.steps += 1
                gain += yield from self._reconsider(
                    self.shape, views[self.steps % len(views)], self.steps // len(views)
                )
                self._unsettled |= gain > SETTLED

    def _reconsider(self, shape: Shape, view: View, kind: int) -> Generator[bool, None, float]:
        """Give one view the chance to leave a wrong minimum. Returns the share of its cost that this saved."""
        before = self.isometry.residuals(view, shape.depths[view], shape.key, shape.noise).cost
        depth, residuals = self.fit(view, shape, [self.fresh_start(view, shape, kind)], 4)
        if residuals.cost < before:
            shape.depths[view] = depth
        yield from (True, True)
        return max(1 - residuals.cost / (before + 1e-12), 0)

    def _challenge(self) -> Iterator[bool]:
        """Solve the window afresh, and take that answer if it is cheaper."""
        self._rivals += 1
        self._next_rival = self._arrivals + 2 * self._rivals
        views = list(self.window.views)
        if self._rivals % 2:
            rival = Shape(bend(self.chart, self.chart.key, self.window.normals()))
        else:
            rival = Shape(-self.shape.key)
        for turn in range(RIVAL_STEPS):
            if turn == RIVAL_STEPS - 2:
                rival.noise = self.shape.noise
            for view in views if turn in (0, 2) else ():
                yield from self._place(rival, view, turn // 2)
            _, cost = yield from self._step(rival, views, adapt=turn < RIVAL_STEPS - 2)
        yield from self._complete(self.shape, views)
        if cost < self._cost(self.shape, views):
            shift = self.chart.mean(self.shape.key - rival.key, self._gauge)
            depths = {view: depth + shift for view, depth in rival.depths.items()}
            self.shape = Shape(rival.key + shift, depths, rival.noise, information=rival.information)
            self._unsettled = True

    def _place(self, shape: Shape, view: View, kind: int = 0) -> Iterator[bool]:
        if view in shape.depths:
            yield from self._reconsider(shape, view, kind)
        else:
            shape.depths[view] = self.fit(view, shape, [self.fresh_start(view, shape, kind)])[0]
            yield True

    def _complete(self, shape: Shape, views: list[View]) -> Iterator[bool]:
        for view in views:
            if view not in shape.depths:
                yield from self._place(shape, view)

    def _cost(self, shape: Shape, views: list[View]) -> float:
        costs = (self.isometry.residuals(view, shape.depths[view], shape.key, shape.noise).cost for view in views)
        return sum(costs) + float(shape.key @ self.isometry.prior @ shape.key)

    def _step(self, shape: Shape, views: list[View], adapt: bool) -> Generator[bool, None, tuple[float, float]]:
        """One damped Gauss-Newton step, taken only if it lowers the cost. Returns the relative gain and the cost.

        Each view is tied only to the keyframe, so it is eliminated on its own and the work is linear in views.
        """
        yield from self._complete(shape, views)
        lattice, bandwidth, size = self.chart.lattice, self.chart.grid.bandwidth, self.chart.grid.size
        force, passed = self.isometry.prior @ shape.key, np.zeros((size + 1, size + 1))
        key_forms = key_gradients = np.zeros(1, np.float32)
        cost, eliminated, strains = float(shape.key @ force), [], []
        for view in views:
            now = self.isometry.residuals(view, shape.depths[view], shape.key, shape.noise, 2)
            matrix, gradient = self.isometry.normal_equations(now, shape.depths[view], shape.damping)
            coupling = np.zeros((size, size + 1))
            lattice.add_form(coupling, now.forms[1])
            coupling[:, -1] = gradient
            banded.forward(matrix, bandwidth, coupling)
            passed += coupling.T @ coupling
            key_forms, key_gradients = key_forms + now.forms[2], key_gradients + now.gradients[1]
            cost += now.cost
            eliminated.append((matrix, coupling))
            strains.append(now.strain[:, view.weights > WELL_SEEN])
            yield True

        reduced = self.isometry.prior - passed[:-1, :-1]
        lattice.add_form(reduced, key_forms)
        force += lattice.spread_jets(key_gradients) - passed[:-1, -1]
        # Scale cannot be seen, so the keyframe's mean log-depth is held where the shape is known.
        gauge = lattice.spread(self._gauge + 1e-9)
        reduced += np.outer(gauge, gauge) * (np.trace(reduced) / size / (gauge @ gauge))
        shape.information = reduced.copy()
        key_step = np.append(banded.solve(reduced, size, -force), 1)
        steps = [-banded.backward(matrix, bandwidth, coupling @ key_step) for matrix, coupling in eliminated]
        gain = 0.0
        for length in (1.0, 0.4, 0.1):
            depths = {view: shape.depths[view] + length * step for view, step in zip(views, steps, strict=True)}
            trial = Shape(shape.key + length * key_step[:-1], depths, shape.noise)
            trial_cost = self._cost(trial, views)
            yield True
            if trial_cost < cost:
                shift = self.chart.mean(shape.key - trial.key, self._gauge)
                shape.key = trial.key + shift
                shape.depths.update({view: depth + shift for view, depth in depths.items()})
                gain, cost = 1 - trial_cost / cost, trial_cost
                break
        shape.damping = float(np.clip(shape.damping * (0.2 if length == 1 else 5), 1e-7, 1e-1))
        strain = np.concatenate(strains, 1)
        if adapt and strain.size:
            measured = np.maximum(np.median(strain, 1) * (1.48, 1.2), NOISE_FLOOR)
            gain += float(np.abs(np.log(measured / shape.noise)).max() > 0.1)
            shape.noise = Noise(*map(float, measured))
        return gain, cost
