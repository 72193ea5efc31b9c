"""Bundle adjustment of one log-depth a sample of the keyframe and one pose a view."""

import math
import statistics
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded, fields
from lissom.stream.geometry.pose import moved, scaled
from lissom.stream.rigid.reprojection import (
    CAUCHY,
    ERROR,
    Matches,
    add_depth_products,
    add_depth_terms,
    linearise,
    products,
    project,
    typical,
)
from lissom.stream.rigid.smoothing import Bonds, smoothed

LEAST_NOISE = 0.02
"""In samples."""
TYPICAL_CHI2 = 0.9
"""A view's noise is adjusted until `typical` gives this."""
DAMPING, POSE_DAMPING = 10.0, 100.0
"""Levenberg's, on a step of a log-depth and of a pose."""
FLATNESS = 5.0
"""The weight of a sample's distance from the mean log-depth. It decides bends and tilts that parallax leaves open,"""
RELIEF = 0.15
"""and is halved once the log-depths vary by this much."""
LEAST_ERROR = 0.05
"""Against its neighbours, no log-depth counts as surer than this, since a false match can look very sure."""
SHARED = 0.3
"""Neighbouring matches share their pixels, so each counts only this much towards a depth."""

_POSE_DAMPING = POSE_DAMPING * np.eye(6)


@dataclass(frozen=True, eq=False)
class Samples:
    """The points of a keyframe whose depths are sought. They stand in rows and columns."""

    rays: Array
    """(2, n) float32: their normalised coordinates."""
    spacing: float
    """The distance between neighbouring rays."""
    usable: Array
    """A field from 0 to 1: the keyframe shows tissue here."""
    bonds: Bonds

    @cached_property
    def sparse(self) -> Array:
        """The numbers of the usable ones in every other row and column, which are enough for the poses."""
        chosen = np.zeros(self.usable.shape, bool)
        chosen[::2, ::2] = self.usable[::2, ::2] > 0.5
        return np.flatnonzero(chosen)

    @cached_property
    def sparse_rays(self) -> Array:
        return self.rays.take(self.sparse, 1)


class View:
    """One picture's matches of the samples. Better ones may take their place."""

    def __init__(self, samples: Samples, matches: Matches) -> None:
        self._samples = samples
        self.observe(matches)

    def observe(self, matches: Matches) -> None:
        self.matches, self.sparse = matches, matches.take(self._samples.sparse)
        self.share = float(self.sparse.weights.sum()) / max(len(self.sparse.weights), 1)
        """How much of the keyframe it shows."""


class Location(NamedTuple):
    pose: Array
    """From the keyframe's axes to the view's."""
    noise: float
    """The view's typical reprojection error beyond what its matches' covariances explain, in samples."""


class PoseSystem(NamedTuple):
    """The poses' normal equations, with the depths eliminated."""

    matrix: Array
    """(6 views, 6 views)"""
    gradient: Array
    coupling: Array
    """(6 views, sparse samples): a step of the poses lowers the samples' best log-depths by step @ coupling."""


