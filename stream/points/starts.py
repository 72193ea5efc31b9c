"""Fitting one sheet to a known metric. Convex and concave look alike, so the start matters and several are tried."""

from collections.abc import Iterator

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.points.strain import Cost, Slack


def best_fit(cost: Cost, spline: Array, metric: Array, slack: Slack, first: Slack | None = None) -> Array:
    """The cheapest spline for the (n, 3) metric. A `first`, looser slack lets a poor start come from further away."""
    starts = list(_starts(cost, spline, metric))
    if first is not None:
        starts = [cost.fit(start, metric, first, 8)[1] for start in starts]
    return min((cost.fit(start, metric, slack, 8) for start in starts), key=lambda fit: fit[0])[1]


def with_relief(spline: Array, relief: float) -> Array:
    """The same view with its depths' spread multiplied: 0 flattens it, and -1 turns it inside out."""
    mean = spline[:, 2].mean()
    return np.asarray(np.c_[spline[:, :2], mean + relief * (spline[:, 2] - mean)])


def _starts(cost: Cost, spline: Array, metric: Array) -> Iterator[Array]:
    closed_form = cost.sheet.spline
    if spline is not closed_form:
        yield spline
    yield closed_form + np.array([0, 0, np.median((metric - cost.metric(closed_form))[:, 0])])
    yield np.c_[spline[:, :2], _direct_depth(cost, spline, metric)]


def _direct_depth(cost: Cost, spline: Array, metric: Array) -> Array:
    """The depth at which the least foreshortened direction has its length. Convex and concave cannot be confused."""
    jets = cost.samples.jets(spline[:, :2])
    rays, slopes = jets[:, 0], jets[:, 1:]
    along = slopes @ rays[:, :, None]
    (p, q), (_, r) = (slopes @ slopes.mT - along * along.mT / (1 + (rays**2).sum(1))[:, None, None]).transpose(1, 2, 0)
    scale, plus, cross = metric.T
    half = np.sqrt(1 + 4 * plus**2 + 4 * cross**2) * (p + r) / 2 - plus * (p - r) - 2 * cross * q
    largest = half + np.sqrt(np.maximum(half**2 - p * r + q * q, 0))
    matrix, targets = cost.samples.equations((scale - np.log(largest) / 2)[:, None], np.full(len(rays), 1 / len(rays)))
    return banded.solve(matrix + 1e-5 * cost.sheet.roughness(2), cost.sheet.grid.bandwidth, targets[0])
