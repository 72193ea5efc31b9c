"""The surface in one image, as splines over the layout, and the sites at which images are compared."""

import copy
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.scatter import honeycomb
from lissom.stream.geometry.spline import evaluate
from lissom.stream.points.layout import Image
from lissom.stream.points.samples import Samples, roughness
from lissom.stream.points.warp import extent

SITE_SPACING = 0.6
"""In cells."""
FARTHEST = 1.5
"""The distance from a match, in cells, at which confidence has halved."""
STIFFNESS = 1e-4
OUTLIER_SLOPE = 0.25
"""About the angle, in radians, from which a normal begins to count as an outlier."""


class Sheet:
    """The surface is exp(l) (x, y, 1), where x, y and l are the channels of `spline`."""

    def __init__(self, image: Image, places: Array, sites: Array) -> None:
        self.image, self.grid = image, image.warp.grid
        self.places = places[image.points]
        self.angle = extent(image.rays)
        """How large the surface looks, in radians."""
        self.sites = np.flatnonzero(covers(image, places, sites))
        """The numbers of the sites among the image's points."""
        self._site_places = sites[self.sites]
        self.spline = np.c_[image.warp.spline, np.zeros(self.grid.size)]
        self.weights = image.warp.weights
        """How far each match is believed."""
        self.support = np.ones(len(self.sites))
        """How far the shape is known at each site, from 0 to 1."""

    def at_sites(self, order: int = 1) -> Samples:
        """Made when needed, since it is far larger than all that a sheet keeps."""
        return Samples.at(self.grid, self._site_places, order)

    def within(self, sites: Array) -> Self:
        """A copy that has only those of its sites."""
        part, kept = copy.copy(self), np.isin(self.sites, sites)
        part.sites, part._site_places, part.support = self.sites[kept], self._site_places[kept], self.support[kept]
        return part

    def roughness(self, order: int) -> Array:
        return roughness(self.grid, self.image.warp.size, order)

    def surface(self, places: Array) -> tuple[Array, Array]:
        """Points and unit normals that face the camera, (n, 3) each."""
        jets = Samples.at(self.grid, places, 1).jets(self.spline)
        points = np.exp(jets[:, 0, 2:]) * np.c_[jets[:, 0, :2], np.ones(len(jets))]
        normals = np.cross(*tangents(jets).transpose(1, 0, 2))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return points, np.where((normals * points).sum(1, keepdims=True) > 0, -normals, normals)

    def confidence(self, places: Array) -> Array:
        """(n,): the support, lowered where the sheet is folded away or no believed match is near."""
        from scipy.spatial import KDTree

        _, (xu, yu), (xv, yv) = evaluate(self.grid, self.spline[:, :2], places)
        support = self.support[KDTree(self._site_places).query(places, [1, 2, 3])[1]].mean(1)
        gap = KDTree(self.places[self.weights >= 0.5]).query(places)[0] / self.grid.step
        return np.asarray((xu * yv > xv * yu) * support / (1 + (gap / FARTHEST) ** 4))

    def bent_to(self, normals: Array) -> Array:
        """The log-depth spline that best fits (sites, 3) normals, which are NaN where unknown. Its mean is near 0."""
        samples = self.at_sites()
        rays, size = samples.jets(self.image.warp.spline), self.image.warp.size
        facing = (normals[:, :2] * rays[:, 0]).sum(1) + normals[:, 2]
        known = facing < -0.05
        slopes = np.zeros((len(rays), 2))
        slopes[known] = -size * (rays[known, 1:] @ normals[known, :2, None])[..., 0] / facing[known, None]
        rows, trust = size * samples.weights[:, 1:], np.where(known, facing**2, 0) / len(rays)
        weights, prior = trust, STIFFNESS * self.roughness(2) + 1e-9 * np.eye(self.grid.size)
        for _ in range(3):
            matrix = prior.copy()
            samples.add_squares(matrix, rows * np.sqrt(weights)[:, None, None])
            force = samples.spread((weights[:, None] * slopes)[:, None] @ rows)
            depth = banded.solve(matrix, self.grid.bandwidth, force)
            errors = size * samples.jets(depth[:, None])[:, 1:, 0] - slopes
            weights = trust / (1 + (errors**2).sum(1) / (OUTLIER_SLOPE * self.angle) ** 2)
        return depth


def tangents(jets: Array) -> Array:
    """From a sheet's (n, 3, 3) jets, its two tangents over its depth: (n, 2, 3)."""
    vectors = jets[:, 1:3].copy()
    vectors[..., :2] += jets[:, :1, :2] * jets[:, 1:3, 2:]
    return vectors


def covers(image: Image, places: Array, others: Array) -> Array:
    """Which of the (n, 2) other places are among an image's points, and not beyond them or in a hole."""
    from scipy.spatial import KDTree

    grid, own = image.warp.grid, places[image.points]
    tree = KDTree(own)
    reach = max(float(np.median(tree.query(own, [4])[0])), SITE_SPACING * grid.step)
    low, high = _corners(grid)
    covered = np.asarray(((others >= low) & (others <= high)).all(1))
    covered[covered] = tree.query(others[covered], distance_upper_bound=reach)[0] < reach
    return covered


def spread_out(images: Sequence[Image], places: Array, spacings: Sequence[float], taken: Array) -> Array:
    """The (n, 2) places already `taken`, then new ones that fill each image's part of the layout at its spacing."""
    from scipy.spatial import KDTree

    for index in np.argsort(spacings):
        fresh = honeycomb(*_corners(images[index].warp.grid), spacings[index])
        fresh = fresh[covers(images[index], places, fresh)]
        clearance = 0.7 * spacings[index]
        taken = np.r_[taken, fresh[KDTree(taken).query(fresh, distance_upper_bound=clearance)[0] == math.inf]]
    return taken


def make_sheets(images: Sequence[Image], places: Array) -> tuple[list[Sheet], int]:
    """Sheets that face the camera, and the number of sites that they have between them."""
    step = float(np.median([image.warp.grid.step for image in images]))
    spacings = [SITE_SPACING * _nearest_octave(image.warp.grid.step, step) for image in images]
    sites = spread_out(images, places, spacings, np.zeros((0, 2)))
    return [Sheet(image, places, sites) for image in images], len(sites)


def _nearest_octave(value: float, unit: float) -> float:
    return float(unit * 2.0 ** round(math.log2(value / unit)))


def _corners(grid: Grid) -> tuple[Array, Array]:
    low = np.array([grid.left, grid.top])
    return low, low + grid.step * np.array([grid.columns, grid.rows])
