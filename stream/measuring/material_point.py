"""A point of the material, picked by its pixel in one frame and found again in others by the vertices' ids."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh, Surface
from lissom.stream.errors import InputError
from lissom.stream.measuring.location import Location, topology, under_pixel

RINGS = 2
"""How far around its triangle a point remembers the vertices, in case a new keyframe drops the triangle's own."""
ANCHORS_KEPT = 8
MAX_GAIN = 2.0
"""The most that an interpolation may magnify its vertices' errors. From inside a triangle it is 1."""
MAX_MISFIT = 0.15
"""In edge lengths: if neighbours move less alike than this, a tear or a depth edge runs between them."""


class MaterialPoint:
    """It may be followed into surfaces in any order, and gets furthest when they come one after another."""

    def __init__(self, surface: Surface, u: float, v: float) -> None:
        mesh = surface.mesh
        if mesh is None:
            raise InputError(
                f"Frame {surface.index} has no surface: it is {surface.status}.", "Pick in a frame that is tracking."
            )
        self.frame, self.segment, self.pixel = surface.index, surface.segment, np.array([u, v], float)
        found = under_pixel(mesh, self.pixel)
        if not found:
            raise InputError(f"The pixel {u:g},{v:g} is off the surface in frame {surface.index}.", self._nearest(mesh))
        visible = min(found, key=lambda each: (each.confidence < TRUSTED, each.xyz[2]))
        self._anchors = [_Anchor.at(mesh, visible)]
        """The pick's own comes first, and is preferred: it has no error of carrying over."""

    def follow(self, surface: Surface) -> Location | None:
        """Where the point is in a surface. None unless it lies on a triangle with three trusted corners there."""
        mesh = surface.mesh
        if mesh is None or surface.segment != self.segment:
            return None
        for anchor in self._anchors:
            if found := anchor.same_triangle(mesh):
                return found if found.confidence >= TRUSTED and np.isfinite(found.xyz).all() else None
        for anchor in reversed(self._anchors):
            if (found := anchor.carried_over(mesh)) and found.confidence >= TRUSTED:
                self._anchors = [self._anchors[0], *self._anchors[1:][2 - ANCHORS_KEPT :], _Anchor.at(mesh, found)]
                return found
        return None

    def fresh(self) -> Self:
        """The point as it was picked, to be followed another way."""
        point = copy.copy(self)
        point._anchors = self._anchors[:1]
        return point

    def _nearest(self, mesh: Mesh) -> str:
        trusted = mesh.pixels[mesh.triangles[(mesh.confidence >= TRUSTED)[mesh.triangles].all(1)]].mean(1)
        if not len(trusted):
            return "Pick in another frame: nothing is trusted in this one."
        u, v = trusted[np.abs(trusted - self.pixel.clip(-1e9, 1e9)).sum(1).argmin()]
        return f"Pick a pixel on it; the nearest trusted surface is at {u:.0f},{v:.0f}."


@dataclass(frozen=True, eq=False)
class _Anchor:
    """A place in terms of vertex ids, as it was in one frame."""

    corner_ids: list[int]
    weights: Array
    neighbour_ids: list[int]
    offsets: Array
    """(k, 2): from the place to each neighbour in the picture, in edge lengths."""

    @classmethod
    def at(cls, mesh: Mesh, place: Location) -> Self:
        neighbours = place.corners
        for _ in range(RINGS):
            neighbours = np.unique(np.concatenate([topology(mesh).around(vertex) for vertex in neighbours]))
        corners_px = mesh.pixels[place.corners]
        edge_px = np.linalg.norm(corners_px - np.roll(corners_px, 1, 0), axis=1).mean()
        offsets = (mesh.pixels[neighbours] - place.pixel) / edge_px
        return cls(mesh.ids[place.corners].tolist(), place.weights, mesh.ids[neighbours].tolist(), offsets)

    def same_triangle(self, mesh: Mesh) -> Location | None:
        corners = topology(mesh).triangle_of(self.corner_ids)
        return None if corners is None else Location.on(mesh, corners, self.weights)

    def carried_over(self, mesh: Mesh) -> Location | None:
        """The place in a mesh that lacks its triangle, from the trusted neighbours that are left on its piece.

        An affine map is fitted by moving least squares, min sum(w_i |A offset_i + p - pixel_i|^2), and p is the pixel.
        """
        vertex_of = topology(mesh).vertex_of
        if sum(each in vertex_of for each in self.neighbour_ids) < 3:
            return None
        vertices = np.array([vertex_of.get(each, -1) for each in self.neighbour_ids])
        squares = np.vecdot(self.offsets, self.offsets)
        left = (vertices >= 0) & (mesh.confidence[vertices] >= TRUSTED)
        if mesh.pieces is not None:
            left &= mesh.pieces[vertices] == mesh.pieces[vertices[np.where(left, squares, np.inf).argmin()]]
        if left.sum() < 3:
            return None
        vertices, roots = vertices[left], 1 / (squares[left, None] + 0.25)
        design = np.c_[self.offsets[left], np.ones(len(vertices))]
        solver = np.linalg.pinv(roots * design) * roots.T
        if np.abs(solver[2]).sum() > MAX_GAIN or not np.allclose(solver[2] @ design, (0, 0, 1), atol=1e-6):
            return None
        in_picture, in_space = solver @ mesh.pixels[vertices], solver @ mesh.points[vertices]
        misfit_px = np.linalg.norm(roots * (design @ in_picture - mesh.pixels[vertices])) / np.linalg.norm(roots)
        if not misfit_px <= MAX_MISFIT * np.linalg.norm(in_picture[:2], 2):
            return None
        # Another layer may lie under the same pixel, so the place must also be near its neighbours in space.
        gaps = {place: float(np.linalg.norm(place.xyz - in_space[2])) for place in under_pixel(mesh, in_picture[2])}
        near = [place for place, gap in gaps.items() if gap <= np.linalg.norm(in_space[:2], 2)]
        return min(near, key=gaps.__getitem__, default=None)
