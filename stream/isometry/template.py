"""Shape from a template: how much nearer or further a surface is than its rest shape, by how large it looks.

For rays q = (x, y, 1) with the derivatives J along the surface's own coordinates, and the rest shape's metric g,

    gamma = J'J - J'x x'J / (1 + |x|^2),    z = lambda_max(g^-1 gamma)^(-1/2)

is the direct depth: the one at which the least foreshortened direction has its rest length. It is taken for the rays
as they are and as they would be at rest, and their ratio is free of most of the errors in g.
"""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import fields


def log_depth_ratio(rest_rays: Array, rest_log_depth: Array, rays: Array) -> Array:
    """A field of log(z / z at rest), from smooth fields of normalised coordinates and log-depth in one camera."""
    g = _metric(rest_rays, rest_log_depth)
    return np.asarray(np.log(_largest(g, _image_metric(rest_rays)) / _largest(g, _image_metric(rays))) / 2)


def _metric(rays: Array, log_depth: Array) -> tuple[Array, Array, Array]:
    """The entries uu, uv and vv of g, over the squared depth."""
    (ru, rv), (lu, lv) = fields.slopes(rays), fields.slopes(log_depth)
    ru, rv = ru + rays * lu[..., None], rv + rays * lv[..., None]
    return _dot(ru, ru) + lu * lu, _dot(ru, rv) + lu * lv, _dot(rv, rv) + lv * lv


def _image_metric(rays: Array) -> tuple[Array, Array, Array]:
    ru, rv = fields.slopes(rays)
    u, v, length = _dot(rays, ru), _dot(rays, rv), 1 + _dot(rays, rays)
    return _dot(ru, ru) - u * u / length, _dot(ru, rv) - u * v / length, _dot(rv, rv) - v * v / length


def _largest(g: tuple[Array, Array, Array], gamma: tuple[Array, Array, Array]) -> Array:
    """The larger eigenvalue of g^-1 gamma, times the determinant of g."""
    (a, b, c), (p, q, r) = g, gamma
    half = (c * p + a * r) / 2 - b * q
    return np.asarray(np.maximum(half + np.sqrt(np.maximum(half**2 - (a * c - b * b) * (p * r - q * q), 0)), 1e-20))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1])
