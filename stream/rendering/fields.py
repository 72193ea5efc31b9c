"""Quantities at a mesh's vertices that the surface can be coloured by."""

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh, Surface


def mean_curvature(mesh: Mesh) -> Array:
    """(n,), per unit of length: positive where the surface bulges towards the camera, NaN at a vertex with no triangle.

    H = div(n) / 2. On a triangle with corners p_i, normals n_i and a = (p_1 - p_0) x (p_2 - p_0),
    div(n) = sum_i n_i . (a x e_i) / |a|^2, where e_i is the side opposite corner i. A vertex takes the mean over its
    triangles, weighted by their areas.
    """
    corners, normals = mesh.points[mesh.triangles].astype(float), mesh.normals[mesh.triangles]
    sides = np.roll(corners, 1, 1) - np.roll(corners, -1, 1)
    across = np.cross(sides[:, 0], sides[:, 1])
    area = np.linalg.norm(across, axis=1)
    with np.errstate(invalid="ignore"):
        weighted = np.einsum("tk,tk->t", np.cross(sides, normals).sum(1), across) / area
        total, weight = (
            np.bincount(mesh.triangles.ravel(), np.nan_to_num(values).repeat(3), len(mesh.points))
            for values in (weighted, area)
        )
        return np.asarray(total / weight / 2)


def displacement(surface: Surface, reference: Surface) -> Array:
    """(n,): how far each vertex of `surface` is from where it was in `reference`, an earlier or later surface.

    If the reference has a pose, this is measured in the world frame, and otherwise in the camera's. It is NaN for
    a point that the reference did not trust, and everywhere if the two share no segment or no frame of axes.
    """
    now, then = surface.mesh, reference.mesh
    assert now is not None
    moved = np.full(len(now.ids), np.nan)
    if then is None or surface.segment != reference.segment:
        return moved
    points = now.points
    if reference.pose is not None:
        if surface.pose is None:
            return moved
        points = transformed(points, np.linalg.inv(reference.pose) @ surface.pose)
    trusted = np.flatnonzero(then.confidence >= TRUSTED)
    _, here, there = np.intersect1d(now.ids, then.ids[trusted], return_indices=True)
    moved[here] = np.linalg.norm(points[here] - then.points[trusted[there]], axis=1)
    return moved


def transformed(points: Array, pose: Array) -> Array:
    """Points (..., 3) moved by a 4x4 rigid transform."""
    return np.asarray(points @ pose[:3, :3].T + pose[:3, 3])
