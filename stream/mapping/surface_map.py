"""The map of one segment."""

import logging
from dataclasses import replace

import numpy as np

from lissom.stream.data import Array, Surface
from lissom.stream.map_mesh import MapMesh
from lissom.stream.mapping.fusion import fuse
from lissom.stream.mapping.meshing import mesh_of
from lissom.stream.mapping.sampling import TrustedMesh
from lissom.stream.mapping.selection import Selector
from lissom.stream.mapping.surfels import REACH_VOXELS, Surfels, length
from lissom.stream.mapping.view import View

log = logging.getLogger(__name__)

VOXELS_A_RANGE = 64
"""A voxel is this many times smaller than the distance to the surface, which is about the spacing of its vertices."""
MAX_SURFELS = 200_000


class SurfaceMap:
    """Fuses surfaces that share a world frame. It may start from an `earlier` mesh of the same segment.

    It holds one surfel in each voxel that the surface passes. Beyond `max_surfels`, the voxels double in size.
    """

    def __init__(self, earlier: MapMesh | None = None, *, max_surfels: int = MAX_SURFELS) -> None:
        self.coarsenings = 0
        """How often the limit has doubled the voxels."""
        self._max_surfels, self._surfels, self._selector = max_surfels, Surfels.none(), Selector()
        # Inside, lengths count from the first camera and in the first voxels, so units and origin do not matter.
        self._origin, self._unit, self._voxel = np.zeros(3), 0.0, 1.0
        if earlier is not None and len(earlier.triangles):
            self._resume(earlier)

    @property
    def voxel_size(self) -> float:
        """In the surfaces' units; 0 until the first is fused."""
        return self._voxel * self._unit

    def add(self, surface: Surface) -> bool:
        """Fuse what is trusted and at rest, if the frame has a pose and adds something. Says whether it did."""
        mesh, pose = surface.mesh, surface.pose
        if mesh is None or pose is None or not np.isfinite(pose).all():
            return False
        usable = self._selector.pick(surface.index, mesh, pose)
        if usable is None:
            return False
        fitting_voxel = float(np.percentile(length(mesh.points[usable].T), 30)) / VOXELS_A_RANGE
        trusted = TrustedMesh(mesh, usable, self._unit or fitting_voxel)
        if not trusted.area:
            return False
        if not self._unit:
            self._origin, self._unit = pose[:3, 3].copy(), fitting_voxel
        if np.abs(self._inner(pose)).max() > self._voxel * REACH_VOXELS / 4:
            return False  # Thousands of times the range away, the pose can only be wrong.

        self._follow_range(fitting_voxel, trusted.area)
        view = View(trusted.surfels(self._voxel), self._inner(pose), self._voxel)
        self._surfels = fuse(self._surfels, view, self._voxel)
        while len(self._surfels) > self._max_surfels:
            self._coarsen()
        return True

    def mesh(self) -> MapMesh | None:
        """The map as it stands, or None while it is empty."""
        mesh = mesh_of(self._surfels, self._voxel) if len(self._surfels) else None
        return mesh and replace(mesh, points=(mesh.points * self._unit + self._origin).astype(np.float32))

    def _follow_range(self, fitting_voxel: float, area: float) -> None:
        """Halve the voxels for a much closer view if there is room, and double them for a view that is too big."""
        if 2 * fitting_voxel < self.voxel_size and 8 * len(self._surfels) < self._max_surfels:
            self._surfels = self._surfels.split(self._voxel)
            self._voxel /= 2
        while area > self._max_surfels * self._voxel**2:
            self._coarsen()

    def _coarsen(self) -> None:
        self._voxel *= 2
        self._surfels = self._surfels.thinned(self._voxel)
        self.coarsenings += 1
        log.warning("The map has reached its limit of %d points, and is now half as fine.", self._max_surfels)

    def _inner(self, pose: Array) -> Array:
        return np.asarray(np.c_[pose[:3, :3], (pose[:3, 3] - self._origin) / self._unit])

    def _resume(self, earlier: MapMesh) -> None:
        """Each vertex counts as seen once, squarely and from the usual range."""
        corners = earlier.points[earlier.triangles].astype(float)
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        self._origin, self._unit = corners[0, 0], float(np.median(sides.min(1)))
        points, normals = (earlier.points - self._origin).T / self._unit, earlier.normals.T
        weights = np.full(len(earlier.points), VOXELS_A_RANGE**-2)
        self._surfels = Surfels.seen_once(points, normals, earlier.colors.T, points + VOXELS_A_RANGE * normals, weights)
