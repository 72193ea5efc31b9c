"""Log-depth splines that need no first guess: bent to normals, or read off the keyframe's metric."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.solver.chart import Chart, View
from lissom.stream.solver.closed_form import carry

STIFFNESS = 1e-3
OUTLIER_SLOPE = 0.25
"""About the angle, in radians, from which a normal begins to count as an outlier."""


def bend(chart: Chart, view: View, normals: Array, passes: int = 3) -> Array:
    """The surface in a view that best fits its (3, n) normals, which are NaN where unknown. Its mean is 0."""
    lattice, (x, y) = chart.lattice, view.jets
    facing = normals[0] * x[:, 0] + normals[1] * y[:, 0] + normals[2]
    known = facing < -0.05
    slopes = np.where(known, -(normals[0] * x[:, 1:3].T + normals[1] * y[:, 1:3].T) / np.minimum(facing, -0.05), 0)
    trust = np.where(known, view.weights * facing**2, 0)
    reach = OUTLIER_SLOPE**2 * (x[:, 1:3] ** 2 + y[:, 1:3] ** 2).sum(1) / 2
    places = lattice.per_cell**2
    forms, pulls = (np.zeros((len(lattice) // places, places, size), np.float32) for size in (10, 6))
    weights, prior = trust, STIFFNESS * chart.roughness(2) + 1e-6 * np.eye(chart.grid.size)
    for _ in range(passes):
        forms[..., 4] = forms[..., 8] = weights.reshape(places, -1).T
        pulls[..., 1:3] = (weights * slopes).reshape(2, places, -1).T
        matrix = prior.copy()
        lattice.add_form(matrix, forms)
        depth = banded.solve(matrix, chart.grid.bandwidth, lattice.spread_jets(pulls))
        weights = trust / (1 + ((lattice.jets(depth)[:, 1:3].T - slopes) ** 2).sum(0) / reach)
    return np.asarray(depth - chart.mean(depth, view.weights))


def carried_depth(chart: Chart, view: View, key_normals: Array, key_depth: Array, passes: int = 3) -> Array:
    """The keyframe's normals carried to a view and bent to, at the distance that keeps the surface's area."""
    depth = bend(chart, view, carry(view.from_key, key_normals), passes)
    ratio = _area(chart, chart.key, key_depth) / _area(chart, view, depth)
    return np.asarray(depth + np.log(ratio) @ view.weights / (2 * view.weights.sum() + 1e-9))


def direct_depth(chart: Chart, view: View, key_depth: Array) -> Array:
    """The depth at which the least foreshortened direction has its length. Convex and concave cannot be confused."""
    (a, b, c), (p, q, r) = metric(chart, chart.key, key_depth), view.image_metric * _ray_length(view)
    area, half = a * c - b * b, (c * p + a * r) / 2 - b * q
    largest = (half + np.sqrt(np.maximum(half**2 - area * (p * r - q * q), 0))) / area
    values = -0.5 * np.log(largest)[None]
    return chart.lattice.smoothing(values, view.weights + 1e-6, 1e-5 * chart.roughness(2))[:, 0]


def normals_of(chart: Chart, view: View, depth: Array) -> Array:
    """(3, n) unit normals that face the camera."""
    (ux, uy, uz), (vx, vy, vz) = _tangents(chart, view, depth)
    normals = np.array([vy * uz - vz * uy, vz * ux - vx * uz, vx * uy - vy * ux])
    return np.asarray(normals / np.linalg.norm(normals, axis=0))


def metric(chart: Chart, view: View, depth: Array) -> Array:
    """(3, n): the uu, uv and vv entries of the surface's metric tensor."""
    u, v = _tangents(chart, view, depth)
    return np.stack([(u * u).sum(0), (u * v).sum(0), (v * v).sum(0)])


def _tangents(chart: Chart, view: View, depth: Array) -> Array:
    level, (x, y) = chart.lattice.jets(depth).T, view.jets.transpose(0, 2, 1)
    tangents = [(x[k] + x[0] * level[k], y[k] + y[0] * level[k], level[k]) for k in (1, 2)]
    return np.asarray(np.exp(level[0]) * np.array(tangents))


def _ray_length(view: View) -> Array:
    return np.asarray(1 + view.jets[0, :, 0] ** 2 + view.jets[1, :, 0] ** 2)


def _area(chart: Chart, view: View, depth: Array) -> Array:
    a, b, c = metric(chart, view, depth)
    return np.asarray(np.sqrt(np.maximum(a * c - b * b, 1e-30)))