@dataclass(eq=False)
class Bundle:
    """One explanation of some views. Scale cannot be seen, so the mean log-depth of what is well known is held."""

    samples: Samples
    log_depth: Array
    information: Array
    """A field: the inverse variance of each log-depth by its own matches, were the poses exact."""
    views: dict[View, Location] = field(default_factory=dict)
    system: PoseSystem | None = None
    """As of the last step."""

    @property
    def noise(self) -> float:
        """The median of the views' noise."""
        return statistics.median([at.noise for at in self.views.values()] or [LEAST_NOISE])

    def project(self, pose: Array) -> tuple[Array, Array]:
        """Fields of the samples' normalised coordinates and depths in a view."""
        seen, depths = project(self.samples.rays, np.exp(-self.log_depth).ravel(), pose)
        return seen.reshape(*self.log_depth.shape, 2), depths.reshape(self.log_depth.shape)

    def locate(self, matches: Matches, start: Location, steps: int) -> Location:
        """Improve one view's pose by its sparse matches, with the depths held."""
        location, inverse_depths = start, self._sparse_inverse_depths()
        for _ in range(steps):
            rows, noise = self._linearise(matches, location, inverse_depths)
            sums = products(rows)
            step = banded.solve(sums[:6, :6] + _POSE_DAMPING, 6, -sums[:6, ERROR])
            location = Location(moved(location.pose, step), noise)
        return location

    def adjust(self) -> None:
        """One Gauss-Newton step: first all poses together, and then all depths."""
        before, gauge = self.log_depth, self.information / (self.information + self.information.mean() + 1e-6) + 1e-6
        self._step_poses()
        self._step_depths()
        self.rescale(float(np.vdot(before - self.log_depth, gauge) / gauge.sum()))

    def rescale(self, level: float) -> None:
        """Enlarge the scene and the camera's path by exp(level)."""
        self.log_depth = self.log_depth + np.float32(level)
        self.views = {view: Location(scaled(at.pose, math.exp(level)), at.noise) for view, at in self.views.items()}

    def mirrored(self) -> Self:
        """Near and far reversed, with the camera moving the other way. Over a short path this looks much the same."""
        mirror = type(self)(self.samples, 2 * self.log_depth.mean() - self.log_depth, self.information)
        for view, (pose, _) in self.views.items():
            mirror.views[view] = mirror.locate(view.sparse, Location(scaled(pose, -1), 2.0), 5)
        return mirror

    def cost_ratio(self, other: Self) -> float:
        """Over their common views. Both are held to the lower noise, or a wrong shape would excuse its errors."""
        noises = {
            view: min(at.noise, other.views[view].noise) for view, at in self.views.items() if view in other.views
        }
        return (self._cost(noises) + 1e-9) / (other._cost(noises) + 1e-9)

    def _cost(self, noises: dict[View, float]) -> float:
        rays, inverse_depths, cost = self.samples.sparse_rays, self._sparse_inverse_depths(), 0.0
        for view, noise in noises.items():
            _, chi2 = linearise(rays, inverse_depths, self.views[view].pose, view.sparse, noise * self.samples.spacing)
            cost += float(view.sparse.weights @ np.log1p(chi2 / CAUCHY))
        return cost

    def _step_poses(self) -> None:
        """Solve [[A, B], [B', H]] [step, change] = -[a, g], where H is diagonal, by its Schur complement."""
        levels, count = self.log_depth.take(self.samples.sparse), len(self.samples.sparse)
        size, inverse_depths = 6 * len(self.views), np.exp(-levels)
        a_matrix, a, b_matrix = np.zeros((size, size)), np.empty(size), np.zeros((size, count), np.float32)
        flatness = FLATNESS / (1 + levels.var() / RELIEF**2)
        h, g = np.full(count, DAMPING + flatness, np.float32), flatness * (levels - levels.mean())
        noises = []
        for number, (view, location) in enumerate(self.views.items()):
            rows, noise = self._linearise(view.sparse, location, inverse_depths)
            own, sums = slice(6 * number, 6 * number + 6), products(rows)
            a_matrix[own, own], a[own] = sums[:6, :6] + _POSE_DAMPING, sums[:6, ERROR]
            add_depth_products(rows, b_matrix[own], h, g)
            noises.append(noise)
        coupling, halves = b_matrix / h, (b_matrix / np.sqrt(h)).astype(float)
        self.system = PoseSystem(a_matrix - halves @ halves.T, a - halves @ (g / np.sqrt(h)), coupling)
        step = np.linalg.solve(self.system.matrix, -self.system.gradient)
        for (view, location), own_step, noise in zip(self.views.items(), step.reshape(-1, 6), noises, strict=True):
            self.views[view] = Location(moved(location.pose, own_step), noise)
        lowering = self.spread(step.astype(np.float32) @ coupling, h / (h + h.mean()))
        self.log_depth = self.log_depth - lowering.clip(-0.2, 0.2)

    def _step_depths(self) -> None:
        levels, samples = self.log_depth, self.samples
        inverse_depths, (h, g) = np.exp(-levels).ravel(), np.zeros((2, levels.size), np.float32)
        for view, (pose, noise) in self.views.items():
            add_depth_terms(samples.rays, inverse_depths, pose, view.matches, noise * samples.spacing, h, g)
        measured = levels - (g / (h + np.float32(1e-3))).clip(-0.3, 0.3).reshape(levels.shape)
        self.information = np.float32(SHARED) * h.reshape(levels.shape)
        middle = levels.mean()
        weights = self.information / (1 + self.information * np.float32(LEAST_ERROR**2))
        self.log_depth = smoothed(levels, measured, weights, samples.bonds).clip(middle - 2.5, middle + 2.5)

    def spread(self, values: Array, weights: Array) -> Array:
        """Values at the sparse samples, as a smooth field."""
        field, trust = np.zeros((2, *self.log_depth.shape), np.float32)
        field.put(self.samples.sparse, values)
        trust.put(self.samples.sparse, weights)
        return fields.filled(field, trust, 1.0)

    def _sparse_inverse_depths(self) -> Array:
        return np.asarray(np.exp(-self.log_depth.take(self.samples.sparse)))

    def _linearise(self, matches: Matches, location: Location, inverse_depths: Array) -> tuple[Array, float]:
        """The rows of `linearise`, and the view's noise as they measure it."""
        noise = location.noise * self.samples.spacing
        rows, chi2 = linearise(self.samples.sparse_rays, inverse_depths, location.pose, matches, noise)
        excess = min(max(typical(chi2, matches.weights) / TYPICAL_CHI2, 0.25), 4.0)
        return rows, min(max(location.noise * excess**0.6, LEAST_NOISE), 4.0)
