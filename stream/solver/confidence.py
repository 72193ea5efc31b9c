"""How far the shape can be trusted at each sample. Every figure runs from 0 to 1, and 0.5 is the least that will do."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.solver.chart import Chart, View
from lissom.stream.solver.closed_form import DEGENERATE
from lissom.stream.solver.isometry import Residuals
from lissom.stream.solver.parallax import Triangulation
from lissom.stream.solver.window import Window

# The values at which each figure is 0.5.
SLOPE_ERROR = 0.05
STRAIN = 0.15
TRAVEL_RAD = 0.025
TILT = 1.1
DEPTH_ERROR = 0.035
MISFIT = 4.0
EDGE_SLOPE = 3.0
"""The tangent of the angle at which a surface is seen, here 72 degrees."""


def motion_support(window: Window) -> Array:
    """The paper's test: some view's homography is not a rotation."""
    chart = window.chart
    return _halving(DEGENERATE - 1, chart.smoothed(window.conditioning() - 1, chart.key.weights) + 1e-9)


def shape_support(chart: Chart, information: Array) -> Array:
    """The window pins the keyframe's slope down, given the inverse covariance of its spline."""
    variance = chart.lattice.slope_variance(np.linalg.inv(information))
    a, _, c = chart.key.image_metric
    return _halving(np.sqrt(np.abs(variance) / (a + c)), SLOPE_ERROR)


def residual_support(chart: Chart, residuals: Residuals, weights: Array) -> Array:
    """This view is the keyframe's surface, bent."""
    return _halving(chart.smoothed(residuals.strain[1], weights), STRAIN)


def travel_support(window: Window, isometric: bool) -> Array:
    """The whole scene has moved. Under a still camera, tissue that stretches cannot be told from tissue that tilts.

    A camera that circles what it looks at hardly shifts the picture. So where the views are `isometric`, it is enough
    that the whole scene has tilted.
    """
    shifted = max([1e-9, *(view.travel for view in window.views)]) / TRAVEL_RAD
    tilted = max([1.0, *(view.tilt for view in window.views if isometric)]) - 1
    return _halving(1.0, max(shifted, tilted / (TILT - 1)))


def parallax_support(chart: Chart, rigid: Triangulation, weights: Array) -> Array:
    """Triangulation pins the depth down, and this view agrees with it."""
    uncertainty, misfit = chart.smoothed(rigid.uncertainty, weights + 1e-3), chart.smoothed(rigid.misfit, weights)
    return np.asarray(np.minimum(_halving(uncertainty, DEPTH_ERROR), _halving(misfit, MISFIT)))


def continuity(chart: Chart, view: View, levels: Array) -> Array:
    """These log-depths at the samples change no faster than a surface's would."""
    depths, inside = chart.lattice.paint(levels), chart.lattice.paint(chart.inside)
    slopes = np.zeros((2, *depths.shape))
    slopes[0, :, 1:-1] = (depths[:, 2:] - depths[:, :-2]) * inside[:, 2:] * inside[:, :-2]
    slopes[1, 1:-1] = (depths[2:] - depths[:-2]) * inside[2:] * inside[:-2]
    a, _, c = view.image_metric
    apart_rad = np.sqrt((a + c) / 2) * 2 * chart.grid.step / chart.lattice.per_cell / chart.size_px
    return _halving(chart.lattice.take(np.hypot(*slopes)) / apart_rad, EDGE_SLOPE)


def _halving(value: Array | float, limit: Array | float) -> Array:
    return np.asarray(1 / (1 + (value / limit) ** 2))
