"""A map seen from outside, drawn on the CPU. It changes seldom, and has too many triangles for software GL."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.map_mesh import MapMesh
from lissom.stream.rendering import style
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.paint import lamplight
from lissom.stream.rendering.raster import rasterise

_FRONT_GAIN, _BACK_GAIN = 0.85, 0.35
"""The map is a little darker than the live surface that is drawn over it, and its back is much darker."""


def overview(mesh: MapMesh, bounds: Bounds, orbit: Orbit, size: tuple[int, int]) -> Array:
    """(height, width, 3) uint8, RGB. Walls that are seen from behind hide nothing, so one can look into a cavity."""
    seen = orbit.project(mesh.points, bounds, size)
    normals = mesh.normals @ orbit.rotation.T
    facing = np.einsum("nk,nk->n", mesh.normals, orbit.eye(bounds) - mesh.points) > 0
    first, second, third = facing[mesh.triangles.T]
    front = first | second | third
    image = style.canvas(size, style.STAGE)
    for triangles, gain in ((~front, _BACK_GAIN * lamplight(-normals)), (front, _FRONT_GAIN * lamplight(normals))):
        colors = mesh.colors * gain[:, None]
        drawn = rasterise(seen[:, :2], seen[:, 2], colors, mesh.triangles[triangles], size)
        cv2.copyTo(cv2.convertScaleAbs(drawn), np.isfinite(drawn[..., 0]).view(np.uint8), image)
    return image
