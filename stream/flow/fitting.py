"""Steps of a warp's spline towards what was measured in each block of the keyframe."""

import math
from functools import cached_property

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import Array
from lissom.stream.flow.photometry import Comparison
from lissom.stream.flow.warp import BLOCKS_PER_CELL
from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.rasters import by_row, cell_basis, jacobian, raster, set_normal_matrix, spread

# Weights of the spline's priors, per squared working pixel, against data in units of its measured noise.
SMOOTHNESS, LEAST_SMOOTHNESS = 3.0, 0.3
"""On third derivatives: for a sheet of paper, and for cloth in folds."""
STIFFNESS = 0.01
"""On second derivatives: enough to keep hidden parts from curling away."""
INERTIA = 0.3
"""On the bending that one step adds, so that hidden parts move along with their surroundings."""
FLOW_OUTLIER_PX = 1.5

_BASIS = cell_basis(BLOCKS_PER_CELL)
_DIFFERENCES = np.array([[1.0, 0, 0, 0], [-1, 1, 0, 0], [1, -2, 1, 0], [-1, 3, -3, 1]])


class WarpFit:
    """Measurements are float32 rasters of blocks, in working pixels of `stride_px` source ones. Steps are splines."""

    def __init__(self, grid: Grid, stride_px: float) -> None:
        self._grid, self._stride_px = grid, stride_px
        self._set_smoothness(SMOOTHNESS)
        self._matrix = np.zeros_like(self._prior)

    def adapt(self, control: Array) -> None:
        """Expect warps as rough as this one: the prior's weight is 1 / the mean square of its third derivatives."""
        roughness = _roughness(by_row(self._grid, control)) / self._stride_px**2 / control.size
        wanted = max(1 / max(roughness, 1 / SMOOTHNESS), LEAST_SMOOTHNESS)
        if not 0.8 < wanted / self._smoothness < 1.25:
            self._set_smoothness(wanted)

    def to_flow(self, control: Array, flow: Array, trust: Array) -> Array:
        """The fit to a flow in the keyframe's geometry. A block counts less the farther it is from its neighbours."""
        (u, v), window = cv2.split(flow), (2 * BLOCKS_PER_CELL - 1,) * 2
        total = cv2.blur(trust, window) + 1e-6
        du, dv = (along - cv2.blur(trust * along, window) / total for along in (u, v))
        weights = trust / (1 + (du * du + dv * dv) / FLOW_OUTLIER_PX**2)
        xu, xv, yu, yv = jacobian(self._grid, control, BLOCKS_PER_CELL)
        self._factor(weights)
        step = [self._solve(spread(weights * shift, _BASIS)) for shift in (xu * u + xv * v, yu * u + yv * v)]
        return np.asarray(np.column_stack(step) * self._stride_px)

    def to_gradients(self, control: Array, comparison: Comparison, weights: Array) -> Array:
        """One Gauss-Newton step on the brightness difference. The step along x comes first, and y knows of it."""
        grid, slopes = self._grid, jacobian(self._grid, control, BLOCKS_PER_CELL)
        xx, xy, yy, pull_x, pull_y = _in_frame(comparison.tensor, comparison.pull, weights, *slopes)
        x, y = (banded.multiply(self._prior, grid.bandwidth, channel / self._stride_px) for channel in control.T)
        self._factor(xx)
        step_x = self._solve(spread(pull_x, _BASIS) - x)
        self._factor(yy)
        step_y = self._solve(spread(pull_y - xy * raster(grid, step_x, BLOCKS_PER_CELL)[0], _BASIS) - y)
        return np.asarray(np.column_stack([step_x, step_y]) * self._stride_px)

    def to_shifts(self, shifts: Array, information: Array) -> Array:
        """The warp itself, and no step, that fits a two-channel raster of how far each block has moved."""
        self._factor(information, self._held)
        fitted = [self._solve(spread(information * shifts[..., axis], _BASIS)) for axis in range(2)]
        return np.asarray(self._grid.identity() + np.stack(fitted, 1) * self._stride_px)

    def size_px(self, step: Array, weights: Array) -> float:
        """The weighted root mean square of a step, in working pixels."""
        dx, dy = raster(self._grid, step, BLOCKS_PER_CELL)
        return math.sqrt(np.vdot(dx * dx + dy * dy, weights) / (weights.sum() + 1e-9)) / self._stride_px

    @cached_property
    def _held(self) -> Array:
        """The prior at the usual smoothness, which also holds a warp that nothing is known of."""
        return _prior(self._grid, SMOOTHNESS) + 1e-6 * np.eye(self._grid.size)

    def _set_smoothness(self, weight: float) -> None:
        grid, self._smoothness = self._grid, weight
        self._prior = _prior(grid, weight)
        self._damped = self._prior + INERTIA * grid.roughness(2) + 1e-4 * np.eye(grid.size)

    def _factor(self, weights: Array, prior: Array | None = None) -> None:
        set_normal_matrix(self._matrix, self._damped if prior is None else prior, weights, _BASIS)
        banded.factor(self._matrix, self._grid.bandwidth)

    def _solve(self, force: Array) -> Array:
        return banded.substitute(self._matrix, self._grid.bandwidth, force)


def _prior(grid: Grid, smoothness: float) -> Array:
    return np.asarray(smoothness * grid.roughness(3) + STIFFNESS * grid.roughness(2))


@kernel
def _in_frame(tensor: Array, pull: Array, weights: Array, xu: Array, xv: Array, yu: Array, yv: Array) -> Array:
    """The entries xx, xy and yy of w DᵀTD, and then w Dᵀp: the sums along the frame's axes, where D = J⁻¹."""
    result = np.zeros((5, *weights.shape), np.float32)
    for i in range(weights.shape[0]):
        for j in range(weights.shape[1]):
            area = xu[i, j] * yv[i, j] - xv[i, j] * yu[i, j]
            w = weights[i, j]
            if area > 0.05 and w > 0:
                ux, vx, uy, vy = yv[i, j] / area, -yu[i, j] / area, -xv[i, j] / area, xu[i, j] / area
                uu, uv, vv = w * tensor[0, i, j], w * tensor[1, i, j], w * tensor[2, i, j]
                result[0, i, j] = (uu * ux + uv * vx) * ux + (uv * ux + vv * vx) * vx
                result[1, i, j] = (uu * ux + uv * vx) * uy + (uv * ux + vv * vx) * vy
                result[2, i, j] = (uu * uy + uv * vy) * uy + (uv * uy + vv * vy) * vy
                result[3, i, j] = w * (pull[0, i, j] * ux + pull[1, i, j] * vx)
                result[4, i, j] = w * (pull[0, i, j] * uy + pull[1, i, j] * vy)
    return result


@kernel
def _roughness(c: Array) -> float:
    """Σ uuu² + 3 uuv² + 3 uvv² + vvv², the third differences of (rows, columns, 2) control values."""
    total = 0.0
    for order in range(4):
        along_u, along_v = _DIFFERENCES[3 - order], _DIFFERENCES[order]
        for i in range(c.shape[0] - order):
            for j in range(c.shape[1] - 3 + order):
                x = y = 0.0
                for a in range(order + 1):
                    for b in range(4 - order):
                        weight = along_v[a] * along_u[b]
                        x, y = x + weight * c[i + a, j + b, 0], y + weight * c[i + a, j + b, 1]
                total += abs(_DIFFERENCES[3, order]) * (x * x + y * y)
    return total
