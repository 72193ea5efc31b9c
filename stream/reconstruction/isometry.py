"""How far a view's surface is from being the keyframe's, bent without stretching; and fitting one view by that.

There are six residuals a sample. Three compare the metric tensors: one for change of area and two for shear, each in
units of its measured noise, so that a surface that grows is fitted as conformal. Three compare the curvatures, with
a fixed weight, so that bending is smoothed as much as the noise calls for.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.reconstruction.chart import Chart, View

CAUCHY = 3.0
"""Residuals beyond this many times the noise begin to count as outliers."""
BENDING = 0.3
"""The weight of a change of curvature, where curvature is in radians across the region."""
SMOOTHNESS = 0.01
"""The weight of the curvature's rate of change."""
TAUTNESS = 0.03
"""The weight of the curvature itself. It decides only where nothing is seen."""


class Noise(NamedTuple):
    """The typical relative error of the metric."""

    area: float = 0.03
    shear: float = 0.03


@dataclass(frozen=True, eq=False)
class Residuals:
    cost: float
    strain: Array
    """(2, n): the sizes of the relative errors of area and of shear."""
    values: Array
    by_view: Array
    by_key: Array
    """The weighted residuals and their derivatives by either log-depth's jet, in the layout of `Lattice.rows`."""


class Isometry:
    """The cost over one chart."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        a, _, c = chart.key.image_metric
        angular_size = float(np.sqrt((a + c).mean() / 2))
        self.prior = (SMOOTHNESS**2 * chart.roughness(3) + TAUTNESS**2 * chart.roughness(2)) / angular_size**2

    def residuals(self, view: View, depth: Array, key_depth: Array, noise: Noise, slopes: int = 0) -> Residuals:
        """With `slopes` 1 the derivatives by the view's depth are filled in, and with 2 those by the keyframe's too."""
        lattice = self.chart.lattice
        shape = (lattice.per_cell**2, 6, len(lattice) // lattice.per_cell**2)
        values = np.empty(shape, np.float32)
        by_view, by_key = np.empty((2, *shape, 6), np.float32)
        strain = np.empty((2, len(lattice)))
        surfaces = (view.jets, lattice.jets(depth), view.key_jets, lattice.jets(key_depth))
        scales = (1 / noise.area, 1 / noise.shear, BENDING, CAUCHY**2)
        cost = _residuals(*surfaces, view.weights, scales, slopes, strain, values, by_view, by_key)
        cost += float(depth @ self.prior @ depth)
        return Residuals(cost if math.isfinite(cost) else math.inf, strain, values, by_view, by_key)

    def normal_equations(self, rows: Array, values: Array, depth: Array) -> tuple[Array, Array]:
        """The Gauss-Newton matrix and gradient for one view's depth."""
        matrix = self.prior.copy()
        self.chart.lattice.add_product(matrix, rows, rows)
        return matrix, self.chart.lattice.gradient(rows, values) + self.prior @ depth

    def fit(self, view: View, depth: Array, key_depth: Array, noise: Noise, steps: int) -> tuple[Array, Residuals]:
        """Improve a view's depth while the keyframe's is held. Only steps that lower the cost are taken."""
        now = self.residuals(view, depth, key_depth, noise, 1)
        for _ in range(steps):
            matrix, gradient = self.normal_equations(self.chart.lattice.rows(now.by_view), now.values, depth)
            matrix.flat[:: len(matrix) + 1] *= 1 + 1e-5
            step = banded.solve(matrix, self.chart.grid.bandwidth, -gradient)
            for length in (1.0, 0.4, 0.1):
                then = self.residuals(view, depth + length * step, key_depth, noise, 1)
                if then.cost < now.cost:
                    break
            else:
                break
            depth, now, settled = depth + length * step, then, then.cost > 0.98 * now.cost
            if settled:
                break
        return depth, now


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
def _residuals(
    rays: Array,
    level: Array,
    key_rays: Array,
    key_level: Array,
    weights: Array,
    scales: tuple[float, float, float, float],
    slopes: int,
    strain: Array,
    values: Array,
    by_view: Array,
    by_key: Array,
) -> float:
    area_scale, shear_scale, bending, cauchy = scales
    places, _, cells = values.shape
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
            root, bend = np.sqrt(weights[i] / stretched) * unit, np.sqrt(stiffness)
            for r in range(6):
                weight = bend if r > 2 else root * (shear_scale if r else area_scale)
                mine, theirs = (weight * turn, weight / turn) if r > 2 else (weight * ratio, weight / ratio)
                values[place, r, cell] = mine * f[r] - theirs * k[r]
                by_level = (1.5 if r > 2 else 1.0) * (mine * f[r] + theirs * k[r])
                uu, uv, vv = (0.5 if 2 < r < 5 else 0.0), 1.0 * (r == 5), 0.5 * ((r == 3) - 1.0 * (r == 4))
                for j, slope in enumerate((by_level, mine * fu[r], mine * fv[r], mine * uu, mine * uv, mine * vv)):
                    by_view[place, r, cell, j] = slope
                if slopes == 2:
                    row = (by_level, theirs * ku[r], theirs * kv[r], theirs * uu, theirs * uv, theirs * vv)
                    for j, slope in enumerate(row):
                        by_key[place, r, cell, j] = -slope
    return cost
