"""A spline from the layout to one image, fitted to scattered matches of which some are wrong."""

import math
from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid

CELLS = (16, 100)
"""The least and the most cells over a view's points. Between them there is a cell for every two points."""
STIFFEST, SOFTEST, STIFFNESS_STEP = 1e-1, 1e-9, 4.0
TAUTNESS = 3.0
"""The weight of second derivatives beside third ones. It keeps the warp from running away beyond the points."""
CAUCHY = 4.0
"""Errors beyond this many times the noise begin to count as wrong matches."""
NOISE_FLOOR = 2e-4
"""As a share of the points' extent in the image."""


@dataclass(frozen=True, eq=False)
class ImageWarp:
    grid: Grid
    size: float
    """The side of a square that is spread like the view's points in the layout."""
    spline: Array
    """(grid.size, 2): gives normalised image coordinates."""
    stiffness: float
    errors: Array
    """(n, 2): from where the other matches put each point to where it was seen."""
    noise: float
    """The standard deviation of either coordinate of those errors, wrong matches aside."""
    doubts: Array
    """(n,): the factor by which each error may be larger, because the other matches are few there."""

    @property
    def weights(self) -> Array:
        """(n,): near 1 for a match that agrees with its neighbours, and near 0 for a wrong one."""
        return trust(self.errors, self.noise * self.doubts)


def trust(errors: Array, noise: float | Array) -> Array:
    return np.asarray((1 + (errors**2).sum(-1) / (1.5 * CAUCHY * noise) ** 2) ** -2)


def extent(points: Array) -> float:
    """The side of the square over which (n, 2) points would be spread as widely as they are."""
    return math.sqrt(12) * math.pow(max(np.linalg.det(np.cov(points.T)), 0.0), 0.25)


def fit_warp(places: Array, rays: Array, weights: Array, stiffness: float, tune: bool) -> ImageWarp:
    """The warp from (n, 2) places in the layout to their rays.

    With `tune`, the stiffness moves from the given one for as long as the leave-one-out error falls.
    """
    from scipy.sparse import csr_array

    size = extent(places)
    step = size / math.sqrt(np.clip(len(places) / 2, *CELLS))
    grid = Grid.around(places, max(step, math.sqrt(np.ptp(places, axis=0).prod() / (2 * CELLS[1]))))
    rows = grid.weights_at(places)
    sparse, cells = csr_array(rows), (size / grid.step) ** 2
    prior = cells**2 * grid.roughness(3) + TAUTNESS * cells * grid.roughness(2)
    matrix, targets = sparse.T @ (rows * weights[:, None]), sparse.T @ (rays * weights[:, None])
    floor = NOISE_FLOOR * extent(rays)

    def fit(stiffness: float) -> ImageWarp:
        upper, root = matrix + stiffness * prior, np.eye(grid.size)
        banded.factor(upper, grid.bandwidth)
        banded.forward(upper, grid.bandwidth, root)
        covariance = root.T @ root
        spline = covariance @ targets
        variances = np.vecdot(sparse @ covariance, rows)
        freedom = np.maximum(1 - weights * variances, 1e-6)
        errors, doubts = (rays - sparse @ spline) / freedom[:, None], np.sqrt(1 + variances / freedom)
        noise = float(np.median(np.linalg.norm(errors, axis=1))) / 1.177
        return ImageWarp(grid, size, spline, stiffness, errors, max(noise, floor), doubts / np.median(doubts))

    best = fit(stiffness)
    reach = (CAUCHY * best.noise) ** 2

    def loss(warp: ImageWarp) -> float:
        return float(np.log1p((warp.errors**2).sum(1) / reach).sum())

    for factor in (1 / STIFFNESS_STEP, STIFFNESS_STEP) if tune else ():
        while SOFTEST <= best.stiffness * factor <= STIFFEST:
            other = fit(best.stiffness * factor)
            if loss(other) >= loss(best):
                break
            best = other
        if best.stiffness != stiffness:
            break
    return best
