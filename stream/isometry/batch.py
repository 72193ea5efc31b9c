"""The same solver for views that are all known beforehand, and whose warps were fitted to noisy points.

Once the window has settled, each view gets two more channels. They are an even pull, if that explains much of the
strain. Otherwise they are its rays, so that isometry smooths the warps as well.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape, finish
from lissom.stream.isometry.cost import SHEET, Cost, Prior, SurfaceJets, cheapest
from lissom.stream.isometry.refinement import Refinement
from lissom.stream.isometry.strain import DEPTH, PULL_1, PULL_2, RAY_X, RAY_Y

CAPACITY = 20
"""So many views are adjusted together."""
STEPS, SETTLED = 7, 0.01
"""The most steps of an adjustment, and the share of the cost that one must save for another to follow."""
LEAST_NOISE = 0.003
SLOPE_NOISE = 30.0
"""The strain that a warp's errors cause, over the standard error of its mean position as a share of its size."""
PULL, PULL_GAIN = 0.45, 0.7
"""The pull that is expected, and the share of the strain that it may leave if it is to be believed."""
PULL_VIEWS = 4
EVENNESS = 30.0
"""The weight of a pull's change across the surface."""
MATCH_WEIGHT = 7.0
"""Strain is alike at neighbouring samples, so a match weighs as this many of them."""
MATERIAL_STRAIN = 0.02
"""Paper and cloth can seem to stretch this much. If more is left, and is no pull, neighbouring matches share errors.

No single warp can reveal those. The matches then weigh less by the fourth power of the excess, since each is that much
worse and the errors reach that much further.
"""
TAUTNESS, RIPPLE, SMOOTHNESS = 0.003, 0.8, (3e-5, 1e-2)
"""For splines with rays: the weight of second derivatives, what third ones cost a sample, and their weight's range."""


class Matches(NamedTuple):
    """Points that a view's warp was fitted to."""

    places: Array
    rays: Array
    precision: Array
    """(n,): one over the variance of either coordinate of a ray, and near 0 for a wrong match."""


class PulledCost(Cost):
    """A pulled sheet looks like a tilted one, so this would only blur the tilts of a surface that has no pulls."""

    channels = (DEPTH, PULL_1, PULL_2)

    def __init__(self, sampling: Sampling) -> None:
        super().__init__(sampling)
        pull = EVENNESS * sampling.roughness(1)
        sampling.lattice.add_weights(pull, sampling.inside / PULL**2)
        self._prior = Prior(_interleaved(self._prior.matrix, pull))

    def jets(self, view: View, spline: Array) -> SurfaceJets:
        lattice, (depth, *pulls) = self.sampling.lattice, spline.reshape(-1, 3).T
        return SurfaceJets(view.jets, lattice.jets(depth), np.stack([lattice.values(pull) for pull in pulls]))


class MatchedCost(Cost):
    """The rays are unknowns too, and are held to the matches. Plain roughness replaces the change of curvature."""

    channels = (DEPTH, RAY_X, RAY_Y)
    cauchy = 1.5

    def __init__(self, sampling: Sampling, matches: Mapping[View, Matches], weight: float, shape: Shape) -> None:
        super().__init__(sampling, SHEET._replace(bending=0.0))
        self._matches, self._weight, third = matches, weight, sampling.roughness(3) / sampling.angular_size**2
        ripple = np.mean([depth @ third @ depth for depth in (shape.key, *shape.splines.values())])
        smoothness = np.clip(RIPPLE * sampling.inside.sum() / (ripple + 1e-9), *SMOOTHNESS)
        self._roughness = smoothness * third + TAUTNESS * sampling.roughness(2) / sampling.angular_size**2
        self._priors = lru_cache(CAPACITY + 1)(self._matched_prior)

    def jets(self, view: View, spline: Array) -> SurfaceJets:
        level, *rays = map(self.sampling.lattice.jets, spline.reshape(-1, 3).T)
        return SurfaceJets(np.where((view.weights > 0)[:, None], rays, view.jets), level)

    def prior(self, view: View) -> Prior:
        return self._priors(view)

    def _matched_prior(self, view: View) -> Prior:
        grid, (places, rays, precision) = self.sampling.grid, self._matches[view]
        rows = grid.weights_at(places)
        weighted = rows.T * precision * self._weight * (rows >= 0).all(1)
        matrix = self._roughness + weighted @ rows
        mean = [banded.solve(matrix.copy(), grid.bandwidth, weighted @ channel) for channel in rays.T]
        return Prior(_interleaved(self._roughness, matrix), np.column_stack([0 * mean[0], *mean]).ravel())


