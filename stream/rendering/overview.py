"""A map seen from outside, drawn on the CPU. It changes seldom, and has too many triangles for software GL."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.map_mesh import MapMesh
from lissom.stream.rendering import style
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.paint import lamplight
from lissom.stream.rendering.raster import rasterise

_BACK_GAIN = 0.5
"""The back of the map is darker than its front."""


def overview(mesh: MapMesh, bounds: Bounds, orbit: Orbit, size: tuple[int, int]) -> Array:
    """(height, width, 3) uint8, RGB. Walls that are seen from behind hide nothing, so one can look into a cavity."""
    seen = orbit.project(mesh.points, bounds, size)
    normals = mesh.normals @ orbit.rotation.T
    facing = np.einsum("nk,nk->n", mesh.normals, orbit.eye(bounds) - mesh.points) > 0
    first, second, third = facing[mesh.triangles.T]
    front = first | second | third
    # The scope's own light has shaded the colours already, so the lamp adds only half of its shading.
    light = (1 + lamplight(np.where(facing[:, None], normals, -normals))) / 2
    image = style.canvas(size, style.STAGE)
    for triangles, gain in ((~front, _BACK_GAIN), (front, 1.0)):
        colors = mesh.colors * (gain * light)[:, None]
        drawn = rasterise(seen[:, :2], seen[:, 2], colors, mesh.triangles[triangles], size)
        cv2.copyTo(cv2.convertScaleAbs(drawn), np.isfinite(drawn[..., 0]).view(np.uint8), image)
    return image
