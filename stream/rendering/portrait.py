"""A textured surface seen from the side, drawn on the CPU."""

import cv2
import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.rendering import guides, style
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.paint import Paint
from lissom.stream.rendering.raster import rasterise


def portrait(mesh: Mesh, paint: Paint, bounds: Bounds, orbit: Orbit, size: tuple[int, int]) -> Array:
    """(height, width, 3) uint8, RGB."""
    image = style.canvas(size, style.STAGE)
    lines, colors = guides.floor(bounds)
    ends = (16 * orbit.project(lines, bounds, size)[..., :2]).astype(int)
    for (start, end), color in zip(ends.tolist(), colors.tolist(), strict=True):
        cv2.line(image, start, end, color, 1, cv2.LINE_AA, 4)

    # Textured triangles get their own copy of the vertices, so that one pass and one depth test serve both kinds.
    seen = np.tile(orbit.project(mesh.points, bounds, size), (2, 1))
    values = np.r_[paint.colors, np.c_[paint.texels, np.full(len(mesh.points), -1)]]
    drawn = rasterise(seen[:, :2], seen[:, 2], values, np.r_[paint.plain, paint.textured + len(mesh.points)], size)
    x, y, kind = cv2.split(cv2.patchNaNs(drawn, -3))
    cv2.copyTo(cv2.convertScaleAbs(drawn), (kind > -0.5).view(np.uint8), image)
    if paint.texture is not None:
        textured = (kind < -0.5) & (kind > -2)
        cv2.copyTo(cv2.remap(paint.texture, x, y, cv2.INTER_LINEAR), textured.view(np.uint8), image)
    return image
