"""The camera's picture with the tracked region over it."""

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.rim import rim

_SHIFT = 4
"""OpenCV draws between pixels when given this many fractional bits."""


def fitted(size: tuple[int, int], room: tuple[int, int]) -> tuple[int, int]:
    """The largest size of the same shape that fits into `room`."""
    scale = min(room[0] / size[0], room[1] / size[1])
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def annotated(
    image: Array | None, surface: Surface | None, source_size: tuple[int, int], size: tuple[int, int]
) -> Array:
    """RGB of `size`: the BGR `image`, or else the mesh's colours, with the region and its trusted vertices."""
    picture = (
        style.canvas(size, style.STAGE) if image is None else cv2.cvtColor(_resized(image, size), cv2.COLOR_BGR2RGB)
    )
    if surface is None:
        return picture
    scale = np.divide(size, source_size)
    color = style.STATUS[surface.status]
    if (mesh := surface.mesh) is not None:
        pixels = np.nan_to_num((mesh.pixels + 0.5) * scale, nan=-1)
        shown = (mesh.confidence >= TRUSTED) & ((pixels >= 0) & (pixels < size)).all(1)
        x, y = pixels[shown].astype(int).T
        if image is None:
            picture[y, x] = mesh.colors[shown]
            picture = cv2.dilate(picture, np.ones((4, 4), np.uint8))
        else:
            picture[y, x] = picture[y, x] // 2 + 127
    edges = (_edges(surface) + 0.5) * scale - 0.5
    lines = (edges[np.isfinite(edges).all((1, 2))].clip(-1e4, 1e4) * 2**_SHIFT).astype(np.int32)
    cv2.polylines(picture, list(lines), surface.outline is not None, color, 2, cv2.LINE_AA, _SHIFT)
    return picture


def _edges(surface: Surface) -> Array:
    """(lines, points, 2) in source pixels. A result folder keeps no outline, so there the mesh's rim stands in."""
    if surface.outline is not None and len(surface.outline):
        return surface.outline[None]
    return np.empty((0, 2, 2)) if surface.mesh is None else surface.mesh.pixels[rim(surface.mesh.triangles)]


def _resized(image: Array, size: tuple[int, int]) -> Array:
    # Exact halving averages areas at a fraction of the cost of doing so at an odd ratio.
    while min(image.shape[1] / size[0], image.shape[0] / size[1]) >= 2:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2))
    return cv2.resize(image, size)
