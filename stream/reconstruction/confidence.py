"""How far the shape can be trusted at each sample. Every figure runs from 0 to 1, and 0.5 is the least that will do."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.reconstruction.chart import Chart
from lissom.stream.reconstruction.closed_form import DEGENERATE
from lissom.stream.reconstruction.isometry import Residuals
from lissom.stream.reconstruction.window import Window

SLOPE_ERROR = 0.05
STRAIN = 0.15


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


def _halving(value: Array | float, limit: Array | float) -> Array:
    return np.asarray(1 / (1 + (value / limit) ** 2))
