"""The paper's closed form: a local homography from the warp's derivatives, and the two normals that it allows.

Coordinates are normalised. `jets` is (14, n): the point x0 in the reference image, then pairs for the warp's value
and its u, v, uu, uv and vv derivatives there.
"""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

DEGENERATE = 1.05
"""The paper's threshold: a homography whose singular values differ by no more than this ratio is a rotation."""


@kernel
def reference_jets(reference: Array, other: Array) -> Array:
    """The jets of the warp between two images, from the (2, n, 6) jets of both over common surface coordinates."""
    jets = np.empty((14, reference.shape[1]))
    for i in range(reference.shape[1]):
        x, y = reference[0, i], reference[1, i]
        area = x[1] * y[2] - x[2] * y[1]
        ux, uy, vx, vy = y[2] / area, -x[2] / area, -y[1] / area, x[1] / area
        for c in range(2):
            w = other[c, i]
            wx, wy = w[1] * ux + w[2] * vx, w[1] * uy + w[2] * vy
            uu, uv, vv = w[3] - wx * x[3] - wy * y[3], w[4] - wx * x[4] - wy * y[4], w[5] - wx * x[5] - wy * y[5]
            jets[c, i], jets[2 + c, i], jets[4 + c, i], jets[6 + c, i] = reference[c, i, 0], w[0], wx, wy
            jets[8 + c, i] = uu * ux * ux + 2 * uv * ux * vx + vv * vx * vx
            jets[10 + c, i] = uu * ux * uy + uv * (ux * vy + uy * vx) + vv * vx * vy
            jets[12 + c, i] = uu * uy * uy + 2 * uv * uy * vy + vv * vy * vy
    return jets


@kernel
def _homography(jets: Array, i: int) -> tuple[float, ...]:
    """H = T(x) [[J, 0], [m, 1]] T(-x0), row by row, with the least-squares m of all three second derivatives."""
    x0, y0, x, y = np.float64(jets[0, i]), np.float64(jets[1, i]), np.float64(jets[2, i]), np.float64(jets[3, i])
    xu, yu, xv, yv = np.float64(jets[4, i]), np.float64(jets[5, i]), np.float64(jets[6, i]), np.float64(jets[7, i])
    scale = -0.2 / (xu * yv - xv * yu)
    m1 = scale * (2 * (yv * jets[8, i] - xv * jets[9, i]) + xu * jets[11, i] - yu * jets[10, i])
    m2 = scale * (2 * (xu * jets[13, i] - yu * jets[12, i]) + yv * jets[10, i] - xv * jets[11, i])
    a, b, d, e = xu + x * m1, xv + x * m2, yu + y * m1, yv + y * m2
    return a, b, x - a * x0 - b * y0, d, e, y - d * x0 - e * y0, m1, m2, 1 - m1 * x0 - m2 * y0


