"""One image of a surface, as the models see it, and the surface that a log-depth spline puts along its rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        (x, xu, xv), (y, yu, yv) = self.jets[:, :, :3].transpose(0, 2, 1)
        length, u, v = 1 + x * x + y * y, x * xu + y * yu, x * xv + y * yv
        flat = np.stack([xu * xu + yu * yu, xu * xv + yu * yv, xv * xv + yv * yv])
        return np.asarray((flat - np.stack([u * u, u * v, v * v]) / length) / length)

    def tangents(self, levels: Array) -> Array:
        """(2, 3, n): the derivatives of X = exp(l) (x, y, 1) along u and v, given the (n, 6) jets of l."""
        level, (x, y) = levels.T, self.jets.transpose(0, 2, 1)
        tangents = [(x[k] + x[0] * level[k], y[k] + y[0] * level[k], level[k]) for k in (1, 2)]
        return np.asarray(np.exp(level[0]) * np.array(tangents))

    def metric(self, levels: Array) -> Array:
        """(3, n): the uu, uv and vv entries of the surface's metric tensor (section 3.3 of the paper)."""
        u, v = self.tangents(levels)
        return np.stack([(u * u).sum(0), (u * v).sum(0), (v * v).sum(0)])

    def normals(self, levels: Array) -> Array:
        """(3, n): the surface's unit normals, which face the camera."""
        (ux, uy, uz), (vx, vy, vz) = self.tangents(levels)
        normals = np.array([vy * uz - vz * uy, vz * ux - vx * uz, vx * uy - vy * ux])
        return np.asarray(normals / np.linalg.norm(normals, axis=0))
