import numpy as np
import pytest

from lissom.stream.isometry.cost import SHEET, Cost, Noise
from lissom.stream.isometry.starts import fresh_start
from support.exact_warps import depth_error, log_depth, sampled, view

SAMPLING = sampled()
KEY, DEPTH, VIEW = log_depth(SAMPLING, 0), log_depth(SAMPLING, 10), view(SAMPLING, 10)


def test_bending_is_no_strain_and_growth_is_one_of_area_alone():
    cost = Cost(SAMPLING)
    assert cost.residuals(VIEW, DEPTH, KEY, Noise()).strain[:, SAMPLING.inside].max() < 1e-3
    area, shear = np.median(cost.residuals(SAMPLING.key, KEY + np.log(1.05), KEY, Noise()).strain, 1)
    assert area == pytest.approx(0.1, rel=0.1) and shear < 0.1 * area


@pytest.mark.parametrize("side", [0, 1])
def test_the_gradient_is_that_of_the_cost(side):
    cost, rng = Cost(SAMPLING, SHEET._replace(smoothness=0, tautness=0)), np.random.default_rng(side)
    splines = np.array([DEPTH, KEY]) + rng.normal(0, 0.002, (2, len(KEY)))
    step = np.outer(np.eye(2)[side], rng.normal(0, 1e-7, len(KEY)))
    ahead, behind = (cost.residuals(VIEW, *(splines + sign * step), Noise()).cost for sign in (1, -1))
    half_gradient = SAMPLING.lattice.spread_jets(cost.residuals(VIEW, *splines, Noise(), 2).gradients[side])
    assert ahead - behind == pytest.approx(4 * half_gradient @ step[side], rel=1e-3)


@pytest.mark.parametrize("kind", [0, 1])
def test_a_view_is_fitted_to_the_keyframes_metric_and_scale_from_either_start(kind):
    start = fresh_start(SAMPLING, VIEW, KEY, kind)
    depth = Cost(SAMPLING).fit(VIEW, start, KEY, Noise(0.002, 0.002), 12).spline
    assert depth_error(SAMPLING, depth, 10) < 1e-3 and abs(SAMPLING.mean(depth - DEPTH, SAMPLING.inside)) < 1e-3
