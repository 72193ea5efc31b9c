"""The strain between two views of a surface, its cost, and their derivatives. This is the solver's inner loop.

A surface is X = exp(l) (x, y, 1). The paper's constraint (section 3.3) is that its metric tensor g is the same in all
views. With F = g / exp(2 l), K for the curvature, a bar for the keyframe, and A for the area of the image,

    m = (ratio F - Fbar / ratio) / Abar            where ratio = exp(l - lbar)
    c = (turn K - Kbar / turn) / sqrt(Abar)        where turn = sqrt(ratio^3 A / Abar)
    cost = weight (cauchy^2 log(1 + ((m0 / area noise)^2 + (m1^2 + m2^2) / shear noise^2) / cauchy^2) + bending^2 |c|^2)

A symmetric tensor is listed as half its trace, half the difference of its diagonal, and its off-diagonal entry. So m0
is a change of area and m1 and m2 are shears. They are relative to the image and not to the surface, since otherwise
steep surfaces would seem to fit better.
"""

from typing import NamedTuple

import numpy as np

from lissom.stream.compiled import kernel, kernel_step
from lissom.stream.data import Array

DEPTH, RAY_X, RAY_Y, PULL_1, PULL_2 = range(5)
"""What a channel of the unknown spline can be: l, x, y, or a shear that is added to m1 or m2."""

Six = tuple[float, ...]
"""A value for each of the residuals m0, m1, m2, c0, c1 and c2."""


class Slopes(NamedTuple):
    """The residuals' derivatives by one channel's value, and by its slopes along u and v."""

    value: Six
    u: Six
    v: Six


class Point(NamedTuple):
    """One surface at one sample."""

    forms: Six
    """F and K."""
    area: float
    by_lu: Six
    by_lv: Six
    tangents: tuple[float, ...]
    """Xu and Xv over exp(l), one after the other."""


@kernel_step
def _point(rays: Array, level: Array, i: int) -> Point:
    """F = [[a.a, a.b], [a.b, b.b]] for the tangents a and b, and Kij = lij - li lj - uij lu - vij lv."""
    x, xu, xv, y, yu, yv = rays[0, i, 0], rays[0, i, 1], rays[0, i, 2], rays[1, i, 0], rays[1, i, 1], rays[1, i, 2]
    lu, lv = level[i, 1], level[i, 2]
    ax, ay, bx, by = xu + x * lu, yu + y * lu, xv + x * lv, yv + y * lv
    uu, uv, vv = ax * ax + ay * ay + lu * lu, ax * bx + ay * by + lu * lv, bx * bx + by * by + lv * lv
    area = xu * yv - xv * yu
    # The warp's second derivatives, and then uij and vij, which are the same in surface coordinates.
    x0, x1, x2 = (rays[0, i, 3] + rays[0, i, 5]) / 2, (rays[0, i, 3] - rays[0, i, 5]) / 2, rays[0, i, 4]
    y0, y1, y2 = (rays[1, i, 3] + rays[1, i, 5]) / 2, (rays[1, i, 3] - rays[1, i, 5]) / 2, rays[1, i, 4]
    u0, u1, u2 = (yv * x0 - xv * y0) / area, (yv * x1 - xv * y1) / area, (yv * x2 - xv * y2) / area
    v0, v1, v2 = (xu * y0 - yu * x0) / area, (xu * y1 - yu * x1) / area, (xu * y2 - yu * x2) / area
    k0 = (level[i, 3] + level[i, 5] - lu * lu - lv * lv) / 2 - u0 * lu - v0 * lv
    k1 = (level[i, 3] - level[i, 5] - lu * lu + lv * lv) / 2 - u1 * lu - v1 * lv
    k2 = level[i, 4] - lu * lv - u2 * lu - v2 * lv
    a, b = ax * x + ay * y + lu, bx * x + by * y + lv
    by_lu, by_lv = (a, a, b, -lu - u0, -lu - u1, -lv - u2), (b, -b, a, -lv - v0, lv - v1, -lu - v2)
    return Point(((uu + vv) / 2, (uu - vv) / 2, uv, k0, k1, k2), area, by_lu, by_lv, (ax, ay, lu, bx, by, lv))


@kernel_step
def _slopes(channel: int, point: Point, factors: Six, by_level: Six, area: float) -> Slopes:
    """`factors` multiply the point's forms in the residuals. The rays' effect on the curvature is left out."""
    if channel == DEPTH:
        return Slopes(by_level, _times(factors, point.by_lu), _times(factors, point.by_lv))
    if channel >= PULL_1:
        none = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        return Slopes((0.0, area * (channel == PULL_1), area * (channel == PULL_2), 0.0, 0.0, 0.0), none, none)
    ax, ay, lu, bx, by, lv = point.tangents
    a, b = (factors[0] * ax, factors[0] * bx) if channel == RAY_X else (factors[0] * ay, factors[0] * by)
    by_value = (a * lu + b * lv, a * lu - b * lv, b * lu + a * lv, 0.0, 0.0, 0.0)
    return Slopes(by_value, (a, a, b, 0.0, 0.0, 0.0), (b, -b, a, 0.0, 0.0, 0.0))


