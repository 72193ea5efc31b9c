"""How far a view's surface is from being the keyframe's, bent without stretching; and fitting one view by that.

There are six residuals a sample. Three compare the metric tensors: one for change of area and two for shear, each in
units of its measured noise, so that a surface that grows is fitted as conformal. Three compare the curvatures, with
a fixed weight, so that bending is smoothed as much as the noise calls for.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View
from lissom.stream.isometry.strain import compare_surfaces

CAUCHY = 3.0
"""Residuals beyond this many times the noise begin to count as outliers."""
BENDING = 0.3
"""The weight of a change of curvature, where curvature is in radians across the region."""
SMOOTHNESS = 0.01
"""The weight of the curvature's rate of change."""
TAUTNESS = 0.03
"""The weight of the curvature itself. It decides only where nothing is seen."""
SETTLED = 0.03
"""A view's fit ends with the step that promises to save less than this share of its cost."""


class Noise(NamedTuple):
    """The typical relative error of the metric."""

    area: float = 0.03
    shear: float = 0.03


@dataclass(frozen=True, eq=False)
class Residuals:
    cost: float
    strain: Array
    """(2, n): the sizes of the relative errors of area and of shear."""
    gradients: Array
    """Half the cost's derivatives by the view's jets and by the keyframe's, for `Lattice.spread_jets`."""
    forms: Array
    """The Gauss-Newton blocks view-view, view-key and key-key, for `Lattice.add_form`."""


class Isometry:
    """The cost over one sampling."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling = sampling
        self.prior = (
            SMOOTHNESS**2 * sampling.roughness(3) + TAUTNESS**2 * sampling.roughness(2)
        ) / sampling.angular_size**2
        self._key = np.zeros(0), np.zeros(0)

    def residuals(self, view: View, depth: Array, key_depth: Array, noise: Noise, slopes: int = 0) -> Residuals:
        """With `slopes` 1 the derivatives by the view's depth are filled in, and with 2 those by the keyframe's too."""
        lattice = self.sampling.lattice
        shape = (len(lattice) // lattice.per_cell**2, lattice.per_cell**2)
        gradients, forms = (
            np.empty((slopes, *shape, 6), np.float32),
            np.empty((slopes + slopes // 2, *shape, 10), np.float32),
        )
        strain = np.empty((2, len(lattice)))
        if key_depth is not self._key[0]:
            self._key = key_depth, lattice.jets(key_depth)
        surfaces = (view.jets, lattice.jets(depth), view.key_jets, self._key[1])
        scales = (1 / noise.area, 1 / noise.shear, BENDING, CAUCHY**2)
        cost = compare_surfaces(*surfaces, view.weights, scales, strain, gradients, forms)
        cost += float(depth @ banded.multiply(self.prior, self.sampling.grid.bandwidth, depth))
        return Residuals(cost if math.isfinite(cost) else math.inf, strain, gradients, forms)

    def normal_equations(self, residuals: Residuals, depth: Array, damping: float) -> tuple[Array, Array]:
        """The factored Gauss-Newton matrix and the gradient for one view's depth."""
        matrix, lattice, bandwidth = self.prior.copy(), self.sampling.lattice, self.sampling.grid.bandwidth
        lattice.add_form(matrix, residuals.forms[0])
        matrix.ravel()[:: len(matrix) + 1] *= 1 + damping
        banded.factor(matrix, bandwidth)
        return matrix, lattice.spread_jets(residuals.gradients[0]) + banded.multiply(self.prior, bandwidth, depth)

    def fit(self, view: View, depth: Array, key_depth: Array, noise: Noise, steps: int) -> tuple[Array, Residuals]:
        """Improve a view's depth while the keyframe's is held. A step of any size must lower the cost."""
        now = self.residuals(view, depth, key_depth, noise, 1)
        for _ in range(steps):
            matrix, gradient = self.normal_equations(now, depth, 1e-5)
            step = banded.substitute(matrix, self.sampling.grid.bandwidth, -gradient)
            if -(step @ gradient) < SETTLED * now.cost:
                return depth + step, now
            for length in (1.0, 0.4, 0.1):
                then = self.residuals(view, depth + length * step, key_depth, noise, 1)
                if then.cost < now.cost:
                    break
            else:
                break
            depth, now = depth + length * step, then
        return depth, now
