"""From normals to depth: a plane is bent to match them (section 4, "Surface Reconstruction")."""

import numpy as np

from lissom.stream.closed_form.local_homography import reference_jets
from lissom.stream.closed_form.transfer import transfer
from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View

STIFFNESS = 1e-3
OUTLIER_SLOPE = 0.25
"""About the angle, in radians, from which a normal begins to count as an outlier."""


def bend(sampling: Sampling, view: View, normals: Array, passes: int = 3, stiffness: float = STIFFNESS) -> Array:
    """The log-depth spline l, with mean 0, that best fits a view's (3, n) normals, which are NaN where unknown.

    With q = (x, y, 1), it is the robust fit of dl = -(n1 dx + n2 dy) / (n . q).
    """
    lattice, (x, y) = sampling.lattice, view.jets
    facing = normals[0] * x[:, 0] + normals[1] * y[:, 0] + normals[2]
    known = facing < -0.05
    slopes = np.where(known, -(normals[0] * x[:, 1:3].T + normals[1] * y[:, 1:3].T) / np.minimum(facing, -0.05), 0)
    trust = np.where(known, view.weights * facing**2, 0)
    reach = OUTLIER_SLOPE**2 * (x[:, 1:3] ** 2 + y[:, 1:3] ** 2).sum(1) / 2
    places = lattice.per_cell**2
    forms, pulls = (np.zeros((len(lattice) // places, places, size), np.float32) for size in (10, 6))
    weights, prior = trust, stiffness * sampling.roughness(2) + 1e-6 * np.eye(sampling.grid.size)
    for _ in range(passes):
        forms[..., 4] = forms[..., 8] = weights.reshape(places, -1).T
        pulls[..., 1:3] = (weights * slopes).reshape(2, places, -1).T
        matrix = prior.copy()
        lattice.add_form(matrix, forms[None, None])
        depth = banded.solve(matrix, sampling.grid.bandwidth, lattice.spread_jets(pulls[None]))
        weights = trust / (1 + ((lattice.jets(depth)[:, 1:3].T - slopes) ** 2).sum(0) / reach)
    return np.asarray(depth - sampling.mean(depth, view.weights))


def transferred_depth(sampling: Sampling, view: View, key_normals: Array, key_depth: Array, passes: int = 3) -> Array:
    """The keyframe's normals transferred to a view and bent to, at the distance that keeps the surface's area."""
    depth = bend(sampling, view, transfer(reference_jets(view.key_jets, view.jets), key_normals), passes)
    return same_area(sampling, view, depth, key_depth)


def same_area(sampling: Sampling, view: View, depth: Array, key_depth: Array) -> Array:
    """A view's log-depth spline, moved to the distance at which its surface is as large as the keyframe's."""
    ratio = _area(sampling, sampling.key, key_depth) / _area(sampling, view, depth)
    return np.asarray(depth + np.log(ratio) @ view.weights / (2 * view.weights.sum() + 1e-9))


def _area(sampling: Sampling, view: View, depth: Array) -> Array:
    a, b, c = view.metric(sampling.lattice.jets(depth))
    return np.asarray(np.sqrt(np.maximum(a * c - b * b, 1e-30)))
