"""The samples of a keyframe's region at which a surface is solved, and each view's warp at them."""

import math
from functools import cached_property

import cv2
import numpy as np

from lissom.stream.compiled import kernel_in_order
from lissom.stream.data import Array
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid, design
from lissom.stream.geometry.rasters import raster
from lissom.stream.geometry.spline import JET, Lattice, evaluate, look_up
from lissom.stream.geometry.view import View

DEPTH_CELLS = 80
"""About this many cells of the depth spline cover a region, whatever its size."""
DENSITY = 2
"""So many samples lie along a cell."""


class Sampling:
    """The surface in any view is exp(l) (x, y, 1), where x and y are its rays and l is a spline on `grid`.

    Derivatives are per `size_px`, the side of a square as large as the region, so that no weight depends on it.
    """

    def __init__(
        self,
        warp_grid: Grid,
        region: Array,
        camera: Camera,
        cells: int = DEPTH_CELLS,
        key_rays: Array | None = None,
        density: int = DENSITY,
    ) -> None:
        """Warps are splines on `warp_grid`, and `region` is a uint8 raster of it that is 255 on the surface.

        The surface's coordinates are the keyframe's pixels, unless `key_rays` gives the keyframe a warp of its own.
        """
        self.warp_grid, self.region, self.camera = warp_grid, region, camera
        per_cell = len(region) // warp_grid.rows
        x, y, width, height = cv2.boundingRect(region)
        area = max(cv2.countNonZero(region), width * height / 2, per_cell**2)
        self.size_px = math.sqrt(area) * warp_grid.step / per_cell
        corners = warp_grid.from_raster(np.array([[x, y], [x + width - 1, y + height - 1]]), per_cell)
        self.grid = grid = Grid.around(corners, self.size_px / math.sqrt(cells))

        points = grid.raster_points(density)
        inside = (look_up(warp_grid, region, points.reshape(-1, 2)) > 127).reshape(points.shape[:2])
        active = np.asarray(inside.reshape(grid.rows, density, grid.columns, -1).any((1, 3)))
        active[0, 0] |= not active.any()
        self.lattice = Lattice(grid, density, active, self.size_px)
        self.inside = self.lattice.take(inside)

        across, down = (
            (points[0, :, 0] - warp_grid.left) / warp_grid.step,
            (points[:, 0, 1] - warp_grid.top) / warp_grid.step,
        )
        scale = self.size_px / warp_grid.step
        self._across = np.stack([design(across, warp_grid.columns, du).T * scale**du for du, _ in JET])
        self._down = np.stack([design(down, warp_grid.rows, dv) * scale**dv for _, dv in JET])
        rays = self.rays(warp_grid.identity()) if key_rays is None else key_rays
        jets = self._jets(rays)
        self.key = View(rays, (region > 0).astype(np.float32), jets, self.inside.astype(float), jets)
        a, _, c = self.key.image_metric
        self.angular_size = float(np.sqrt((a + c).mean() / 2))
        """The angle, in radians, that `size_px` spans."""

    def rays(self, warp: Array) -> Array:
        """A spline that gives source pixels, as one that gives normalised coordinates."""
        if not any(self.camera.distortion):
            return self.camera.unproject(warp)
        grid = self.warp_grid
        return grid.through(self.camera.unproject(raster(grid, warp, 3).transpose(1, 2, 0).astype(float)))

    def view(self, rays: Array, evidence: Array) -> View:
        jets = self._jets(rays)
        weights = _unfolded(jets, self.key.jets, look_up(self.warp_grid, evidence, self.lattice.points), self.inside)
        return View(rays, evidence, jets, weights, self.key.jets)

    def adopt(self, other: "Sampling", depths: list[Array]) -> list[Array]:
        """Log-depth splines of another sampling of the same keyframe, as this one's."""
        values = evaluate(other.grid, np.stack(depths, 1), self.lattice.points)[0]
        return list(self.lattice.smoothing(values, self.inside + 1e-6, 1e-3 * self.grid.roughness(2)).T.copy())

    def roughness(self, order: int) -> Array:
        """P, such that l'Pl sums squared derivatives of that order in the same measure as a sum over samples."""
        return np.asarray(
            self.grid.roughness(order) * self.lattice.per_cell**2 * (self.size_px / self.grid.step) ** (2 * order)
        )

    def mean(self, depth: Array, weights: Array) -> float:
        """The weighted mean of a log-depth spline over the region."""
        weights = weights + 1e-6 * self.inside + 1e-12
        return float(self.lattice.values(depth) @ weights / weights.sum())

    def smoothed(self, values: Array, weights: Array) -> Array:
        """Values at the samples, as their weighted mean over about a cell around each."""
        total, count = (cv2.GaussianBlur(self.lattice.paint(v), (5, 5), 0.8) for v in (values * weights, weights))
        return np.asarray(self.lattice.take(total / (count + 1e-6)))

    def look_up(self, values: Array, points: Array) -> Array:
        """Values at the samples, interpolated at (n, 2) points. Those inside the region reach out to its edge."""
        painted, (inside, nearby) = self.lattice.paint(values * self.inside), self._painted_inside
        return look_up(self.grid, np.where(inside, painted, cv2.blur(painted, (5, 5)) / nearby), points)

    @cached_property
    def _painted_inside(self) -> tuple[Array, Array]:
        """Rasters of whether each sample is inside, and of the share of those around it that are."""
        inside = self.lattice.paint(self.inside)
        return inside > 0, cv2.blur(inside, (5, 5)) + 1e-6

    def _jets(self, rays: Array) -> Array:
        rasters = self._down @ rays.T.reshape(2, 1, self.warp_grid.rows + 3, -1) @ self._across
        return np.ascontiguousarray(self.lattice.take(rasters.transpose(2, 3, 0, 1)).transpose(1, 0, 2))


@kernel_in_order
def _unfolded(jets: Array, key_jets: Array, evidence: Array, inside: Array) -> Array:
    """A view's weights. Where the warp folds over it has no inverse: the keyframe's jets stand in, with no weight."""
    weights = np.empty(len(inside))
    for i in range(len(inside)):
        area = jets[0, i, 1] * jets[1, i, 2] - jets[0, i, 2] * jets[1, i, 1]
        facing = area > 0.02 * (key_jets[0, i, 1] * key_jets[1, i, 2] - key_jets[0, i, 2] * key_jets[1, i, 1])
        weights[i] = evidence[i] * (inside[i] and facing)
        for j in range(0 if facing else len(JET)):
            jets[0, i, j], jets[1, i, j] = key_jets[0, i, j], key_jets[1, i, j]
    return weights
