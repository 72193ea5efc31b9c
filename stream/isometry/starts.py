"""Depths that owe nothing to an earlier answer."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View


def direct_depth(sampling: Sampling, view: View, key_depth: Array) -> Array:
    """The depth at which the least foreshortened direction has its length. Convex and concave cannot be confused."""
    ray_length = 1 + view.jets[0, :, 0] ** 2 + view.jets[1, :, 0] ** 2
    (a, b, c), (p, q, r) = sampling.key.metric(sampling.lattice.jets(key_depth)), view.image_metric * ray_length
    area, half = a * c - b * b, (c * p + a * r) / 2 - b * q
    largest = (half + np.sqrt(np.maximum(half**2 - area * (p * r - q * q), 0))) / area
    values = -0.5 * np.log(largest)[None]
    return sampling.lattice.smoothing(values, view.weights + 1e-6, 1e-5 * sampling.roughness(2))[:, 0]
