"""The camera's picture with the tracked region over it."""

import cv2
import numpy as np

from lissom.stream.data import Array, Surface
from lissom.stream.rendering import style
from lissom.stream.rendering.sketch import Sketch

_EDGE = (16, 96, 64)
_SHIFT = 4
"""OpenCV draws between pixels when given this many fractional bits."""


def fitted(size: tuple[int, int], room: tuple[int, int]) -> tuple[int, int]:
    """The largest size of the same shape that fits into `room`."""
    scale = min(room[0] / size[0], room[1] / size[1])
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def annotated(
    image: Array | None,
    surface: Surface | None,
    sketch: Sketch | None,
    source_size: tuple[int, int],
    size: tuple[int, int],
) -> Array:
    """RGB of `size`: the BGR `image`, or else the mesh's colours, with the trusted part outlined and dotted."""
    picture = (
        style.canvas(size, style.STAGE) if image is None else cv2.cvtColor(_resized(image, size), cv2.COLOR_BGR2RGB)
    )
    if surface is None:
        return picture
    scale, color = np.divide(size, source_size), style.STATUS[surface.status]

    def draw(lines: Array, color: style.Color, thickness: int) -> None:
        """Closed `lines`, shaped (n, points, 2), in source pixels."""
        lines = (lines[np.isfinite(lines).all((1, 2))] + 0.5) * scale - 0.5
        fixed = (lines.clip(-1e4, 1e4) * 2**_SHIFT).astype(np.int32)
        cv2.polylines(picture, list(fixed), lines.shape[1] > 2, color, thickness, cv2.LINE_AA, _SHIFT)

    if sketch and surface.mesh is not None:
        pixels = sketch.mesh.pixels
        if image is None:
            _fill_in(picture, (pixels + 0.5) * scale, sketch.mesh.colors, sketch.mesh.triangles)
        draw(pixels[sketch.rim], style.MUTED, 1)
        # A thick bright line would bury tissue, whose every highlight is outlined. A dark edge shows on white paper.
        draw(pixels[sketch.trusted_rim], _EDGE, 2)
        draw(pixels[sketch.trusted_rim].repeat(2, 0), color, 1)
        draw(pixels[sketch.marks, None].repeat(2, 1), color, 2)
    elif surface.outline is not None and len(surface.outline):
        draw(surface.outline[None], color, 2)
    return picture


def _fill_in(picture: Array, pixels: Array, colors: Array, triangles: Array) -> None:
    """Spread the vertices' colours until they meet. Drawing the triangles would make the window wait for numba."""
    inside = np.asarray(((pixels >= 0) & (pixels < picture.shape[1::-1])).all(1))
    if not len(shown := triangles[inside[triangles].all(1)]):
        return
    side_px = 2 + int(np.percentile(np.ptp(pixels[shown], axis=1).max(1), 90))
    x, y = pixels[inside].astype(int).T
    sums = np.zeros((*picture.shape[:2], 4), np.float32)
    sums[y, x] = np.c_[colors[inside], np.ones(len(x))]
    sums = np.asarray(cv2.boxFilter(sums, -1, (side_px, side_px), normalize=False))
    reached = sums[..., 3] > 0.5
    picture[reached] = sums[reached, :3] / sums[reached, 3:]


def _resized(image: Array, size: tuple[int, int]) -> Array:
    # Exact halving averages areas at a fraction of the cost of doing so at an odd ratio.
    while min(image.shape[1] / size[0], image.shape[0] / size[1]) >= 2:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2))
    return cv2.resize(image, size)
