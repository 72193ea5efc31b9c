"""One image of a surface, as the models see it, and the surface that a log-depth spline puts along its rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lissom.stream.compiled import kernel, kernel_in_order
from lissom.stream.data import Array

WELL_SEEN = 0.3
"""A sample with more weight than this counts as seen."""


@dataclass(eq=False, repr=False)
class View:
    """One image of the surface, at the samples of a keyframe."""

    rays: Array
    """(size, 2): the spline on the keyframe's grid that gives normalised image coordinates."""
    evidence: Array
    """A raster of that grid, from 0 to 1: how well the spline is known."""
    jets: Array
    """(2, n, 6): the spline's jets at the samples."""
    weights: Array
    """(n,): the evidence at the samples."""
    key_jets: Array
    """(2, n, 6): the keyframe's own `jets`."""

    @cached_property
    def image_metric(self) -> Array:
        """(3, n): the uu, uv and vv entries of the metric of the sphere of rays. Turning the camera leaves it be."""
        return _image_metric(self.jets)

    def metric(self, levels: Array) -> Array:
        """(3, n): the uu, uv and vv entries of the metric tensor (section 3.3), given the (n, 6) jets of log-depth."""
        return _metric(self.jets, levels, np.exp(levels[:, 0]))


@kernel_in_order
def _metric(jets: Array, levels: Array, depths: Array) -> Array:
    """Xu.Xu, Xu.Xv and Xv.Xv, where Xi = z (xi + x li, yi + y li, li) and z = exp(l)."""
    metric = np.empty((3, len(depths)))
    for i in range(len(depths)):
        x, y, z, lu, lv = jets[0, i, 0], jets[1, i, 0], depths[i], levels[i, 1], levels[i, 2]
        ax, ay, az = z * (jets[0, i, 1] + x * lu), z * (jets[1, i, 1] + y * lu), z * lu
        bx, by, bz = z * (jets[0, i, 2] + x * lv), z * (jets[1, i, 2] + y * lv), z * lv
        metric[0, i], metric[1, i] = ax * ax + ay * ay + az * az, ax * bx + ay * by + az * bz
        metric[2, i] = bx * bx + by * by + bz * bz
    return metric


@kernel
def _image_metric(jets: Array) -> Array:
    """(J'J - J'x x'J / L) / L, where x are the rays, J their derivatives, and L = 1 + |x|²."""
    metric = np.empty((3, jets.shape[1]))
    for i in range(jets.shape[1]):
        x, xu, xv, y, yu, yv = jets[0, i, 0], jets[0, i, 1], jets[0, i, 2], jets[1, i, 0], jets[1, i, 1], jets[1, i, 2]
        length, u, v = 1 + x * x + y * y, x * xu + y * yu, x * xv + y * yv
        metric[0, i] = (xu * xu + yu * yu - u * u / length) / length
        metric[1, i] = (xu * xv + yu * yv - u * v / length) / length
        metric[2, i] = (xv * xv + yv * yv - v * v / length) / length
    return metric


def tangents(x: Array, y: Array, level: Array) -> Array:
    """(2, 3, n): the derivatives of X = exp(l) (x, y, 1). Each argument has rows for its value, u and v."""
    slopes = [(x[k] + x[0] * level[k], y[k] + y[0] * level[k], level[k]) for k in (1, 2)]
    return np.asarray(np.exp(level[0]) * np.array(slopes))


def surface_normals(x: Array, y: Array, level: Array) -> Array:
    """(3, n): the same surface's unit normals, Xv x Xu. They face the camera even where the warp folds over."""
    a, b = level[1] * y[2] - level[2] * y[1], level[2] * x[1] - level[1] * x[2]
    area = np.maximum(x[1] * y[2] - x[2] * y[1], 1e-12)
    normals = np.stack([a, b, -area - a * x[0] - b * y[0]])
    return np.asarray(normals / np.sqrt((normals * normals).sum(0)))
