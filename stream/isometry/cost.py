"""What one view costs, which is its strain against the keyframe and its roughness; and fitting a view by that.

Change of area and shear each count in units of their measured noise, so a surface that grows is fitted as conformal.
The change of curvature has a fixed weight, so bending is smoothed as much as the noise calls for.
"""

import math
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View
from lissom.stream.isometry.strain import DEPTH, compare_surfaces

CAUCHY = 3.0
"""Residuals beyond this many times the noise begin to count as outliers."""
SETTLED = 0.03
"""A view's fit ends with the step that promises to save less than this share of its cost."""


class Material(NamedTuple):
    """How a surface is expected to be curved, as weights. Curvature is in radians across the region."""

    bending: float
    """Of a change of curvature between views."""
    smoothness: float
    """Of the curvature's rate of change across the surface."""
    tautness: float
    """Of the curvature itself. It decides only where nothing is seen."""
    inextensible: bool = True
    """It stretches so little that a strain all over speaks against the camera's focal length."""


SHEET = Material(bending=0.3, smoothness=0.01, tautness=0.03)
TISSUE = Material(bending=3.0, smoothness=0.004, tautness=0.015, inextensible=False)
"""Its shape is rougher than a sheet's, and changes less."""


class Noise(NamedTuple):
    """The typical relative error of the metric."""

    area: float = 0.03
    shear: float = 0.03


class Residuals(NamedTuple):
    cost: float
    strain: Array
    """(2, n): the sizes of the relative errors of area and of shear."""
    gradients: Array
    """Half the strain cost's derivatives by the view's jets and by the keyframe's, for `Lattice.spread_jets`."""
    blocks: Array
    """The Gauss-Newton blocks view-view, view-key and key-key, for `Lattice.add_form`."""
    prior_gradient: Array


class Fit(NamedTuple):
    spline: Array
    residuals: Residuals


class Prior(NamedTuple):
    """The cost (s - mean)' matrix (s - mean) of a spline s."""

    matrix: Array
    mean: Array | float = 0.0


class SurfaceJets(NamedTuple):
    rays: Array
    level: Array
    pulls: Array | float = 0.0


class Cost:
    """A view's unknown is one spline: its log-depth, or in a subclass several `channels` that are interleaved."""

    channels: tuple[int, ...] = (DEPTH,)
    cauchy = CAUCHY

    def __init__(self, sampling: Sampling, material: Material = SHEET) -> None:
        self.sampling, self.material = sampling, material
        self.bandwidth = len(self.channels) * (sampling.grid.bandwidth + 1) - 1
        roughness = material.smoothness**2 * sampling.roughness(3) + material.tautness**2 * sampling.roughness(2)
        self._prior = Prior(roughness / sampling.angular_size**2)
        self._key = np.zeros(0), SurfaceJets(np.zeros(0), np.zeros(0))
        self._no_pulls = np.zeros((2, len(sampling.lattice)))

    def jets(self, view: View, spline: Array) -> SurfaceJets:
        return SurfaceJets(view.jets, self.sampling.lattice.jets(spline))

    def prior(self, view: View) -> Prior:
        return self._prior

    def prior_cost(self, view: View, spline: Array) -> tuple[float, Array]:
        """The prior's cost, and half its gradient."""
        matrix, mean = self.prior(view)
        gradient = banded.multiply(matrix, self.bandwidth, offset := spline - mean)
        return float(offset @ gradient), gradient

    def residuals(self, view: View, spline: Array, key_spline: Array, noise: Noise, sides: int = 0) -> Residuals:
        """With `sides` 1 the derivatives by the view's spline are filled in, and with 2 those by the keyframe's too."""
        lattice, count = self.sampling.lattice, len(self.channels)
        samples = (len(lattice) // lattice.per_cell**2, lattice.per_cell**2)
        strain = np.empty((2, len(lattice)))
        gradients = np.empty((sides, count, *samples, 6), np.float32)
        blocks = np.empty((sides + sides // 2, count, count, *samples, 10), np.float32)
        if key_spline is not self._key[0]:
            self._key = key_spline, self.jets(self.sampling.key, key_spline)
        mine, key = self.jets(view, spline), self._key[1]
        surfaces = (mine.rays, mine.level, key.rays, key.level, self._no_pulls + (mine.pulls - key.pulls))
        scales = (1 / noise.area, 1 / noise.shear, self.material.bending, self.cauchy)
        cost = compare_surfaces(*surfaces, view.weights, scales, self.channels, strain, gradients, blocks)
        roughness, prior_gradient = self.prior_cost(view, spline)
        cost += roughness
        return Residuals(cost if math.isfinite(cost) else math.inf, strain, gradients, blocks, prior_gradient)

    def normal_equations(self, view: View, residuals: Residuals, damping: float) -> tuple[Array, Array]:
        """The factored Gauss-Newton matrix and the gradient for one view's spline."""
        matrix, lattice = self.prior(view).matrix.copy(), self.sampling.lattice
        lattice.add_form(matrix, residuals.blocks[0])
        matrix.ravel()[:: len(matrix) + 1] *= 1 + damping
        banded.factor(matrix, self.bandwidth)
        return matrix, lattice.spread_jets(residuals.gradients[0]) + residuals.prior_gradient

    def fit(self, view: View, spline: Array, key_spline: Array, noise: Noise, steps: int) -> Fit:
        """Improve a view's spline while the keyframe's is held. A step of any size must lower the cost."""
        now = Fit(spline, self.residuals(view, spline, key_spline, noise, 1))
        for _ in range(steps):
            matrix, gradient = self.normal_equations(view, now.residuals, 1e-5)
            step = banded.substitute(matrix, self.bandwidth, -gradient)
            if -(step @ gradient) < SETTLED * now.residuals.cost:
                return Fit(now.spline + step, now.residuals)
            for length in (1.0, 0.4, 0.1):
                spline = now.spline + length * step
                then = Fit(spline, self.residuals(view, spline, key_spline, noise, 1))
                if then.residuals.cost < now.residuals.cost:
                    break
            else:
                break
            now = then
        return now


def cheapest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.residuals.cost)
