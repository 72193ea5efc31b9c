"""How far an isometric shape can be trusted at each sample, from 0 to 1. The least that will do is 0.5."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.model import confidence
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.isometry.cost import Residuals

# The values at which each figure is 0.5.
SLOPE_ERROR = 0.075
STRAIN = 0.15


def shape_support(sampling: Sampling, information: Array) -> Array:
    """The window pins the keyframe's slope down, given the inverse covariance of its spline."""
    variance = sampling.lattice.slope_variance(np.linalg.inv(information))
    a, _, c = sampling.key.image_metric
    return confidence(np.sqrt(np.abs(variance) / (a + c)), SLOPE_ERROR)


def residual_support(sampling: Sampling, residuals: Residuals, weights: Array) -> Array:
    """This view is the keyframe's surface, bent."""
    return confidence(sampling.smoothed(residuals.strain[1], weights), STRAIN)
