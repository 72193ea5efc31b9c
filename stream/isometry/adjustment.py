"""Solving the keyframe and several views together, a little at a time.

The work is written as generators that yield after about one view's worth of it. The caller takes a fixed number of
such turns a frame, so no frame stalls and a replay gives the same result on any machine load.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from lissom.stream.closed_form.bending import transferred_depth
from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import WELL_SEEN, View
from lissom.stream.isometry.cost import Isometry, Noise, Residuals
from lissom.stream.isometry.starts import direct_depth

T = TypeVar("T")
Work = Generator[float, None, T]
"""Yields the size of each turn: its number of samples, in thousands, plus a share for the interpreter."""

NOISE_FLOOR = 0.001
AREA = 0.3


@dataclass(eq=False)
class Shape:
    """One explanation of some views: the log-depth splines of the keyframe and of each view."""

    key: Array
    depths: dict[View, Array] = field(default_factory=dict)
    noise: Noise = field(default_factory=Noise)
    measured: Noise = field(default_factory=Noise)
    """What the last step found the noise to be."""
    damping: float = 1e-4
    information: Array | None = None
    """The inverse covariance of the keyframe's spline, as of the last step."""

    def shift(self, level: float) -> None:
        """Scale every surface by exp(level)."""
        self.key = self.key + level
        self.depths = {view: depth + level for view, depth in self.depths.items()}


class Adjustment:
    """Improves shapes over one sampling. Scale cannot be seen, so the keyframe's mean under `gauge` is held."""

    def __init__(self, sampling: Sampling, gauge: Array | None = None) -> None:
        self.sampling, self.isometry = sampling, Isometry(sampling)
        self.gauge = sampling.key.weights if gauge is None else gauge
        self._held = sampling.lattice.spread(self.gauge + 1e-9)
        self._turn = 0.2 + len(sampling.lattice) / 1000

    def fresh_fit(self, view: View, shape: Shape, kind: int, steps: int = 4) -> tuple[Array, Residuals]:
        """Convex and concave look alike, so there are two kinds of start that owe nothing to an earlier answer."""
        sampling = self.sampling
        if kind % 2:
            start = transferred_depth(
                sampling, view, sampling.key.normals(sampling.lattice.jets(shape.key)), shape.key, 1
            )
        else:
            start = direct_depth(sampling, view, shape.key)
        return self.isometry.fit(view, start, shape.key, shape.noise, steps)

    def reconsider(self, shape: Shape, view: View, kind: int) -> Work[float]:
        """Give one view the chance to leave a wrong minimum. Returns the share of its cost that this saved."""
        before = self.isometry.residuals(view, shape.depths[view], shape.key, shape.noise).cost
        depth, residuals = self.fresh_fit(view, shape, kind)
        if residuals.cost < before:
            shape.depths[view] = depth
        yield 3 * self._turn
        return max(1 - residuals.cost / (before + 1e-12), 0)

    def complete(self, shape: Shape, views: list[View]) -> Work[None]:
        """Give a depth to those of the views that have none."""
        for view in views:
            if view not in shape.depths:
                shape.depths[view] = self.fresh_fit(view, shape, 0, 3)[0]
                yield 2.5 * self._turn

    def cost(self, shape: Shape, views: list[View], noise: Noise) -> float:
        costs = (self.isometry.residuals(view, shape.depths[view], shape.key, noise).cost for view in views)
        return sum(costs) + float(shape.key @ self.isometry.prior @ shape.key)

    def cost_ratio(self, shape: Shape, other: Shape, views: list[View]) -> float:
        """Both are held to the lower noise, or a wrong shape would excuse its errors as noise."""
        noise = Noise(*map(min, shape.noise, other.noise))
        return self.cost(shape, views, noise) / (self.cost(other, views, noise) + 1e-12)

    def step(self, shape: Shape, views: list[View]) -> Work[float]:
        """One damped Gauss-Newton step, taken only if it lowers the cost. Returns the share of it that was saved.

        Each view is tied only to the keyframe, so it is eliminated on its own and the work is linear in views.
        """
        yield from self.complete(shape, views)
        lattice, bandwidth, size = self.sampling.lattice, self.sampling.grid.bandwidth, self.sampling.grid.size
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
            yield self._turn

        reduced = self.isometry.prior - passed[:-1, :-1]
        lattice.add_form(reduced, key_forms)
        force += lattice.spread_jets(key_gradients) - passed[:-1, -1]
        reduced += np.outer(self._held, self._held) * (np.trace(reduced) / size / (self._held @ self._held))
        shape.information = reduced.copy()
        key_step = np.append(banded.solve(reduced, size, -force), 1)
        steps = [-banded.backward(matrix, bandwidth, coupling @ key_step) for matrix, coupling in eliminated]
        gain = 0.0
        for length in (1.0, 0.4, 0.1):
            depths = {view: shape.depths[view] + length * step for view, step in zip(views, steps, strict=True)}
            trial = Shape(shape.key + length * key_step[:-1], depths)
            trial_cost = self.cost(trial, views, shape.noise)
            yield self._turn * len(views) / 6
            if trial_cost < cost:
                trial.shift(self.sampling.mean(shape.key - trial.key, self.gauge))
                shape.key, gain = trial.key, 1 - trial_cost / cost
                shape.depths.update(trial.depths)
                break
        shape.damping = float(np.clip(shape.damping * (0.2 if length == 1 else 5), 1e-7, 1e-1))
        strain = np.concatenate(strains, 1)
        if strain.size:
            area, shear = np.maximum(np.median(strain, 1) * (1.48, 1.2), NOISE_FLOOR)
            # Depth can soak up nearly any error of area, so little of it being left does not show that it is small.
            shape.measured = Noise(float(max(area, AREA * shear)), float(shear))
        return gain
