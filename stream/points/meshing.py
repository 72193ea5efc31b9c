"""Meshes over the surfaces of one segment. They share their vertices' places, so an id is one material point."""

from collections.abc import Sequence

import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.scatter import honeycomb, triangulate
from lissom.stream.points.surface import ImageSurface

PITCH = 5 / 640
"""The distance between vertices where a surface is magnified most, as a share of the picture's longer side."""
MOST_ACROSS = 200
LONGEST_EDGE = 3.0
"""In pitches. A longer one spans a hole or a bay."""
GREY = 200


class Mesher:
    """The tracked points are vertices, with their own numbers as ids. Further vertices fill the gaps between them."""

    def __init__(self, surfaces: Sequence[ImageSurface], places: Array, camera: Camera) -> None:
        self._camera, self._tracked = camera, places
        spacings = [_spacing(surface, camera) for surface in surfaces]
        self._spacing = max(spacings)
        known = np.flatnonzero(np.isfinite(places[:, 0]))
        self._places = _filled(places[known], surfaces, spacings)
        self._ids = np.r_[known, len(places) + np.arange(len(self._places) - len(known))].astype(np.uint32)

    def mesh(self, surface: ImageSurface, seen: Array) -> Mesh:
        """The surface's mesh, given which of the tracked points its frame shows."""
        from scipy.spatial import ConvexHull

        sides = ConvexHull(self._tracked[seen]).equations
        inside = (self._places @ sides[:, :2].T + sides[:, 2]).max(1) < self._spacing
        chosen = (inside & surface.image.covers(self._places)) | np.isin(self._ids, np.flatnonzero(seen))
        places = self._places[chosen]
        triangles = triangulate(places / self._spacing)
        corners = places[triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
        points, normals = surface.at(places)
        return Mesh(
            points=points.astype(np.float32),
            normals=normals.astype(np.float32),
            colors=np.full(points.shape, GREY, np.uint8),
            pixels=self._camera.project(points[:, :2] / points[:, 2:]).astype(np.float32),
            confidence=surface.confidence(places).astype(np.float32),
            ids=self._ids[chosen],
            triangles=triangles[longest < LONGEST_EDGE * self._spacing],
        )


def _filled(taken: Array, surfaces: Sequence[ImageSurface], spacings: Sequence[float]) -> Array:
    """The (n, 2) places already `taken`, then new ones that fill each image's part of the layout at its spacing."""
    from scipy.spatial import KDTree

    for index in np.argsort(spacings):
        image, spacing = surfaces[index].image, spacings[index]
        low, high = image.warp.grid.corners
        fresh = honeycomb(low, high, spacing)
        fresh = fresh[image.covers(fresh)]
        taken = np.r_[taken, fresh[np.isinf(KDTree(taken).query(fresh, distance_upper_bound=0.7 * spacing)[0])]]
    return taken


def _spacing(surface: ImageSurface, camera: Camera) -> float:
    """The pitch, in the layout."""
    side_px = max(camera.width, camera.height) or 2 * max(camera.cx, camera.cy)
    slopes = np.stack(surface.jets(surface.image.places)[:2])[:, 1:].transpose(2, 0, 1) * np.array(
        [[camera.fx], [camera.fy]]
    )
    magnification = float(np.percentile(np.linalg.norm(slopes, 2, axis=(1, 2)), 95))
    return max(PITCH * side_px / magnification, surface.image.warp.size / MOST_ACROSS)
