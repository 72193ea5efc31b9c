"""Triangles to pixels."""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

_SEAM = 1e-7
"""Triangles overlap by this share of their size, so that rounding opens no gap between them."""


def rasterise(pixels: Array, depths: Array, values: Array, triangles: Array, size: tuple[int, int]) -> Array:
    """Interpolate `values` (n, k) over the nearest triangle under each pixel centre, with correct perspective.

    Vertices lie at `pixels` (n, 2) and `depths` (n,). Returns (height, width, k) float32, NaN beside the mesh.
    Triangles that reach behind the camera are left out.
    """
    usable = np.isfinite(pixels).all(1) & np.isfinite(depths) & (depths > 0)
    image = np.full((size[1], size[0], values.shape[1]), np.nan, np.float32)
    corners = triangles[usable[triangles].all(1)].astype(np.int64)
    pixels, depths, values = (np.array(array, np.float64, order="C") for array in (pixels, depths, values))
    _fill(pixels, depths, values, corners, image)
    return image


def warm_up() -> None:
    """Compile or load the kernel."""
    rasterise(np.zeros((1, 2)), np.ones(1), np.zeros((1, 1)), np.zeros((1, 3), int), (1, 1))


@kernel
def _fill(pixels: Array, depths: Array, values: Array, triangles: Array, image: Array) -> None:
    height, width, channels = image.shape
    nearness = np.zeros((height, width))
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, ay, bx, by, cx, cy = pixels[a, 0], pixels[a, 1], pixels[b, 0], pixels[b, 1], pixels[c, 0], pixels[c, 1]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        left, right = max(np.ceil(min(ax, bx, cx)), 0.0), min(max(ax, bx, cx), width - 1.0)
        top, bottom = max(np.ceil(min(ay, by, cy)), 0.0), min(max(ay, by, cy), height - 1.0)
        if area == 0 or left > right or top > bottom:
            continue
        for y in range(int(top), int(bottom) + 1):
            for x in range(int(left), int(right) + 1):
                wb = ((x - ax) * (cy - ay) - (cx - ax) * (y - ay)) / area
                wc = ((bx - ax) * (y - ay) - (x - ax) * (by - ay)) / area
                wa = 1 - wb - wc
                if min(wa, wb, wc) < -_SEAM:
                    continue
                wa, wb, wc = wa / depths[a], wb / depths[b], wc / depths[c]
                near = wa + wb + wc
                if near > nearness[y, x]:
                    nearness[y, x] = near
                    for k in range(channels):
                        image[y, x, k] = (wa * values[a, k] + wb * values[b, k] + wc * values[c, k]) / near
