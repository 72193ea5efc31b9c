"""Solving the keyframe and several views together, a little at a time.

The work is written as generators that yield after about one view's worth of it. The caller takes a fixed number of
such turns a frame, so no frame stalls and a replay gives the same result on any machine load.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.view import WELL_SEEN, View
from lissom.stream.isometry.cost import Cost, Fit, Noise
from lissom.stream.isometry.starts import fresh_start
from lissom.stream.isometry.strain import DEPTH

T = TypeVar("T")
Work = Generator[float, None, T]
"""Yields the size of each turn: its number of samples, in thousands, plus a share for the interpreter."""

NOISE_FLOOR = 0.001
AREA = 0.3
"""The noise of area is taken to be at least this share of that of shear."""
GROWN = 0.4
"""A change of area is believed if it leaves less than this share of the shear."""


@dataclass(eq=False)
class Shape:
    """One explanation of some views: the splines of the keyframe and of each view, as their `Cost` takes them."""

    key: Array
    splines: dict[View, Array] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    measured: Noise = field(default_factory=Noise)
    """What the last step found the noise to be."""
    damping: float = 1e-4
    information: Array | None = None
    """The inverse covariance of the keyframe's spline, as of the last step."""


class Adjustment:
    """Improves shapes under one cost. Scale cannot be seen, so the keyframe's mean log-depth under `gauge` is held."""

    def __init__(self, cost: Cost, gauge: Array | None = None, floor: float = NOISE_FLOOR) -> None:
        """A few views can be fitted better than their warps are known, so the measured noise has a `floor`."""
        self.cost, self.sampling, self.floor = cost, cost.sampling, floor
        self.gauge = self.sampling.key.weights if gauge is None else gauge
        self._is_depth = np.tile(np.equal(cost.channels, DEPTH), self.sampling.grid.size)
        self._held = self.sampling.lattice.spread(self.gauge + 1e-9).repeat(len(cost.channels)) * self._is_depth
        self._turn = 0.2 + len(self.sampling.lattice) / 1000

    def fresh_fit(self, view: View, shape: Shape, kind: int, steps: int = 4) -> Fit:
        return self.cost.fit(view, fresh_start(self.sampling, view, shape.key, kind), shape.key, shape.noise, steps)

    def reconsider(self, shape: Shape, view: View, kind: int) -> Work[float]:
        """Give one view the chance to leave a wrong minimum. Returns the share of its cost that this saved."""
        before = self.cost.residuals(view, shape.splines[view], shape.key, shape.noise).cost
        spline, residuals = self.fresh_fit(view, shape, kind)
        if residuals.cost < before:
            shape.splines[view] = spline
        yield 3 * self._turn
        return max(1 - residuals.cost / (before + 1e-12), 0)

    def total(self, shape: Shape, views: list[View], noise: Noise) -> float:
        costs = (self.cost.residuals(view, shape.splines[view], shape.key, noise).cost for view in views)
        return sum(costs) + self.cost.prior_cost(self.sampling.key, shape.key)[0]

    def cost_ratio(self, shape: Shape, other: Shape, views: list[View]) -> float:
        """Both are held to the lower noise, or a wrong shape would excuse its errors as noise or as growth."""
        less, more = sorted((shape.noise, other.noise), key=lambda noise: noise.shear)
        noise = less if less.shear < GROWN * more.shear else Noise(min(less.area, more.area), less.shear)
        return self.total(shape, views, noise) / (self.total(other, views, noise) + 1e-12)

    def distance(self, shape: Shape, other: Shape) -> float:
        """The RMS difference of slopes, which is about an angle in radians, in the view where it is largest."""
        shared = [view for view in shape.splines if view in other.splines]
        changes = [shape.key - other.key, *(shape.splines[view] - other.splines[view] for view in shared)]
        squares = [
            np.average((self.sampling.lattice.jets(change)[:, 1:3] ** 2).sum(1), weights=weights + 1e-9)
            for change, weights in zip(changes, [self.gauge, *(view.weights for view in shared)], strict=True)
        ]
        return float(np.sqrt(max(squares)) / self.sampling.angular_size)

    def rescale(self, shape: Shape, like: Shape) -> None:
        """Give a shape the scale of another."""
        shift = self._is_depth * self.sampling.mean((like.key - shape.key)[self._is_depth], self.gauge)
        shape.key, shape.splines = shape.key + shift, {view: spline + shift for view, spline in shape.splines.items()}

    def step(self, shape: Shape, views: list[View]) -> Work[float]:
        """One damped Gauss-Newton step, taken only if it lowers the cost. Returns the share of it that was saved.

        Each view is tied only to the keyframe, so the work is linear in views. With U'U for a view's own matrix, g
        for its gradient, and B for its block with the keyframe, let [C c] = U'^-1 [B g]. Then the keyframe's step
        solves (H - sum C'C) k = -(gradient - sum C'c), and the view's step is -U^-1 (C k + c).
        """
        for view in views:
            if view not in shape.splines:
                shape.splines[view] = self.fresh_fit(view, shape, 0, 3).spline
                yield 2.5 * self._turn
        cost, lattice, size = self.cost, self.sampling.lattice, len(shape.key)
        total, force = cost.prior_cost(self.sampling.key, shape.key)
        reduced = cost.prior(self.sampling.key).matrix.copy()
        key_blocks = key_gradients = np.zeros(1, np.float32)
        eliminated, strains = [], []
        for view in views:
            now = cost.residuals(view, shape.splines[view], shape.key, shape.noise, 2)
            upper, gradient = cost.normal_equations(view, now, shape.damping)
            coupling = np.zeros((size, size))
            lattice.add_form(coupling, now.blocks[1])
            banded.forward(upper, cost.bandwidth, coupling)
            banded.forward_one(upper, cost.bandwidth, gradient)
            reduced -= coupling.T @ coupling
            force -= gradient @ coupling
            key_blocks, key_gradients = key_blocks + now.blocks[2], key_gradients + now.gradients[1]
            total += now.cost
            eliminated.append((upper, coupling, gradient))
            strains.append(now.strain[:, view.weights > WELL_SEEN])
            yield self._turn

        lattice.add_form(reduced, key_blocks)
        force += lattice.spread_jets(key_gradients)
        reduced += np.outer(self._held, self._held * (np.trace(reduced) / size / (self._held @ self._held)))
        shape.information = reduced.copy()
        key_step = banded.solve(reduced, size, -force)
        steps = [-banded.backward(upper, cost.bandwidth, coupling @ key_step + c) for upper, coupling, c in eliminated]
        gain = yield from self._descend(shape, Shape(key_step, dict(zip(views, steps, strict=True))), total)
        if (strain := np.concatenate(strains, 1)).size:
            area, shear = np.maximum(np.median(strain, 1) * (1.48, 1.2), self.floor)
            # Depth can soak up nearly any error of area, so little of it being left does not show that it is small.
            shape.measured = Noise(float(max(area, AREA * shear)), float(shear))
        return gain

    def _descend(self, shape: Shape, step: Shape, total: float) -> Work[float]:
        """Take as much of a step as lowers the `total` cost, and adapt the damping."""
        views, gain = list(step.splines), 0.0
        for length in (1.0, 0.4, 0.1):
            splines = {view: shape.splines[view] + length * step.splines[view] for view in views}
            trial = Shape(shape.key + length * step.key, splines)
            trial_total = self.total(trial, views, shape.noise)
            yield self._turn * len(views) / 6
            if trial_total < total:
                self.rescale(trial, shape)
                shape.key, gain = trial.key, 1 - trial_total / total
                shape.splines.update(trial.splines)
                break
        shape.damping = float(np.clip(shape.damping * (0.2 if length == 1 else 5), 1e-7, 1e-1))
        return gain


def finish(work: Work[T]) -> T:
    """Do all of some work at once."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return cast(T, end.value)
