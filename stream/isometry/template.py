"""Shape from a template: how much nearer or further a surface is than its rest shape, by how large it looks.

For rays q = (x, y, 1) with the derivatives J along the surface's own coordinates, and the rest shape's metric g,

    gamma = J'J - J'x x'J / (1 + |x|^2),    z = lambda_max(g^-1 gamma)^(-1/2)

is the direct depth: the one at which the least foreshortened direction has its rest length. It is taken for the rays
as they are and as they would be at rest, and their ratio is free of most of the errors in g.
"""

import math

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array
from lissom.stream.geometry import fields

Rays = tuple[Array, Array, Array]
"""A field of normalised coordinates, and its two slopes."""


def log_depth_ratio(rest_rays: Array, rest_log_depth: Array, rays: Array) -> Array:
    """A field of log(z / z at rest), from smooth fields of normalised coordinates and log-depth in one camera."""
    rest, now = ((field, *fields.slopes(field)) for field in (rest_rays, rays))
    return np.asarray(np.log(_eigenvalue_ratio(rest, fields.slopes(rest_log_depth), now)) / 2)


@kernel
def _eigenvalue_ratio(rest: Rays, rest_slopes: tuple[Array, Array], now: Rays) -> Array:
    ratio = np.empty_like(rest_slopes[0])
    for i in range(ratio.shape[0]):
        for j in range(ratio.shape[1]):
            x, y, xu, yu, xv, yv = then = _at(rest, i, j)
            lu, lv = rest_slopes[0][i, j], rest_slopes[1][i, j]
            xu, yu, xv, yv = xu + x * lu, yu + y * lu, xv + x * lv, yv + y * lv
            g = (xu * xu + yu * yu + lu * lu, xu * xv + yu * yv + lu * lv, xv * xv + yv * yv + lv * lv)
            ratio[i, j] = _largest(g, then) / _largest(g, _at(now, i, j))
    return ratio


@kernel_step
def _at(rays: Rays, i: int, j: int) -> tuple[float, ...]:
    """x, y, xu, yu, xv and yv."""
    own, across, down = rays
    return own[i, j, 0], own[i, j, 1], across[i, j, 0], across[i, j, 1], down[i, j, 0], down[i, j, 1]


@kernel_step
def _largest(g: tuple[float, float, float], ray: tuple[float, ...]) -> float:
    """The larger eigenvalue of g^-1 gamma, times the determinant of g. Here g is over the squared depth."""
    (a, b, c), (x, y, xu, yu, xv, yv) = g, ray
    u, v, length = x * xu + y * yu, x * xv + y * yv, 1 + x * x + y * y
    p, q, r = xu * xu + yu * yu - u * u / length, xu * xv + yu * yv - u * v / length, xv * xv + yv * yv - v * v / length
    half = (c * p + a * r) / 2 - b * q
    return max(half + math.sqrt(max(half**2 - (a * c - b * b) * (p * r - q * q), 0.0)), 1e-20)
