"""The regions that the user can ask to have tracked: (height, width) bool masks on the source's pixel grid."""

import cv2
import numpy as np

from lissom.nodes.viewer.layout import Box
from lissom.stream.data import Array, Surface

SMALLEST_PX = 32


def rectangle(box: Box, size: tuple[int, int]) -> Array | None:
    """None if it is too small to track."""
    mask = np.zeros(size[::-1], bool)
    mask[box.area] = True
    return mask if min(box.width, box.height) >= SMALLEST_PX else None


def tracked(surface: Surface | None, size: tuple[int, int]) -> Array:
    """The region as it lies in the surface's picture. It marks nothing if too little of it is there."""
    mask = np.zeros(size[::-1], np.uint8)
    polygons = [surface.outline] if surface and surface.outline is not None and len(surface.outline) else []
    if surface and surface.mesh is not None:
        # The outline goes round the largest piece only.
        polygons += list(surface.mesh.pixels[surface.mesh.triangles])
    for polygon in polygons:
        if np.isfinite(polygon).all():
            cv2.fillPoly(mask, [polygon.clip(-1e5, 1e5).round().astype(np.int32)], (1,))
    return mask.view(bool) if mask.sum() >= SMALLEST_PX**2 else np.zeros_like(mask, bool)


def outlines(mask: Array) -> list[tuple[tuple[int, int], ...]]:
    """The corners of each of a region's pieces, the largest piece first."""
    found, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    pieces = sorted((piece for piece in found if len(piece) > 2), key=cv2.contourArea, reverse=True)
    return [tuple((int(x), int(y)) for x, y in piece[:, 0]) for piece in pieces]
