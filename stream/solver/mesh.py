"""The mesh's vertices: material points with ids, which outlive the keyframe that they were laid on."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.flow.warp import Match
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.model import Estimate
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.scatter import among, honeycomb, thin, triangulate
from lissom.stream.geometry.spline import evaluate, look_up, stretches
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
        chosen = chosen[thin(points.take(chosen, 0), clearances[chosen])] if len(chosen) else chosen
        old = chosen[chosen < len(kept)]
        new_ids = first_id + np.arange(len(chosen) - len(old))
        ids = new_ids if kept_ids is None else np.concatenate([kept_ids[old], new_ids])
        points = points.take(chosen, 0)
        triangles = triangulate(points)
        a, b, c = (points.take(corner, 0).view(complex)[:, 0] for corner in triangles.T)
        longest = np.maximum(np.maximum(np.abs(b - a), np.abs(c - a)), np.abs(c - b))
        whole = (longest < 1.6 * spacing) & (np.abs(((b - a).conj() * (c - a)).imag) > 0.1 * longest**2)
        whole &= look_up(grid, region, (a + b + c).view(float).reshape(-1, 2) / 3) > 0
        outline = max(_edges(grid, region, cv2.RETR_EXTERNAL), key=len, default=np.zeros((0, 2)))
        return cls(points, ids.astype(np.uint32), triangles.compress(whole, 0), outline[:: len(outline) // 200 + 1])

    def in_frame(self, sampling: Sampling, match: Match, view: View, estimate: Estimate) -> Mesh:
        """The surface in one frame."""
        grid = sampling.warp_grid
        warps = evaluate(grid, np.hstack([match.control, view.rays]), self.points)
        pixels, points, normals = _vertices(warps, evaluate(sampling.grid, estimate.depth, self.points))
        supported = sampling.look_up(np.minimum(estimate.support, estimate.fit), self.points)
        seen = look_up(grid, match.seen, self.points)
        gap = self._gap(match, seen, warps[1:, :2])
        confidence = np.minimum(seen, supported) * ~gap
        triangles = among(self.triangles, ~gap)
        colors = (look_up(grid, match.colors, self.points) + 0.5).astype(np.uint8)
        pieces = np.full(len(points), match.keyframe.piece, np.uint16)
        return Mesh(points, normals, colors, pixels, confidence, self.ids, triangles, pieces)

    def _gap(self, match: Match, seen: Array, jacobian: Array) -> Array:
        """The vertices that the warp pulls across a tear which has not yet parted the piece in two."""
        if (shown := seen >= TRUSTED).all() or not shown.any():
            return np.zeros(len(seen), bool)
        stretch, _ = stretches(*jacobian)
        stretch /= np.median(stretch[shown][::8])
        gap = ~shown & (stretch > GAP_STRETCH)
        if (drawn_out := stretch > GAP_STRETCH**2).any():
            gap |= drawn_out & (look_up(match.keyframe.grid, match.evidence, self.points) < 0.2)
        return np.asarray(gap)


@kernel
def _vertices(warps: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Pixels, points X = exp(l) (x, y, 1) and normals Xv x Xu, from `evaluate` of (px, py, x, y) and of l."""
    count = warps.shape[2]
    pixels = np.empty((count, 2), np.float32)
    points, normals = np.empty((count, 3), np.float32), np.empty((count, 3), np.float32)
    for n in range(count):
        z = np.exp(np.float32(min(max(levels[0, 0, n], -20.0), 20.0)))
        pixels[n, 0], pixels[n, 1] = warps[0, 0, n], warps[0, 1, n]
        points[n, 0], points[n, 1], points[n, 2] = warps[0, 2, n] * z, warps[0, 3, n] * z, z
    for n in range(count):
        xu, yu, xv, yv = warps[1, 2, n], warps[1, 3, n], warps[2, 2, n], warps[2, 3, n]
        a, b = levels[1, 0, n] * yv - levels[2, 0, n] * yu, levels[2, 0, n] * xu - levels[1, 0, n] * xv
        c = -max(xu * yv - xv * yu, 1e-12) - a * warps[0, 2, n] - b * warps[0, 3, n]
        scale = 1 / np.sqrt(a * a + b * b + c * c)
        normals[n, 0], normals[n, 1], normals[n, 2] = a * scale, b * scale, c * scale
    return pixels, points, normals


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