@kernel
def compare_surfaces(
    rays: Array,
    level: Array,
    key_rays: Array,
    key_level: Array,
    pulls: Array,
    weights: Array,
    scales: tuple[float, float, float, float],
    channels: tuple[int, ...],
    strain: Array,
    gradients: Array,
    blocks: Array,
) -> float:
    """The cost of a view against the keyframe, given the jets of both. It fills the last three; see `Residuals`."""
    area_scale, shear_scale, bending, cauchy = scales
    sides, _, cells, places, _ = gradients.shape
    cost = 0.0
    for place in range(places):
        for cell in range(cells):
            i = place * cells + cell
            view, key = _point(rays, level, i), _point(key_rays, key_level, i)
            unit = 1 / key.area
            ratio = np.exp(level[i, 0] - key_level[i, 0])
            turn = ratio * np.sqrt(ratio * view.area * unit)
            mine = (ratio, ratio, ratio, turn, turn, turn)
            theirs = (1 / ratio, 1 / ratio, 1 / ratio, 1 / turn, 1 / turn, 1 / turn)
            f, k = _times(mine, view.forms), _times(theirs, key.forms)
            m0, m1, m2 = f[0] - k[0], f[1] - k[1] + pulls[0, i] * key.area, f[2] - k[2] + pulls[1, i] * key.area
            c0, c1, c2 = f[3] - k[3], f[4] - k[4], f[5] - k[5]
            strain[0, i], strain[1, i] = abs(m0) * unit, np.sqrt((m1 * m1 + m2 * m2) / 2) * unit
            stretched = 1 + ((area_scale * strain[0, i]) ** 2 + 2 * (shear_scale * strain[1, i]) ** 2) / cauchy**2
            stiffness = weights[i] * bending**2 * unit
            cost += weights[i] * cauchy**2 * np.log(stretched) + stiffness * (c0 * c0 + c1 * c1 + c2 * c2)
            if sides == 0:
                continue

            robust = weights[i] / stretched * unit**2
            area, shear = robust * area_scale**2, robust * shear_scale**2
            weight = (area, shear, shear, stiffness, stiffness, stiffness)
            force = _times(weight, (m0, m1, m2, c0, c1, c2))
            sums = (f[0] + k[0], f[1] + k[1], f[2] + k[2], f[3] + k[3], f[4] + k[4], f[5] + k[5])
            by_level = _times((1.0, 1.0, 1.0, 1.5, 1.5, 1.5), sums)
            for a, first in enumerate(channels):
                left = _slopes(first, view, mine, by_level, key.area)
                key_left = _slopes(first, key, theirs, by_level, key.area)
                _set_gradient(gradients, (0, a, cell, place), left, force, turn * (a == 0), 1.0)
                if sides == 2:
                    _set_gradient(gradients, (1, a, cell, place), key_left, force, (a == 0) / turn, -1.0)
                for b, second in enumerate(channels):
                    bent = stiffness * (a == b == 0)
                    right = _slopes(second, view, mine, by_level, key.area)
                    _set_block(blocks, (0, a, b, cell, place), left, right, weight, bent * turn**2, 1.0)
                    if sides == 2:
                        right = _slopes(second, key, theirs, by_level, key.area)
                        _set_block(blocks, (1, a, b, cell, place), left, right, weight, bent, -1.0)
                        _set_block(blocks, (2, a, b, cell, place), key_left, right, weight, bent / turn**2, 1.0)
    return cost


@kernel_step
def _times(a: Six, b: Six) -> Six:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4], a[5] * b[5]


@kernel_step
def _dot(a: Six, b: Six) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@kernel_step
def _set_gradient(out: Array, at: tuple[int, ...], slopes: Slopes, force: Six, turn: float, sign: float) -> None:
    """J'Wr, by the channel's six jets."""
    uu, uv, vv = turn * (force[3] + force[4]) / 2, turn * force[5], turn * (force[3] - force[4]) / 2
    values = (_dot(slopes.value, force), _dot(slopes.u, force), _dot(slopes.v, force), uu, uv, vv)
    for j in range(6):
        out[(*at, j)] = sign * values[j]


@kernel_step
def _set_block(
    out: Array, at: tuple[int, ...], left: Slopes, right: Slopes, weight: Six, bent: float, sign: float
) -> None:
    """J'WJ, less the small products of second derivatives with lower ones. The gradient is exact all the same."""
    for j in range(3):
        weighted = _times(left[j], weight)
        for k in range(3):
            out[(*at, 3 * j + k)] = sign * _dot(weighted, right[k])
    out[(*at, 9)] = sign * bent
