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


def thin(points: Array, clearances: Array) -> Array:
    """Which of the (n, 2) points to keep, taken in order, so that no kept one is within a later one's clearance."""
    x, y = (((along - along.min()) / clearances.max()).astype(np.int64) + 1 for along in points.T)
    return _thin(points, clearances, y * (x.max() + 2) + x, x.max() + 2, y.max() + 2)


@kernel
def _thin(points: Array, clearances: Array, squares: Array, columns: int, rows: int) -> Array:
    """Each of the squares, which are as wide as any clearance, has a linked list of the points kept in it."""
    newest, previous = np.full(rows * columns, -1), np.full(len(points), -1)
    kept = np.ones(len(points), np.bool_)
    for i in range(len(points)):
        for step in (0, -1, 1, -columns, columns, -columns - 1, -columns + 1, columns - 1, columns + 1):
            j = newest[squares[i] + step]
            while j >= 0 and kept[i]:
                kept[i] = (points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2 >= clearances[i] ** 2
                j = previous[j]
            if not kept[i]:
                break
        else:
            previous[i], newest[squares[i]] = newest[squares[i]], i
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
    plane.insert(shifted[np.lexsort((shifted[:, 0] * (-1.0) ** band, band))])
    corners = np.array(plane.getTriangleList(), np.float32).reshape(-1, 6)
    return _numbered(corners.view(np.uint64), np.ascontiguousarray(shifted).view(np.uint64).ravel(), points)


@kernel
def among(triangles: Array, chosen: Array) -> Array:
    """The triangles whose three points are all chosen."""
    kept, count = np.empty_like(triangles), 0
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        kept[count, 0], kept[count, 1], kept[count, 2] = a, b, c
        count += chosen[a] & chosen[b] & chosen[c]
    return kept[:count]


@kernel
def _numbered(corners: Array, keys: Array, points: Array) -> Array:
    """Triangles by their points' numbers, given the bits of their corners' coordinates and of all points'."""
    slots = np.full(4 * len(keys) + 1, -1)

    def slot(key: np.uint64) -> int:
        at = np.int64((key * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) * np.uint64(len(slots)) >> np.uint64(32))
        while slots[at] >= 0 and keys[slots[at]] != key:
            at = at + 1 if at + 1 < len(slots) else np.int64(0)
        return int(at)

    for i in range(len(keys)):
        slots[slot(keys[i])] = i
    triangles, count = np.empty((len(corners), 3), np.int32), 0
    for t in range(len(corners)):
        a, b, c = slots[slot(corners[t, 0])], slots[slot(corners[t, 1])], slots[slot(corners[t, 2])]
        if min(a, b, c) >= 0:
            ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
            if ux * (points[c, 1] - points[a, 1]) > uy * (points[c, 0] - points[a, 0]):
                a, c = c, a
            triangles[count, 0], triangles[count, 1], triangles[count, 2] = a, b, c
            count += 1
    return triangles[:count]
