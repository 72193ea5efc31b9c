"""Adjusting sheets together, so that they share one metric.

The shared metric is the sheets' weighted mean, so it is no unknown of its own. Sheets meet only through it, so
conjugate gradients with each sheet's own matrix as the preconditioner keep the work linear in their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.points.sheet import Sheet
from lissom.stream.points.strain import SITES, Cost, Slack, metric_of

SETTLED = 0.002
"""Steps stop when one lowers the cost by less than this share."""
GRADIENT_STEPS = 30
PULL_WEIGHT = 20
"""How many sites a pull weighs as. It is more than one, because strain at neighbouring sites is alike."""


@dataclass(eq=False)
class Adjustment:
    """Some sheets' splines, and what follows from them: the shared metric, the pulls, the strains and the cost."""

    costs: Sequence[Cost]
    splines: Sequence[Array]
    slack: Slack
    site_count: int
    held: Array | None = None
    """(sites, 3): a metric to use in place of the sheets' mean."""

    def __post_init__(self) -> None:
        self._sites, self._owners = sites, owners = _members([cost.sheet for cost in self.costs])
        own = np.concatenate([cost.metric(spline) for cost, spline in zip(self.costs, self.splines, strict=True)])
        self._weights = shares = np.array([cost.share for cost in self.costs])[owners]
        self.pulls = np.zeros((len(self.costs), 3))
        for _ in range(4):
            self.metric = self._site_means(own - self.pulls[owners]) if self.held is None else self.held
            if self.slack.pull:
                self.pulls = self._pulls(own - self.metric[sites])
            strain = own - self.metric[sites] - self.pulls[owners]
            self._weights = shares * self.slack.weights(strain)
        self.strains = np.split(strain, np.flatnonzero(np.diff(owners)) + 1)
        parts = zip(self.costs, self.splines, self.strains, strict=True)
        self.total = sum(cost.value(spline, strain, self.slack) for cost, spline, strain in parts)
        if self.slack.pull:
            self.total += PULL_WEIGHT * float((self.pulls**2).sum()) / self.slack.pull**2

    def improved(self, steps: int) -> "Adjustment":
        """After damped Gauss-Newton steps, each taken only if it lowers the cost."""
        state, damping = self, 10.0
        for _ in range(steps):
            moves = state._step(damping)
            for length in (1.0, 0.4, 0.1):
                splines = [c.moved(s, length * m) for c, s, m in zip(self.costs, state.splines, moves, strict=True)]
                trial = replace(self, splines=splines)
                if trial.total < state.total:
                    break
            else:
                break
            state, gain = trial, 1 - trial.total / state.total
            damping *= 0.3 if length == 1 else 5
            if gain < SETTLED and length == 1:
                break
        return state

    def _step(self, damping: float) -> list[Array]:
        from scipy.sparse import csr_array

        factors, gradients, rows, columns = [], [], [], []
        ends = np.cumsum([cost.sheet.grid.size * cost.channels for cost in self.costs])
        for cost, spline, strain, end in zip(self.costs, self.splines, self.strains, ends, strict=True):
            matrix, gradient, jacobian = cost.linearise(spline, strain, self.slack, damping)
            controls = cost.samples.controls[:, None, :, None] * cost.channels + np.arange(cost.channels)
            factors.append(matrix)
            gradients.append(gradient)
            rows.append(jacobian)
            columns.append(np.repeat(controls + end - len(gradient), 3, 1).astype(np.int32).ravel())
        values = np.concatenate(rows)
        starts = np.arange(0, values.size + 1, values.shape[2], dtype=np.int32)
        coupling = csr_array((values.ravel(), np.concatenate(columns), starts), (len(starts) - 1, ends[-1]))

        # The matrix is M - C' absorbed(C), where M is the preconditioner. M times the direction follows by recurrence.
        residual = -np.concatenate(gradients)
        step, direction, pushed = np.zeros((3, len(residual)))
        first = previous = np.inf
        for _ in range(GRADIENT_STEPS):
            parts = zip(factors, self.costs, np.split(residual, ends[:-1]), strict=True)
            guess = np.concatenate([banded.substitute(matrix, cost.bandwidth, part) for matrix, cost, part in parts])
            size = float((residual * guess).sum())
            first = size if first == np.inf else first
            if size <= 1e-3 * first:
                break
            direction, pushed = guess + size / previous * direction, residual + size / previous * pushed
            product = pushed - coupling.T @ self._absorbed(coupling @ direction)
            length, previous = size / (direction * product).sum(), size
            step, residual = step + length * direction, residual - length * product
        return np.split(step, ends[:-1])

    def _absorbed(self, change: Array) -> Array:
        """The part of a flat change in weighted strain that the shared metric and the pulls would follow."""
        root = np.sqrt(self._weights)[:, None]
        strain = change.reshape(-1, 3) / root
        followed = self._site_means(strain)[self._sites]
        if self.slack.pull:
            pulled = self._pulls(strain - followed)[self._owners]
            followed += pulled - self._site_means(pulled)[self._sites]
        return np.asarray(root * followed).ravel()

    def _site_means(self, values: Array) -> Array:
        """A held metric follows nothing."""
        return _means(self._sites, values, self._weights, self.site_count) * (self.held is None)

    def _pulls(self, strain: Array) -> Array:
        share = self.slack.pull**2 / (self.slack.pull**2 + PULL_WEIGHT / SITES * self.slack.shear**2)
        return _means(self._owners, strain, self._weights, len(self.costs)) * (0, share, share)


def equalise(sheets: Sequence[Sheet], site_count: int) -> None:
    """Move each sheet to the distance at which it is as large as the others, where they overlap."""
    from scipy.sparse import csr_array

    scales = np.concatenate([metric_of(sheet.at_sites().jets(sheet.spline))[:, 0] for sheet in sheets])
    sites, owners = _members(sheets)
    counts = np.bincount(sites, minlength=site_count)[sites]
    shares = csr_array((counts**-0.5, (owners, sites)), (len(sheets), site_count))
    matrix = np.diag(np.bincount(owners) + 1e-6) - (shares @ shares.T).toarray()
    shifts = np.linalg.solve(matrix, np.bincount(owners, np.bincount(sites, scales)[sites] / counts - scales))
    for sheet, shift in zip(sheets, shifts, strict=True):
        sheet.spline[:, 2] += shift


def _members(sheets: Sequence[Sheet]) -> tuple[Array, Array]:
    """All the sheets' sites in one row, and the sheet that each belongs to."""
    sites = [sheet.sites for sheet in sheets]
    return np.concatenate(sites), np.repeat(np.arange(len(sheets)), list(map(len, sites)))


def _means(groups: Array, values: Array, weights: Array, count: int) -> Array:
    sums = np.stack([np.bincount(groups, weights * column, count) for column in values.T], 1)
    return np.asarray(sums / (np.bincount(groups, weights, count)[:, None] + 1e-30))
