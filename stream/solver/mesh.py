"""The mesh's vertices: material points with ids, which outlive the keyframe that they were laid on."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.flow.warp import Match
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.model import Estimate
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.scatter import honeycomb, thin, triangulate
from lissom.stream.geometry.spline import evaluate, look_up
from lissom.stream.geometry.view import View

GAP_STRETCH = 1.3
"""What is not seen, and is drawn out this much more than the rest, is a gap. What is blank needs its square."""
VERTICES = 3000
SPACING_PX = (5.0, 6.5)
"""The least and the most between neighbours, in a source whose longer side is 640 pixels."""


@dataclass(frozen=True, eq=False)
class KeyframeMesh:
    """The vertices and triangles that are laid on a keyframe, and that every frame's mesh is made of."""

    points: Array
    """(n, 2), in the keyframe's source pixels."""
    ids: Array
    triangles: Array
    outline: Array
    """(n, 2): the polygon around the region's largest part."""

    @classmethod
    def lay(
        cls,
        grid: Grid,
        region: Array,
        spacing: float,
        first_id: int,
        kept_points: Array | None = None,
        kept_ids: Array | None = None,
    ) -> Self:
        """Cover a raster of the grid. Points kept from an earlier keyframe come first, and new ones fill the gaps."""
        kept = np.zeros((0, 2)) if kept_points is None else kept_points
        corner = np.array([grid.left, grid.top])
        inner = honeycomb(corner, corner + grid.step * np.array([grid.columns, grid.rows]), spacing)
        # After the honeycomb, a finer one closes what gaps it left beside kept points.
        filler = honeycomb(corner, inner.max(0), spacing / 2)
        rim = np.concatenate([np.zeros((0, 2)), *_edges(grid, region, cv2.RETR_LIST)])
        groups = ((kept, 0.4), (rim, 0.8), (inner, 0.6), (filler, 0.68))
        points = np.concatenate([group for group, _ in groups])
        clearances = np.concatenate([np.full(len(group), share * spacing) for group, share in groups])
        chosen = np.flatnonzero(look_up(grid, region, points) > 127)
        chosen = chosen[thin(points[chosen], clearances[chosen])] if len(chosen) else chosen
        old = chosen[chosen < len(kept)]
        new_ids = first_id + np.arange(len(chosen) - len(old))
        ids = new_ids if kept_ids is None else np.concatenate([kept_ids[old], new_ids])
        points = points[chosen]
        triangles = triangulate(points)
        corners = points[triangles]
        edges = corners - np.roll(corners, 1, 1)
        longest = np.sqrt(np.einsum("tck,tck->tc", edges, edges).max(1))
        area = np.abs(edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0])
        whole = (longest < 1.6 * spacing) & (area > 0.1 * longest**2)
        whole &= look_up(grid, region, corners.mean(1)) > 0
        outline = max(_edges(grid, region, cv2.RETR_EXTERNAL), key=len, default=np.zeros((0, 2)))
        return cls(points, ids.astype(np.uint32), triangles[whole], outline[:: len(outline) // 200 + 1])

    def in_frame(self, sampling: Sampling, match: Match, view: View, estimate: Estimate) -> Mesh:
        """The surface in one frame."""
        grid = sampling.warp_grid
        warps = evaluate(grid, np.hstack([match.control, view.rays]), self.points).astype(np.float32)
        (px, py, x, y), (_, _, xu, yu), (_, _, xv, yv) = warps
        level, lu, lv = evaluate(sampling.grid, estimate.depth, self.points)[:, 0].astype(np.float32)
        a, b, area = lu * yv - lv * yu, lv * xu - lu * xv, np.maximum(xu * yv - xv * yu, np.float32(1e-12))
        normals = np.stack([a, b, -area - a * x - b * y])
        normals /= np.sqrt((normals * normals).sum(0))
        z = np.exp(level.clip(-20, 20))
        supported = sampling.look_up(np.minimum(estimate.support, estimate.fit), self.points)
        seen = look_up(grid, match.seen, self.points)
        gap = self._gap(match, seen, warps[1:, :2])
        confidence = np.minimum(seen, supported) * ~gap
        triangles = self.triangles[~gap[self.triangles].any(1)] if gap.any() else self.triangles
        colors = (look_up(grid, match.colors, self.points) + 0.5).astype(np.uint8)
        points, pixels = np.stack([x * z, y * z, z], 1), np.stack([px, py], 1)
        pieces = np.full(len(points), match.keyframe.piece, np.uint16)
        return Mesh(points, normals.T.copy(), colors, pixels, confidence, self.ids, triangles, pieces)

    def _gap(self, match: Match, seen: Array, jacobian: Array) -> Array:
        """The vertices that the warp pulls across a tear which has not yet parted the piece in two."""
        if (shown := seen >= TRUSTED).all() or not shown.any():
            return np.zeros(len(seen), bool)
        (xu, yu), (xv, yv) = jacobian
        stretch = np.hypot(xu + yv, yu - xv) + np.hypot(xu - yv, yu + xv)
        stretch /= np.median(stretch[shown][::8])
        blank = look_up(match.keyframe.grid, match.evidence, self.points) < 0.2
        return np.asarray((~shown & (stretch > GAP_STRETCH)) | (blank & (stretch > GAP_STRETCH**2)))


def vertex_spacing(sampling: Sampling) -> float:
    """The distance between the vertices of a sampling's region, in its pixels."""
    scale = max(sampling.camera.width, sampling.camera.height) / 640
    spacing = float(np.clip(sampling.size_px / math.sqrt(0.87 * VERTICES), *(scale * np.array(SPACING_PX))))
    return max(min(spacing, sampling.size_px / 4), 1.0)


def joined(meshes: list[Mesh]) -> Mesh:
    """The pieces of a frame as one mesh."""
    if len(meshes) == 1:
        return meshes[0]
    starts = accumulate((len(mesh.ids) for mesh in meshes), initial=0)
    triangles = np.concatenate([mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)])
    names = ("points", "normals", "colors", "pixels", "confidence", "ids", "pieces")
    return Mesh(triangles=triangles, **{name: np.concatenate([getattr(m, name) for m in meshes]) for name in names})


def _edges(grid: Grid, region: Array, mode: int) -> list[Array]:
    """The edges of a keyframe's region, each (n, 2) in its source pixels."""
    contours = cv2.findContours(region, mode, cv2.CHAIN_APPROX_NONE)[0]
    return [grid.from_raster(c[:, 0], len(region) // grid.rows) for c in contours]