@kernel
def local_normals(jets: Array) -> tuple[Array, Array, Array]:
    """The chosen normal and its twin in the reference image, (3, n) each, and the conditioning, (n,).

    Normals are of unit length and face the camera. The chosen one has the smaller depth slope. The conditioning is
    the ratio of the homography's extreme singular values; up to DEGENERATE, both normals are NaN.
    """
    count = jets.shape[1]
    chosen, twins = np.full((3, count), np.nan, jets.dtype), np.full((3, count), np.nan, jets.dtype)
    conditioning = np.ones(count, jets.dtype)
    for i in range(count):
        a, b, c, d, e, f, g, h, k = _homography(jets, i)
        s11, s22, s33 = a * a + d * d + g * g, b * b + e * e + h * h, c * c + f * f + k * k
        s12, s13, s23 = a * b + d * e + g * h, a * c + d * f + g * k, b * c + e * f + h * k

        # The eigenvalues of H'H. The one that stands apart is a simple root of 4t^3 - 3t = r, between 0.866 and 1.
        mean = (s11 + s22 + s33) / 3
        s11, s22, s33 = s11 - mean, s22 - mean, s33 - mean
        spread = np.sqrt((s11 * s11 + s22 * s22 + s33 * s33) / 6 + (s12 * s12 + s13 * s13 + s23 * s23) / 3)
        if not spread > 1e-9 * mean:
            continue
        r = s11 * (s22 * s33 - s23 * s23) - s12 * (s12 * s33 - s23 * s13) + s13 * (s12 * s23 - s22 * s13)
        sign, r = (1.0 if r > 0 else -1.0), min(abs(r) / (2 * spread**3), 1.0)
        t = 0.866025 + r * (0.163 - 0.029025 * r)
        for _ in range(2):
            t = (8 * t**3 + r) / (12 * t * t - 3)
        gap = np.sqrt(max(3 * (1 - t * t), 0.0))
        apart, middle, far = 2 * t * sign * spread, (gap - t) * sign * spread, -(gap + t) * sign * spread
        conditioning[i] = np.sqrt((mean + max(apart, far)) / max(mean + min(apart, far), 1e-12))
        if not conditioning[i] > DEGENERATE:
            continue

        # S = n t' + t n' for the twins n and t. Its adjugate gives p = n x t, and S + [p]x has rank one, with the
        # twins as row and column. Taking the largest of each means that no entry, s33 included, must be non-zero.
        s11, s22, s33 = s11 - middle, s22 - middle, s33 - middle
        p11, p22, p33 = s23 * s23 - s22 * s33, s13 * s13 - s11 * s33, s12 * s12 - s11 * s22
        p12, p13, p23 = s12 * s33 - s13 * s23, s13 * s22 - s12 * s23, s11 * s23 - s12 * s13
        top = max(p11, p22, p33)
        p1, p2, p3 = (p11, p12, p13) if top == p11 else (p12, p22, p23) if top == p22 else (p13, p23, p33)
        scale = 1 / np.sqrt(top) if top > 1e-14 * spread**2 else 0.0
        p1, p2, p3 = p1 * scale, p2 * scale, p3 * scale
        n = _longest((s11, s12 - p3, s13 + p2), (s12 + p3, s22, s23 - p1), (s13 - p2, s23 + p1, s33))
        m = _longest((s11, s12 + p3, s13 - p2), (s12 - p3, s22, s23 + p1), (s13 + p2, s23 - p1, s33))

        nq, mq = n[0] * jets[0, i] + n[1] * jets[1, i] + n[2], m[0] * jets[0, i] + m[1] * jets[1, i] + m[2]
        if (n[0] ** 2 + n[1] ** 2) * mq**2 > (m[0] ** 2 + m[1] ** 2) * nq**2:
            n, m, nq, mq = m, n, mq, nq
        for axis in range(3):
            chosen[axis, i], twins[axis, i] = (-n[axis] if nq > 0 else n[axis]), (-m[axis] if mq > 0 else m[axis])
    return chosen, twins, conditioning


@kernel
def _longest(*vectors: tuple[float, float, float]) -> tuple[float, float, float]:
    """The longest of the vectors, scaled to unit length."""
    best, length = vectors[0], 0.0
    for vector in vectors:
        squared = vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2
        if squared > length:
            best, length = vector, squared
    scale = 1 / np.sqrt(length)
    return best[0] * scale, best[1] * scale, best[2] * scale


@kernel
def carry(jets: Array, normals: Array) -> Array:
    """The reference's (3, n) normals in the other image: H^-T n. This holds for degenerate pairs too."""
    carried = np.empty_like(normals)
    for i in range(jets.shape[1]):
        a, b, c, d, e, f, g, h, k = _homography(jets, i)
        p, q, r = normals[0, i], normals[1, i], normals[2, i]
        x = (e * k - f * h) * p + (f * g - d * k) * q + (d * h - e * g) * r
        y = (c * h - b * k) * p + (a * k - c * g) * q + (b * g - a * h) * r
        z = (b * f - c * e) * p + (c * d - a * f) * q + (a * e - b * d) * r
        scale = (-1 if x * jets[2, i] + y * jets[3, i] + z > 0 else 1) / np.sqrt(x * x + y * y + z * z)
        carried[0, i], carried[1, i], carried[2, i] = x * scale, y * scale, z * scale
    return carried


def median_normal(estimates: Array) -> Array:
    """The median, component by component, of (views, 3, n) normals that are NaN where unknown: (3, n)."""
    ordered = np.sort(estimates, 0)
    count = np.isfinite(estimates).sum(0, keepdims=True)
    median = (np.take_along_axis(ordered, (count - 1) // 2, 0) + np.take_along_axis(ordered, count // 2, 0))[0]
    return np.asarray(median / np.maximum(np.linalg.norm(median, axis=0), 1e-12))
