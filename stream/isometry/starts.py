"""Depths for one view that owe nothing to an earlier answer. Convex and concave look alike, so the start matters."""

import numpy as np

from lissom.stream.closed_form.bending import transferred_depth
from lissom.stream.data import Array
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View, surface_normals


def fresh_start(sampling: Sampling, view: View, key_depth: Array, kind: int) -> Array:
    """For an even `kind` the direct depth, and for an odd one the keyframe's normals, transferred and bent to."""
    if kind % 2 == 0:
        return direct_depth(sampling, view, key_depth)
    x, y = sampling.key.jets.mT
    normals = surface_normals(x, y, sampling.lattice.jets(key_depth).T)
    return transferred_depth(sampling, view, normals, key_depth, 1)


def direct_depth(sampling: Sampling, view: View, key_depth: Array) -> Array:
    """The depth at which the least foreshortened direction has its length. Convex and concave cannot be confused.

    z = (largest eigenvalue of g^-1 G)^(-1/2), where g is the keyframe's metric and G = (1 + x^2 + y^2) image_metric.
    """
    ray_length = 1 + view.jets[0, :, 0] ** 2 + view.jets[1, :, 0] ** 2
    (a, b, c), (p, q, r) = sampling.key.metric(sampling.lattice.jets(key_depth)), view.image_metric * ray_length
    area, half = a * c - b * b, (c * p + a * r) / 2 - b * q
    largest = (half + np.sqrt(np.maximum(half**2 - area * (p * r - q * q), 0))) / area
    values = -0.5 * np.log(largest)[None]
    return sampling.lattice.smoothing(values, view.weights + 1e-6, 1e-5 * sampling.roughness(2))[:, 0]
