"""A keyframe as a chart of the surface: the samples at which it is solved, and each view's warp at them."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.warp import Keyframe
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid, design
from lissom.stream.geometry.spline import JET, Lattice, evaluate, look_up
from lissom.stream.solver.closed_form import DEGENERATE, local_normals, reference_jets

DEPTH_CELLS = 80
"""About this many cells of the depth spline cover a region, whatever its size."""
SAMPLES_PER_CELL = 3
WELL_SEEN = 0.3


@dataclass(eq=False, repr=False)
class View:
    """One image of the surface, over a chart."""

    rays: Array
    """(size, 2): the spline on the keyframe's grid that gives normalised image coordinates."""
    evidence: Array
    """A raster of that grid, from 0 to 1: how well the spline is known."""
    jets: Array
    """(2, n, 6): the spline's jets at the samples."""
    weights: Array
    """(n,): the evidence at the samples."""
    key_jets: Array

    @cached_property
    def from_key(self) -> Array:
        """(14, n): the jets of the warp from the keyframe's normalised coordinates."""
        return reference_jets(self.key_jets, self.jets)

    @cached_property
    def closed_form(self) -> tuple[Array, Array]:
        """The keyframe's normals by this view alone, and their conditioning. NaN and 1 where it cannot tell."""
        normals, _, conditioning = local_normals(self.from_key)
        conditioning = np.where(self.weights > WELL_SEEN, conditioning, 1)
        return np.where(conditioning > DEGENERATE, normals, np.nan), conditioning

    @cached_property
    def travel(self) -> float:
        """How far the stiller rays are from the keyframe's, beyond what the fastest might have dragged them."""
        moved = np.sort(np.hypot(*(self.jets[:, :, 0] - self.key_jets[:, :, 0]))[self.weights > WELL_SEEN])
        return float(moved[len(moved) // 5] - 0.2 * moved[9 * len(moved) // 10]) if len(moved) else 0.0

    @cached_property
    def tilt(self) -> float:
        """The conditioning that nine tenths of the samples reach."""
        conditioning = np.sort(self.closed_form[1][self.weights > WELL_SEEN])
        return float(conditioning[len(conditioning) // 10]) if len(conditioning) else 1.0

    @cached_property
    def image_metric(self) -> Array:
        """(3, n): the uu, uv and vv entries of the metric of the sphere of rays. Turning the camera leaves it be."""
        (x, xu, xv), (y, yu, yv) = self.jets[:, :, :3].transpose(0, 2, 1)
        length, u, v = 1 + x * x + y * y, x * xu + y * yu, x * xv + y * yv
        flat = np.stack([xu * xu + yu * yu, xu * xv + yu * yv, xv * xv + yv * yv])
        return np.asarray((flat - np.stack([u * u, u * v, v * v]) / length) / length)


class Chart:
    """The surface in any view is exp(l) (x, y, 1), where x and y are its rays and l is a spline on `grid`.

    Derivatives are per `size_px`, the side of a square as large as the region, so that no weight depends on it.
    """

    def __init__(self, keyframe: Keyframe, camera: Camera, cells: int | None = None) -> None:
        self.keyframe, self.camera = keyframe, camera
        outer, region = keyframe.grid, keyframe.region
        per_cell = len(region) // outer.rows
        x, y, width, height = cv2.boundingRect(region)
        area = max(cv2.countNonZero(region), width * height / 2, per_cell**2)
        self.size_px = math.sqrt(area) * outer.step / per_cell
        corners = outer.from_raster(np.array([[x, y], [x + width - 1, y + height - 1]]), per_cell)
        self.grid = grid = Grid.around(corners, self.size_px / math.sqrt(cells or DEPTH_CELLS))

        points = grid.raster_points(SAMPLES_PER_CELL)
        inside = (look_up(outer, region, points.reshape(-1, 2)) > 127).reshape(points.shape[:2])
        active = np.asarray(inside.reshape(grid.rows, SAMPLES_PER_CELL, grid.columns, -1).any((1, 3)))
        active[0, 0] |= not active.any()
        self.lattice = Lattice(grid, SAMPLES_PER_CELL, active, self.size_px)
        self.inside = self.lattice.take(inside)

        across, down = (points[0, :, 0] - outer.left) / outer.step, (points[:, 0, 1] - outer.top) / outer.step
        scale = self.size_px / outer.step
        self._across = np.stack([design(across, outer.columns, du).T * scale**du for du, _ in JET])
        self._down = np.stack([design(down, outer.rows, dv) * scale**dv for _, dv in JET])
        rays = self.rays(outer.identity())
        jets = self._jets(rays)
        self.key = View(rays, (region > 0).astype(np.float32), jets, self.inside.astype(float), jets)
        a, _, c = self.key.image_metric
        self.angular_size = float(np.sqrt((a + c).mean() / 2))
        """The angle, in radians, that `size_px` spans."""

    def rays(self, warp: Array) -> Array:
        """A spline that gives source pixels, as one that gives normalised coordinates."""
        if not any(self.camera.distortion):
            return self.camera.unproject(warp)
        grid = self.keyframe.grid
        pixels = np.dstack([grid.raster(channel, 3) for channel in warp.T])
        return grid.through(self.camera.unproject(pixels.astype(float)))

    def view(self, rays: Array, evidence: Array) -> View:
        jets = self._jets(rays)
        area, key_area = (j[0, :, 1] * j[1, :, 2] - j[0, :, 2] * j[1, :, 1] for j in (jets, self.key.jets))
        facing = area > 0.02 * key_area
        # Where the warp folds over it has no inverse. The keyframe's jets stand in, with no weight.
        jets[:, ~facing] = self.key.jets[:, ~facing]
        weights = look_up(self.keyframe.grid, evidence, self.lattice.points) * (self.inside & facing)
        return View(rays, evidence, jets, weights.astype(float), self.key.jets)

    def adopt(self, other: "Chart", depths: list[Array]) -> list[Array]:
        """Log-depth splines of another chart of the same keyframe, as this one's."""
        values = evaluate(other.grid, np.stack(depths, 1), self.lattice.points)[0]
        return list(self.lattice.smoothing(values, self.inside + 1e-6, 1e-3 * self.grid.roughness(2)).T.copy())

    def roughness(self, order: int) -> Array:
        """P, such that l'Pl sums squared derivatives of that order in the same measure as a sum over samples."""
        return np.asarray(
            self.grid.roughness(order) * SAMPLES_PER_CELL**2 * (self.size_px / self.grid.step) ** (2 * order)
        )

    def mean(self, depth: Array, weights: Array) -> float:
        """The weighted mean of a log-depth spline over the region."""
        weights = weights + 1e-6 * self.inside + 1e-12
        return float(self.lattice.values(depth) @ weights / weights.sum())

    def smoothed(self, values: Array, weights: Array) -> Array:
        """Values at the samples, as their weighted mean over about a cell around each."""
        total, count = (cv2.GaussianBlur(self.lattice.paint(v), (5, 5), 1.2) for v in (values * weights, weights))
        return np.asarray(self.lattice.take(total / (count + 1e-6)))

    def _jets(self, rays: Array) -> Array:
        outer = self.keyframe.grid
        rasters = self._down @ rays.T.reshape(2, 1, outer.rows + 3, -1) @ self._across
        return np.stack([self.lattice.take(channel.transpose(1, 2, 0)) for channel in rasters])