def refine(window: Window, wanted: Mapping[View, Array], matches: Mapping[View, Matches]) -> Iterator[Array]:
    """The spline of each `wanted` view, given a start for it: log-depth and rays, (size, 3), or log-depth alone."""
    sampling = window.sampling
    variance = np.median([1 / matches[view].precision.sum() for view in window.views])
    floor = max(LEAST_NOISE, SLOPE_NOISE * np.sqrt(variance) / sampling.angular_size)
    plain = Adjustment(Cost(sampling), floor=floor)
    refinement = Refinement(window, plain)
    refinement.settle()
    shape = refinement.shape
    adjustment = Adjustment(PulledCost(sampling), floor=floor)
    if not (pulled := _is_pulled(adjustment, plain, shape, window.most_different(PULL_VIEWS))):
        weight = MATCH_WEIGHT * min(max(floor, MATERIAL_STRAIN) / shape.noise.shear, 1) ** 4
        adjustment = Adjustment(MatchedCost(sampling, matches, weight, shape), floor=floor)
    cost, final = adjustment.cost, _adjusted(adjustment, shape, window.views)
    solved = final.splines | {sampling.key: final.key}
    for view, start in wanted.items():
        if (spline := solved.get(view)) is None:
            fits = [plain.fresh_fit(view, shape, kind, 12) for kind in (0, 1)]
            depth = cheapest([*fits, plain.cost.fit(view, start, shape.key, shape.noise, 12)]).spline
            spline = cost.fit(view, _widened(cost, view, depth), final.key, final.noise, 8).spline
        yield spline.reshape(-1, 3)[:, : 1 if pulled else 3]


def _is_pulled(pulled: Adjustment, plain: Adjustment, shape: Shape, views: list[View]) -> bool:
    """Whether pulls take away much of the strain, which is measured by the geometric mean of area and shear.

    Slight pulls only fit the warps' errors. And if they leave more change of area than there was shear without them,
    growth is the simpler explanation.
    """
    before = _adjusted(plain, shape, views).noise
    if (enough := PULL_GAIN**2 * math.prod(before)) < plain.floor**2:
        return False
    after = _adjusted(pulled, shape, views)
    size = np.median([np.hypot(*(spline - after.key).reshape(-1, 3).T[1:]) for spline in after.splines.values()])
    return bool(math.prod(after.noise) < enough and size > MATERIAL_STRAIN and after.noise.area <= before.shear)


def _adjusted(adjustment: Adjustment, shape: Shape, views: list[View]) -> Shape:
    """A copy of a shape, with the cost's channels, after some steps on these views."""
    cost = adjustment.cost
    splines = {view: _widened(cost, view, shape.splines[view]) for view in views}
    shape = Shape(_widened(cost, cost.sampling.key, shape.key), splines, shape.noise)
    for _ in range(STEPS):
        gain, shape.noise = finish(adjustment.step(shape, views)), shape.measured
        if gain < SETTLED:
            break
    return shape


def _widened(cost: Cost, view: View, depth: Array) -> Array:
    """A log-depth spline with the cost's other channels at their prior's mean."""
    return np.asarray(np.outer(depth, np.equal(cost.channels, DEPTH)).ravel() + cost.prior(view).mean)


def _interleaved(depth: Array, others: Array) -> Array:
    return np.asarray(np.kron(depth, np.diag([1, 0, 0])) + np.kron(others, np.diag([0, 1, 1])))
