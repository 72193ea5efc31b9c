"""Meshes over the sheets of one segment. They share their vertices' places, so an id is one material point."""

from collections.abc import Sequence

import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.scatter import triangulate
from lissom.stream.geometry.spline import evaluate
from lissom.stream.points.sheet import Sheet, covers, spread_out

PITCH = 5 / 640
"""The distance between vertices where a sheet is magnified most, as a share of the picture's longer side."""
MOST_ACROSS = 200
LONGEST_EDGE = 3.0
"""In pitches. A longer one spans a hole or a bay."""
GREY = 200


class Mesher:
    """The tracked points are vertices, with their own numbers as ids. Further vertices fill the gaps between them."""

    def __init__(self, sheets: Sequence[Sheet], places: Array, camera: Camera) -> None:
        self._camera, self._tracked = camera, places
        spacings = [_spacing(sheet, camera) for sheet in sheets]
        self._spacing = max(spacings)
        known = np.flatnonzero(np.isfinite(places[:, 0]))
        self._places = spread_out([sheet.image for sheet in sheets], places, spacings, places[known])
        self._ids = np.r_[known, len(places) + np.arange(len(self._places) - len(known))].astype(np.uint32)

    def mesh(self, sheet: Sheet, seen: Array) -> Mesh:
        """The sheet's mesh, given which of the tracked points its frame shows."""
        from scipy.spatial import ConvexHull

        sides = ConvexHull(self._tracked[seen]).equations
        inside = (self._places @ sides[:, :2].T + sides[:, 2]).max(1) < self._spacing
        chosen = (inside & covers(sheet.image, self._tracked, self._places)) | np.isin(self._ids, np.flatnonzero(seen))
        places = self._places[chosen]
        triangles = triangulate(places / self._spacing)
        corners = places[triangles]
        longest = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
        points, normals = sheet.surface(places)
        return Mesh(
            points=points.astype(np.float32),
            normals=normals.astype(np.float32),
            colors=np.full(points.shape, GREY, np.uint8),
            pixels=self._camera.project(points[:, :2] / points[:, 2:]).astype(np.float32),
            confidence=sheet.confidence(places).astype(np.float32),
            ids=self._ids[chosen],
            triangles=triangles[longest < LONGEST_EDGE * self._spacing],
        )


def _spacing(sheet: Sheet, camera: Camera) -> float:
    """The pitch, in the layout."""
    side_px = max(camera.width, camera.height) or 2 * max(camera.cx, camera.cy)
    slopes = evaluate(sheet.grid, sheet.spline[:, :2], sheet.places)[1:].T * np.array([[camera.fx], [camera.fy]])
    magnification = float(np.percentile(np.linalg.norm(slopes, 2, axis=(1, 2)), 95))
    return max(PITCH * side_px / magnification, sheet.image.warp.size / MOST_ACROSS)
