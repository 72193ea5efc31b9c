"""The compiled inner loop of `isometry`: six residuals a sample, their cost and their derivatives."""

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array

Six = tuple[float, ...]
Slopes = tuple[Six, Six, Six]
"""The residuals' derivatives by a log-depth's value, and by its slopes along u and v."""


@kernel
def _forms(rays: Array, level: Array, i: int) -> tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
    """At one sample: the metric over depth squared, the curvature, and what their derivatives are made of.

    Symmetric tensors are listed as half the trace, half the difference of the diagonal, and the off-diagonal entry.
    """
    x, xu, xv, y, yu, yv = rays[0, i, 0], rays[0, i, 1], rays[0, i, 2], rays[1, i, 0], rays[1, i, 1], rays[1, i, 2]
    lu, lv = level[i, 1], level[i, 2]
    ax, ay, bx, by = xu + x * lu, yu + y * lu, xv + x * lv, yv + y * lv
    uu, uv, vv = ax * ax + ay * ay + lu * lu, ax * bx + ay * by + lu * lv, bx * bx + by * by + lv * lv
    area = xu * yv - xv * yu
    # The warp's second derivatives, in surface coordinates.
    x0, x1, x2 = (rays[0, i, 3] + rays[0, i, 5]) / 2, (rays[0, i, 3] - rays[0, i, 5]) / 2, rays[0, i, 4]
    y0, y1, y2 = (rays[1, i, 3] + rays[1, i, 5]) / 2, (rays[1, i, 3] - rays[1, i, 5]) / 2, rays[1, i, 4]
    u0, u1, u2 = (yv * x0 - xv * y0) / area, (yv * x1 - xv * y1) / area, (yv * x2 - xv * y2) / area
    v0, v1, v2 = (xu * y0 - yu * x0) / area, (xu * y1 - yu * x1) / area, (xu * y2 - yu * x2) / area
    forms = (
        (uu + vv) / 2,
        (uu - vv) / 2,
        uv,
        (level[i, 3] + level[i, 5] - lu * lu - lv * lv) / 2 - u0 * lu - v0 * lv,
        (level[i, 3] - level[i, 5] - lu * lu + lv * lv) / 2 - u1 * lu - v1 * lv,
        level[i, 4] - lu * lv - u2 * lu - v2 * lv,
        area,
    )
    a, b = ax * x + ay * y + lu, bx * x + by * y + lv
    return forms, (a, a, b, -lu - u0, -lu - u1, -lv - u2), (b, -b, a, -lv - v0, lv - v1, -lu - v2)


@kernel
def compare_surfaces(
    rays: Array,
    level: Array,
    key_rays: Array,
    key_level: Array,
    weights: Array,
    scales: tuple[float, float, float, float],
    strain: Array,
    gradients: Array,
    forms: Array,
) -> float:
    """The cost of a view against the keyframe, both given as jets of rays and log-depth. Fills the last three."""
    area_scale, shear_scale, bending, cauchy = scales
    slopes, cells, places, _ = gradients.shape
    cost = 0.0
    for place in range(places):
        for cell in range(cells):
            i = place * cells + cell
            f, fu, fv = _forms(rays, level, i)
            k, ku, kv = _forms(key_rays, key_level, i)
            # Errors are relative to the image, not to the surface, or steep surfaces would seem to fit better.
            unit = 1 / k[6]
            ratio = np.exp(level[i, 0] - key_level[i, 0])
            turn = ratio * np.sqrt(ratio * f[6] * unit)
            m0, m1, m2 = ratio * f[0] - k[0] / ratio, ratio * f[1] - k[1] / ratio, ratio * f[2] - k[2] / ratio
            c0, c1, c2 = turn * f[3] - k[3] / turn, turn * f[4] - k[4] / turn, turn * f[5] - k[5] / turn
            strain[0, i], strain[1, i] = abs(m0) * unit, np.sqrt((m1 * m1 + m2 * m2) / 2) * unit
            stretched = 1 + ((area_scale * strain[0, i]) ** 2 + 2 * (shear_scale * strain[1, i]) ** 2) / cauchy
            stiffness = weights[i] * bending**2 * unit
            cost += weights[i] * cauchy * np.log(stretched) + stiffness * (c0 * c0 + c1 * c1 + c2 * c2)
            if slopes == 0:
                continue
            # Each residual is a multiple of the view's form less one of the keyframe's.
            area, shear = (
                weights[i] / stretched * (unit * area_scale) ** 2,
                weights[i] / stretched * (unit * shear_scale) ** 2,
            )
            weight = (area, shear, shear, stiffness, stiffness, stiffness)
            pull = _times(weight, (m0, m1, m2, c0, c1, c2))
            by_level = (
                ratio * f[0] + k[0] / ratio,
                ratio * f[1] + k[1] / ratio,
                ratio * f[2] + k[2] / ratio,
                1.5 * (turn * f[3] + k[3] / turn),
                1.5 * (turn * f[4] + k[4] / turn),
                1.5 * (turn * f[5] + k[5] / turn),
            )
            mine = (ratio, ratio, ratio, turn, turn, turn)
            view = (by_level, _times(mine, fu), _times(mine, fv))
            _set_gradient(gradients, 0, cell, place, view, pull, turn, 1.0)
            _set_form(forms, 0, cell, place, view, view, weight, stiffness * turn * turn, 1.0)
            if slopes == 2:
                theirs = (1 / ratio, 1 / ratio, 1 / ratio, 1 / turn, 1 / turn, 1 / turn)
                key = (by_level, _times(theirs, ku), _times(theirs, kv))
                _set_gradient(gradients, 1, cell, place, key, pull, 1 / turn, -1.0)
                _set_form(forms, 1, cell, place, view, key, weight, stiffness, -1.0)
                _set_form(forms, 2, cell, place, key, key, weight, stiffness / turn / turn, 1.0)
    return cost


@kernel
def _times(a: Six, b: Six) -> Six:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3], a[4] * b[4], a[5] * b[5]


@kernel
def _dot(a: Six, b: Six) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@kernel
def _set_gradient(
    out: Array, n: int, cell: int, place: int, slopes: Slopes, pull: Six, turn: float, sign: float
) -> None:
    uu, uv, vv = turn * (pull[3] + pull[4]) / 2, turn * pull[5], turn * (pull[3] - pull[4]) / 2
    values = (_dot(slopes[0], pull), _dot(slopes[1], pull), _dot(slopes[2], pull), uu, uv, vv)
    for j in range(6):
        out[n, cell, place, j] = sign * values[j]


@kernel
def _set_form(
    out: Array, n: int, cell: int, place: int, left: Slopes, right: Slopes, weight: Six, bending: float, sign: float
) -> None:
    """The small products of second derivatives with lower ones are left out. The gradient is exact all the same."""
    for j in range(3):
        weighted = _times(left[j], weight)
        for k in range(3):
            out[n, cell, place, 3 * j + k] = sign * _dot(weighted, right[k])
    out[n, cell, place, 9] = sign * bending
