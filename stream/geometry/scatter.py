"""Points spread evenly over a region, and the triangles between them."""

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array


def honeycomb(low: Array, high: Array, spacing: float) -> Array:
    """Points all `spacing` from their six neighbours, over a rectangle: (n, 2)."""
    x, y = np.meshgrid(np.arange(low[0], high[0], spacing), np.arange(low[1], high[1], spacing * 0.75**0.5))
    x[1::2] += spacing / 2
    return np.stack([x.ravel(), y.ravel()], 1)


@kernel
def thin(points: Array, clearances: Array) -> Array:
    """Which of the (n, 2) points to keep, taken in order, so that no kept one is within a later one's clearance."""
    side = clearances.max()
    x = ((points[:, 0] - points[:, 0].min()) / side).astype(np.int64) + 1
    y = ((points[:, 1] - points[:, 1].min()) / side).astype(np.int64) + 1
    newest = np.full((y.max() + 2, x.max() + 2), -1)
    previous = np.full(len(points), -1)
    kept = np.ones(len(points), np.bool_)
    for i in range(len(points)):
        for square in range(9):
            j = newest[y[i] + square // 3 - 1, x[i] + square % 3 - 1]
            while j >= 0:
                if (points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2 < clearances[i] ** 2:
                    kept[i] = False
                j = previous[j]
        if kept[i]:
            previous[i], newest[y[i], x[i]] = newest[y[i], x[i]], i
    return kept


def triangulate(points: Array) -> Array:
    """The Delaunay triangles of distinct (n, 2) image points, counter-clockwise as displayed: (m, 3) int32."""
    if len(points) < 3:
        return np.zeros((0, 3), np.int32)
    shifted = (points - points.min(0) + 1).astype(np.float32)
    width, height = shifted.max(0).astype(int) + 2
    plane = cv2.Subdiv2D((0, 0, int(width), int(height)))
    # Each insertion searches from the last one, so a winding path through the points is much the fastest.
    band = (shifted[:, 1] * np.sqrt(len(points)) / height).astype(int)
    plane.insert(shifted[np.lexsort((shifted[:, 0] * (-1.0) ** band, band))].tolist())
    corners = np.array(plane.getTriangleList(), np.float32).reshape(-1, 6).view(np.uint64)
    keys = np.ascontiguousarray(shifted).view(np.uint64).ravel()
    order = np.argsort(keys)
    triangles = order[np.searchsorted(keys[order], corners).clip(max=len(keys) - 1)]
    triangles = triangles[(keys[triangles] == corners).all(1)]
    (ax, ay), (bx, by) = ((points[triangles[:, k]] - points[triangles[:, 0]]).T for k in (1, 2))
    clockwise = ax * by - ay * bx > 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    return np.asarray(triangles, np.int32)
