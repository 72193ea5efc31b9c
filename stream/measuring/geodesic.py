"""Distance along a triangle mesh, by a circular front that is unfolded from triangle to triangle.

It is exact, whatever the triangles' shapes, where the surface can be laid flat and the way meets no boundary.
"""

import heapq
import math

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

_PROGRESS = 1 - 1e-7
"""A vertex is visited again only if its distance has shrunk to this share."""


@kernel
def geodesic_distance(
    points: Array,
    starts: Array,
    fans: Array,
    usable: Array,
    from_corners: Array,
    source: Array,
    to_corners: Array,
    target: Array,
) -> float:
    """From `source` to `target`, each in the triangle of its corners, over usable vertices; or infinity.

    The triangles around vertex v are fans[starts[v] : starts[v + 1]].
    """
    distances = np.full(len(points), np.inf)
    front = [(_length(source, points[vertex]), vertex) for vertex in from_corners]
    for distance, vertex in front:
        distances[vertex] = distance
    heapq.heapify(front)
    while front:
        distance, a = heapq.heappop(front)
        if distance > distances[a]:
            continue
        for triangle in fans[starts[a] : starts[a + 1]]:
            for side in range(3):
                if triangle[side] == a:
                    for turn in (1, 2):
                        b, c = triangle[(side + turn) % 3], triangle[(side - turn) % 3]
                        if usable[b] and usable[c]:
                            reached = _across(points[a], points[b], distance, distances[b], points[c])
                            if reached < _PROGRESS * distances[c]:
                                distances[c] = reached
                                heapq.heappush(front, (reached, c))
    shortest = np.inf
    for side in range(3):
        a, b = to_corners[side], to_corners[(side + 1) % 3]
        shortest = min(shortest, _across(points[a], points[b], distances[a], distances[b], target))
    return shortest


@kernel
def _across(a: Array, b: Array, to_a: float, to_b: float, c: Array) -> float:
    """The distance to c of a front that has come `to_a` to a and `to_b` to b.

    In the triangle's plane, with a = (0, 0), b = (e, 0) and c above them, the front's centre s lies below:
    |s| = to_a and |s - b| = to_b. The answer is |c - s| if that line crosses the edge, and else goes by way of a or b.
    """
    e, ac, bc = _length(a, b), _length(a, c), _length(b, c)
    by_corner = min(to_a + ac, to_b + bc)
    if not abs(to_a - to_b) < e:
        return by_corner
    cx, sx = (e * e + ac * ac - bc * bc) / (2 * e), (e * e + (to_a - to_b) * (to_a + to_b)) / (2 * e)
    cy, sy = math.sqrt(max(ac * ac - cx * cx, 0.0)), math.sqrt(max(to_a * to_a - sx * sx, 0.0))
    if cy + sy > 0 and 0 <= sx * cy + cx * sy <= e * (cy + sy):
        return math.sqrt((cx - sx) ** 2 + (cy + sy) ** 2)
    return by_corner


@kernel
def _length(a: Array, b: Array) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
