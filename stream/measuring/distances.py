"""The two distances between places on one frame's mesh."""

import numpy as np

from lissom.stream.data import TRUSTED, Mesh
from lissom.stream.measuring.location import Location, topology

MAX_DETOUR = 0.002
"""The share by which keeping to trusted surface may lengthen the shortest way."""


def straight(start: Location, end: Location) -> float:
    return float(np.linalg.norm(end.xyz - start.xyz))


def along_surface(mesh: Mesh, start: Location, end: Location) -> float | None:
    """The length of the shortest way on the mesh, round its holes and cuts.

    None if the places are not joined, or if the way leads over untrusted surface: its shape there is a guess, and the
    way round it would be too long.
    """
    from lissom.stream.measuring.geodesic import geodesic_distance

    if start.piece != end.piece:
        return None
    if set(start.corners) == set(end.corners):
        return straight(start, end)
    points = mesh.points.astype(float)
    trusted, finite = mesh.confidence >= TRUSTED, np.isfinite(points).all(1)
    ends = (start.corners.astype(np.int64), start.xyz, end.corners.astype(np.int64), end.xyz)
    length = geodesic_distance(points, *topology(mesh).fans, trusted & finite, *ends)
    if not np.isfinite(length):
        return None
    if not trusted.all() and length > (1 + MAX_DETOUR) * geodesic_distance(points, *topology(mesh).fans, finite, *ends):
        return None
    return length
