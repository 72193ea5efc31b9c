"""Thinning and triangulating points, against brute force and Qhull."""

import numpy as np
from scipy.spatial import Delaunay

from lissom.stream.geometry.scatter import thin, triangulate

POINTS = np.random.default_rng(0).uniform((-40, 5), (60, 70), (600, 2))


def test_a_point_is_kept_unless_an_earlier_kept_one_is_within_its_clearance():
    clearances, kept = np.random.default_rng(1).uniform(1, 5, len(POINTS)), []
    for number, point in enumerate(POINTS):
        if (np.linalg.norm(POINTS[kept] - point, axis=1) >= clearances[number]).all():
            kept.append(number)
    assert np.flatnonzero(thin(POINTS, clearances)).tolist() == kept


def test_triangles_are_delaunays_and_counter_clockwise_as_displayed():
    def small(triangles):
        """Slivers along the hull may be missing."""
        return {frozenset(each) for each in triangles.tolist() if np.ptp(POINTS[each], axis=0).max() < 10}

    triangles = triangulate(POINTS)
    assert len(small(triangles)) > 900 and small(triangles) == small(Delaunay(POINTS).simplices)
    assert (np.linalg.det(POINTS[triangles[:, 1:]] - POINTS[triangles[:, :1]]) < 0).all()
