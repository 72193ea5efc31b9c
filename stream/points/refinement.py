"""From the closed form to surfaces that share a metric.

The key views search for their depths first, with their warps held. Then warps and depths are polished together,
and each other view is fitted to the metric that the keys found.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lissom.stream.data import Array
from lissom.stream.points.adjustment import Adjustment
from lissom.stream.points.key_views import choose_keys
from lissom.stream.points.sheet import Sheet
from lissom.stream.points.starts import best_fit, with_relief
from lissom.stream.points.strain import Cost, Slack

LOOSE = Slack(0.04, 0.04)
SLACK_FLOOR = 0.002
ROUNDS = 3
FEW_VIEWS = 5
"""Up to this many views can all be wrong together, convex for concave, so the search has more than one start."""
PULL, PULL_GAIN = 0.1, 0.7
"""The pull that is tried, and the share of the strain that it may leave if it is to be believed."""
SUPPLE, STIFF = 0.003, 1.0
"""The range of the third derivatives' weight. The search is supple, and the polish follows what it found."""
RIPPLE = 1.0
"""What a sheet's third derivatives cost at that weight, for each of its cells."""


def refine(sheets: Sequence[Sheet], site_count: int) -> None:
    """Replace the sheets' closed-form splines."""
    keys = choose_keys(sheets, site_count)
    start = Adjustment([Cost(key, 1, SUPPLE) for key in keys], [key.spline for key in keys], LOOSE, site_count)
    state = _search(start)
    if len(keys) <= FEW_VIEWS:
        state = _better(state, _search(replace(start, splines=[with_relief(s, 0) for s in start.splines])))
        state = _better(state, _search(replace(start, splines=[with_relief(s, -1) for s in state.splines])))
    state = _allow_pulls(state)
    for _ in range(2):
        smoothness = _smoothness(state)
        state = replace(state, costs=[Cost(key, 3, smoothness) for key in keys]).improved(4)
    for key, spline in zip(keys, state.splines, strict=True):
        key.spline = spline
    known = np.unique(np.concatenate([key.sites for key in keys]))
    for sheet in sheets:
        if sheet not in keys:
            sheet.spline = _follow(sheet.within(known), state, smoothness)


def _search(state: Adjustment) -> Adjustment:
    for _ in range(ROUNDS):
        state = state.improved(6)
        slack = _measured_slack(state)
        pairs = zip(state.costs, state.splines, strict=True)
        state = replace(
            state, splines=[best_fit(c, s, state.metric[c.sheet.sites], slack) for c, s in pairs], slack=slack
        )
    return state


def _better(first: Adjustment, second: Adjustment) -> Adjustment:
    """The first, unless the second is clearly cheaper by the same measure."""
    slack = Slack(*np.minimum(first.slack, second.slack))
    return second if replace(second, slack=slack).total < 0.9 * replace(first, slack=slack).total else first


def _allow_pulls(state: Adjustment) -> Adjustment:
    """A pulled sheet looks like a tilted one, so pulls would only blur the tilts of a surface that has none."""
    pulled = replace(state, slack=state.slack._replace(pull=PULL))
    for _ in range(2):
        pulled = pulled.improved(5)
        pulled = replace(pulled, slack=_measured_slack(pulled))
    before, after = (np.median(np.linalg.norm(np.concatenate(s.strains), axis=1)) for s in (state, pulled))
    return pulled if after < PULL_GAIN * before and before > SLACK_FLOOR else state


def _measured_slack(state: Adjustment) -> Slack:
    # The shared metric has absorbed one view's worth of the strain, and the depths a third of the rest.
    unabsorbed = math.sqrt(1.5 * len(state.costs) / (len(state.costs) - 1))
    strain = 1.48 * unabsorbed * abs(np.concatenate(state.strains))
    scale, shear = (max(float(np.median(part)), SLACK_FLOOR) for part in (strain[:, 0], strain[:, 1:]))
    return Slack(scale, shear, unabsorbed * math.sqrt((state.pulls[:, 1:] ** 2).mean()))


def _smoothness(state: Adjustment) -> float:
    pairs = zip(state.costs, state.splines, strict=True)
    ripple = np.mean([s[:, 2] @ c.sheet.roughness(3) @ s[:, 2] / c.sheet.angle**2 for c, s in pairs])
    cells = np.mean([cost.sheet.grid.columns * cost.sheet.grid.rows for cost in state.costs])
    return float(np.clip(RIPPLE * cells / (ripple + 1e-9), SUPPLE, STIFF))


def _follow(sheet: Sheet, keys: Adjustment, smoothness: float) -> Array:
    """The spline of a view that is not a key."""
    spline = best_fit(Cost(sheet, 1, SUPPLE), sheet.spline, keys.metric[sheet.sites], keys.slack, LOOSE)
    return replace(keys, costs=[Cost(sheet, 3, smoothness)], splines=[spline], held=keys.metric).improved(8).splines[0]
