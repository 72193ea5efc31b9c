"""From the closed form to the surfaces that share a metric: the starts, the stages, and the views that take part."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.tracks.adjustment import Adjustment
from lissom.stream.tracks.sheet import Sheet
from lissom.stream.tracks.strain import Cost, Slack

LOOSE = Slack(0.04, 0.04)
SLACK_FLOOR = 0.002
ROUNDS = 4
FINAL = 1.0
DEBUG = lambda *a: None


def refine(sheets: Sequence[Sheet], site_count: int) -> None:
    costs = [Cost(sheet, 1) for sheet in sheets]
    state = _search(Adjustment(costs, [sheet.spline for sheet in sheets], LOOSE, site_count))
    slack = Slack(*(FINAL * np.array(state.slack)))
    state = Adjustment([Cost(sheet, 3) for sheet in sheets], state.splines, slack, site_count).improved(8)
    DEBUG("final", state)
    for sheet, spline in zip(sheets, state.splines, strict=True):
        sheet.spline = spline


def _search(state):
    DEBUG("cf", state)
    for _ in range(ROUNDS):
        state = state.improved(6)
        DEBUG("adj", state)
        slack = _measured_slack(state)
        splines = [_best_fit(c, s, state.metric[c.sheet.sites], slack) for c, s in zip(state.costs, state.splines, strict=True)]
        state = Adjustment(state.costs, splines, slack, len(state.metric))
        DEBUG("re", state)
    return state


def _measured_slack(state: Adjustment) -> Slack:
    strain = abs(np.concatenate(state.strains))
    factor = 1.48 * math.sqrt(1.5 * len(state.costs) / (len(state.costs) - 1))
    return Slack(*(max(factor * float(np.median(part)), SLACK_FLOOR) for part in (strain[:, 0], strain[:, 1:])))


def _best_fit(cost: Cost, spline: Array, metric: Array, slack: Slack) -> Array:
    return min((cost.fit(start, metric, slack, 8) for start in _starts(cost, spline, metric)), key=lambda fit: fit[0])[1]


def _starts(cost: Cost, spline: Array, metric: Array) -> Iterator[Array]:
    yield spline
    yield cost.sheet.spline + (0, 0, np.median((metric - cost.metric(cost.sheet.spline))[:, 0]))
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
