"""The reprojection error of a keyframe's samples in one view, and its derivatives.

A sample has the ray q = (u, v, 1) and the log-depth l in the keyframe, and d = exp(-l). A view's pose (R, t) takes the
keyframe's axes to its own. The sample was matched at m, with the covariance C and the weight w. Then

    (X, Y, Z) = R q + d t,    e = (X / Z, Y / Z) - m,    chi2 = e' (C + noise^2 I)^-1 e,

and its cost is w CAUCHY log(1 + chi2 / CAUCHY). `noise` is measured, and stands for all that C leaves out: the light,
the lens, and tissue that moves a little. Coordinates are normalised. Arrays are float32, with the samples last.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

CAUCHY = np.float32(2.0)
NEAREST = np.float32(0.05)
"""A sample that would come closer to the camera than this share of its depth in the keyframe is held there."""
ONE = np.float32(1)
DEPTH, ERROR = 6, 7
"""Rows of `linearise`. The six before them belong to the pose."""


class Matches(NamedTuple):
    """Where a view shows the samples."""

    x: Array
    y: Array
    xx: Array
    """This and the next two are the entries of C."""
    xy: Array
    yy: Array
    weights: Array

    def take(self, samples: Array) -> Self:
        return type(self)(*(values.take(samples) for values in self))


@kernel
def _seen_at(u: float, v: float, d: float, pose: Array) -> tuple[Any, Any, Any]:
    """X / Z, Y / Z and 1 / Z."""
    scale = ONE / max(pose[2, 0] * u + pose[2, 1] * v + pose[2, 2] + d * pose[2, 3], NEAREST)
    x = (pose[0, 0] * u + pose[0, 1] * v + pose[0, 2] + d * pose[0, 3]) * scale
    y = (pose[1, 0] * u + pose[1, 1] * v + pose[1, 2] + d * pose[1, 3]) * scale
    return x, y, scale


@kernel
def project(rays: Array, d: Array, pose: Array) -> tuple[Array, Array]:
    """The (n, 2) normalised coordinates of the samples in a view, and their depths there."""
    pose = pose.astype(np.float32)
    seen, depths = np.empty((len(d), 2), np.float32), np.empty(len(d), np.float32)
    for i in range(len(d)):
        seen[i, 0], seen[i, 1], scale = _seen_at(rays[0, i], rays[1, i], d[i], pose)
        depths[i] = ONE / (scale * d[i])
    return seen, depths


@kernel
def linearise(rays: Array, d: Array, pose: Array, m: Matches, noise: float) -> tuple[Array, Array]:
    """The (8, 2n) rows [de/dpose, de/dl, e], weighted so that Gauss-Newton needs only their products; and chi2.

    A step of the pose is a small turn and then a shift, both in the view's axes. With L L' = C + noise^2 I, the rows
    are multiplied by L^-1 sqrt(w / (1 + chi2 / CAUCHY)). Sample i has the columns i and n + i.
    """
    count, pose, floor = len(d), pose.astype(np.float32), np.float32(noise * noise)
    rows, chi2, terms = (
        np.empty((8, 2 * count), np.float32),
        np.empty(count, np.float32),
        np.empty((6, count), np.float32),
    )
    x, y, s, shear, first, second = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    # The compiler vectorises only loops that write to few arrays, so the work is done in steps.
    for i in range(count):
        x[i], y[i], scale = _seen_at(rays[0, i], rays[1, i], d[i], pose)
        s[i] = d[i] * scale
    for i in range(count):
        xx, xy = m.xx[i] + floor, m.xy[i]
        shear[i], first[i], second[i] = xy / xx, ONE / xx, ONE / max(m.yy[i] + floor - xy / xx * xy, floor)
    for i in range(count):
        ex, ey = x[i] - m.x[i], y[i] - m.y[i]
        chi2[i] = first[i] * ex * ex + second[i] * (ey - shear[i] * ex) * (ey - shear[i] * ex)
    for i in range(count):
        weight = m.weights[i] / (ONE + chi2[i] / CAUCHY)
        first[i], second[i] = np.sqrt(weight * first[i]), np.sqrt(weight * second[i])
    none, tx, ty, tz = np.float32(0), pose[0, 3], pose[1, 3], pose[2, 3]

    def fill(row: int, derivatives: Callable[[int], tuple[Any, Any]]) -> None:
        upper, lower = rows[row, :count], rows[row, count:]
        for i in range(count):
            along_x, along_y = derivatives(i)
            upper[i], lower[i] = first[i] * along_x, second[i] * (along_y - shear[i] * along_x)

    fill(0, lambda i: (-x[i] * y[i], -ONE - y[i] * y[i]))
    fill(1, lambda i: (ONE + x[i] * x[i], x[i] * y[i]))
    fill(2, lambda i: (-y[i], x[i]))
    fill(3, lambda i: (s[i], none))
    fill(4, lambda i: (none, s[i]))
    fill(5, lambda i: (-x[i] * s[i], -y[i] * s[i]))
    fill(DEPTH, lambda i: (s[i] * (x[i] * tz - tx), s[i] * (y[i] * tz - ty)))
    fill(ERROR, lambda i: (x[i] - m.x[i], y[i] - m.y[i]))
    return rows, chi2


@kernel
def add_depth_terms(rays: Array, d: Array, pose: Array, m: Matches, noise: float, h: Array, g: Array) -> None:
    """With the pose held, add each sample's Gauss-Newton terms in l: h = j' W j and g = j' W e.

    Here j = de/dl, and W = w (C + noise^2 I)^-1 / (1 + chi2 / CAUCHY).
    """
    pose, floor = pose.astype(np.float32), np.float32(noise * noise)
    for i in range(len(d)):
        x, y, scale = _seen_at(rays[0, i], rays[1, i], d[i], pose)
        ex, ey, s = x - m.x[i], y - m.y[i], d[i] * scale
        jx, jy = s * (x * pose[2, 3] - pose[0, 3]), s * (y * pose[2, 3] - pose[1, 3])
        xx, xy, yy = m.xx[i] + floor, m.xy[i], m.yy[i] + floor
        inverse = ONE / max(xx * yy - xy * xy, floor * floor)
        wx, wy = (yy * ex - xy * ey) * inverse, (xx * ey - xy * ex) * inverse
        weight = m.weights[i] / (ONE + (wx * ex + wy * ey) / CAUCHY)
        h[i] += weight * inverse * max(yy * jx * jx - (xy + xy) * jx * jy + xx * jy * jy, np.float32(0))
        g[i] += weight * (jx * wx + jy * wy)


@kernel
def products(rows: Array) -> Array:
    """rows rows', for the rows of `linearise`: (8, 8) float64."""
    result = np.empty((8, 8))
    for a in range(8):
        for b in range(a + 1):
            total = np.float32(0)
            for i in range(rows.shape[1]):
                total += rows[a, i] * rows[b, i]
            result[a, b] = result[b, a] = total
    return result


@kernel
def add_depth_products(rows: Array, coupling: Array, h: Array, g: Array) -> None:
    """Add each sample's products with its de/dl: those of de/dpose to the (6, n) `coupling`, of de/dl, and of e."""
    count = len(h)
    along_x, along_y = rows[DEPTH, :count], rows[DEPTH, count:]
    for row in range(8):
        first, second = rows[row, :count], rows[row, count:]
        out = h if row == DEPTH else g if row == ERROR else coupling[row]
        for i in range(count):
            out[i] += first[i] * along_x[i] + second[i] * along_y[i]


@kernel
def typical(chi2: Array, weights: Array) -> float:
    """A robust mean of chi2: the value c at which c / (1 + c) is the weighted mean of chi2 / (1 + chi2)."""
    large, small = np.float32(1e-3), np.float32(1e-3)
    for i in range(len(chi2)):
        share = weights[i] / (ONE + chi2[i])
        large, small = large + share * chi2[i], small + share
    return float(large / small)
