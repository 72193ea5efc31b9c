"""Adjusting sheets together, so that they share one metric.

The shared metric is the sheets' weighted mean, so it is no unknown of its own. Sheets meet only through it, so
conjugate gradients with each sheet's own matrix as the preconditioner keep the work linear in their number.
"""

from collections.abc import Sequence

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.tracks.sheet import Sheet
from lissom.stream.tracks.strain import Cost, Slack, metric_of

SETTLED = 0.002
"""Steps stop when one lowers the cost by less than this share."""
GRADIENT_STEPS = 30


def shared_metric(costs: Sequence[Cost], metrics: Sequence[Array], slack: Slack, site_count: int) -> Array:
    """(sites, 3): the robust mean of the sheets' own metrics."""
    sites, values = np.concatenate([cost.sheet.sites for cost in costs]), np.concatenate(metrics)
    weights = np.ones(len(sites))
    for _ in range(4):
        total = np.bincount(sites, weights, site_count) + 1e-30
        mean = np.stack([np.bincount(sites, weights * column, site_count) / total for column in values.T], 1)
        weights = np.concatenate([c.weights(m - mean[c.sheet.sites], slack) for c, m in zip(costs, metrics, strict=True)])
    return mean


class Adjustment:
    """The state of some sheets: their splines, shared metric, strains and total cost."""

    def __init__(self, costs: Sequence[Cost], splines: Sequence[Array], slack: Slack, site_count: int) -> None:
        self.costs, self.splines, self.slack = costs, splines, slack
        own = [cost.metric(spline) for cost, spline in zip(costs, splines, strict=True)]
        self.metric = shared_metric(costs, own, slack, site_count)
        self.strains = [metric - self.metric[cost.sheet.sites] for cost, metric in zip(costs, own, strict=True)]
        self.total = sum(c.value(s, e, slack) for c, s, e in zip(costs, splines, self.strains, strict=True))

    def improved(self, steps: int) -> "Adjustment":
        """After damped Gauss-Newton steps, each taken only if it lowers the cost."""
        state, damping = self, 10.0
        for _ in range(steps):
            moves = state._step(damping)
            for length in (1.0, 0.4, 0.1):
                splines = [c.moved(s, length * m) for c, s, m in zip(self.costs, state.splines, moves, strict=True)]
                trial = Adjustment(self.costs, splines, self.slack, len(self.metric))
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

        factors, gradients, rows, columns, roots = [], [], [], [], []
        ends = np.cumsum([cost.sheet.grid.size * cost.channels for cost in self.costs])
        for cost, spline, strain, end in zip(self.costs, self.splines, self.strains, ends, strict=True):
            matrix, gradient, jacobian = cost.linearise(spline, strain, self.slack, damping)
            controls = cost.samples.controls[:, None, :, None] * cost.channels + np.arange(cost.channels)
            factors.append(matrix)
            gradients.append(gradient)
            rows.append(jacobian)
            columns.append(np.repeat(controls + end - len(gradient), 3, 1).astype(np.int32).ravel())
            roots.append(np.sqrt(cost.weights(strain, self.slack)))
        sites, root = np.concatenate([cost.sheet.sites for cost in self.costs]), np.concatenate(roots)
        values = np.concatenate(rows) * (root / np.sqrt(np.bincount(sites, root**2)[sites]))[:, None, None]
        starts = np.arange(0, values.size + 1, values.shape[2], np.int32)
        coupling = csr_array((values.ravel(), np.concatenate(columns), starts), (len(starts) - 1, ends[-1]))
        entries = (3 * sites[:, None] + np.arange(3)).ravel()

        # The matrix is M - C'C, where M is the preconditioner. M times the direction follows by recurrence.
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
            product = pushed - coupling.T @ np.bincount(entries, coupling @ direction)[entries]
            length, previous = size / (direction * product).sum(), size
            step, residual = step + length * direction, residual - length * product
        return np.split(step, ends[:-1])


def equalise(sheets: Sequence[Sheet], site_count: int) -> None:
    """Move each sheet to the distance at which it is as large as the others, where they overlap."""
    from scipy.sparse import csr_array

    scales = np.concatenate([metric_of(sheet.at_sites().jets(sheet.spline))[:, 0] for sheet in sheets])
    owners = np.repeat(np.arange(len(sheets)), [len(sheet.sites) for sheet in sheets])
    sites = np.concatenate([sheet.sites for sheet in sheets])
    counts = np.bincount(sites, minlength=site_count)[sites]
    shares = csr_array((counts**-0.5, (owners, sites)), (len(sheets), site_count))
    matrix = np.diag(np.bincount(owners) + 1e-6) - (shares @ shares.T).toarray()
    shifts = np.linalg.solve(matrix, np.bincount(owners, np.bincount(sites, scales)[sites] / counts - scales))
    for sheet, shift in zip(sheets, shifts, strict=True):
        sheet.spline[:, 2] += shift
