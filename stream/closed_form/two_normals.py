"""The two normals that a local homography allows, and the choice between them (section 4 of the paper)."""

from typing import NamedTuple

import numpy as np

from lissom.stream.closed_form.degeneracy import DEGENERATE, Symmetric, distortion
from lissom.stream.closed_form.local_homography import local_homography
from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array

Vector = tuple[float, float, float]


class LocalNormals(NamedTuple):
    """Normals in the reference image. They are of unit length, face the camera, and are NaN for a degenerate pair."""

    chosen: Array
    """(3, n)"""
    twin: Array
    """(3, n): the other solution."""
    conditioning: Array
    """(n,): the ratio of the homography's extreme singular values."""


@kernel
def local_normals(jets: Array) -> LocalNormals:
    """The paper's steps for one pair of images, at each point of the (14, n) jets of their warp."""
    count = jets.shape[1]
    chosen, twin = np.full((3, count), np.nan, jets.dtype), np.full((3, count), np.nan, jets.dtype)
    conditioning = np.ones(count, jets.dtype)
    for i in range(count):
        s, ratio = distortion(local_homography(jets, i))
        if ratio > DEGENERATE:
            n, m = two_normals(s)
            n, m = select(n, m, jets[0, i], jets[1, i])
            for axis in range(3):
                chosen[axis, i], twin[axis, i] = n[axis], m[axis]
        # Stored last: a read of the jets after a store would keep the loop from being vectorised.
        conditioning[i] = ratio
    return LocalNormals(chosen, twin, conditioning)


@kernel_step
def two_normals(s: Symmetric) -> tuple[Vector, Vector]:
    """The two solutions n and m of [n]x' S [n]x = 0 ("Solution"), with either sign.

    They satisfy S = n m' + m n', up to scale. The adjugate of S then gives p = n x m, and S + [p]x has rank one, with
    n and m as its row and column. The paper divides by s33; taking the largest row and column needs no such pivot.
    """
    s11, s22, s33, s12, s13, s23 = s
    p11, p22, p33 = s23 * s23 - s22 * s33, s13 * s13 - s11 * s33, s12 * s12 - s11 * s22
    p12, p13, p23 = s12 * s33 - s13 * s23, s13 * s22 - s12 * s23, s11 * s23 - s12 * s13
    top = max(p11, p22, p33)
    p1, p2, p3 = (p11, p12, p13) if top == p11 else (p12, p22, p23) if top == p22 else (p13, p23, p33)
    scale = 1 / np.sqrt(top) if top > 1e-15 * (s11 + s22 + s33) ** 2 else 0.0
    p1, p2, p3 = p1 * scale, p2 * scale, p3 * scale
    n = _longest((s11, s12 - p3, s13 + p2), (s12 + p3, s22, s23 - p1), (s13 - p2, s23 + p1, s33))
    m = _longest((s11, s12 + p3, s13 - p2), (s12 - p3, s22, s23 + p1), (s13 + p2, s23 - p1, s33))
    return n, m


@kernel_step
def select(n: Vector, m: Vector, x: float, y: float) -> tuple[Vector, Vector]:
    """Both turned to face the camera ("Normal Validation"), and the flatter first ("Normal Selection").

    Along the ray q = (x, y, 1), the depth slope of a normal n is k = (n1, n2) / (n . q).
    """
    nq, mq = n[0] * x + n[1] * y + n[2], m[0] * x + m[1] * y + m[2]
    n = (-n[0], -n[1], -n[2]) if nq > 0 else n
    m = (-m[0], -m[1], -m[2]) if mq > 0 else m
    return (m, n) if (n[0] ** 2 + n[1] ** 2) * mq**2 > (m[0] ** 2 + m[1] ** 2) * nq**2 else (n, m)


@kernel_step
def _longest(*vectors: Vector) -> Vector:
    """The longest of the vectors, scaled to unit length."""
    best, length = vectors[0], 0.0
    for vector in vectors:
        squared = vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2
        if squared > length:
            best, length = vector, squared
    scale = 1 / np.sqrt(length)
    return best[0] * scale, best[1] * scale, best[2] * scale
