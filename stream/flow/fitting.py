"""Steps of a warp's spline towards what was measured in each block of the keyframe."""

from functools import cached_property

import cv2
import numpy as np

from lissom.stream.compiled import kernel, kernel_in_order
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
        window = (2 * BLOCKS_PER_CELL - 1,) * 2
        total, sum_u, sum_v = (cv2.blur(each, window) for each in (trust, trust * flow[..., 0], trust * flow[..., 1]))
        slopes = jacobian(self._grid, control, BLOCKS_PER_CELL)
        weights, pull_x, pull_y = _flow_pulls(flow, trust, total, sum_u, sum_v, *slopes)
        self._factor(weights)
        return self._in_source(self._solve(spread(pull_x, _BASIS)), self._solve(spread(pull_y, _BASIS)))

    def to_gradients(self, control: Array, comparison: Comparison, weights: Array) -> Array:
        """One Gauss-Newton step on the brightness difference. The step along x comes first, and y knows of it."""
        grid, slopes = self._grid, jacobian(self._grid, control, BLOCKS_PER_CELL)
        xx, xy, yy, pull_x, pull_y = _in_frame(comparison.tensor, comparison.pull, weights, *slopes)
        x, y = (banded.multiply(self._prior, grid.bandwidth, channel / self._stride_px) for channel in control.T)
        self._factor(xx)
        step_x = self._solve(spread(pull_x, _BASIS) - x)
        self._factor(yy)
        step_y = self._solve(spread(pull_y - xy * raster(grid, step_x, BLOCKS_PER_CELL)[0], _BASIS) - y)
        return self._in_source(step_x, step_y)

    def to_shifts(self, shifts: Array, information: Array) -> Array:
        """The warp itself, and no step, that fits a two-channel raster of how far each block has moved."""
        self._factor(information, self._held)
        fitted = [self._solve(spread(information * shifts[..., axis], _BASIS)) for axis in range(2)]
        return np.asarray(self._grid.identity() + self._in_source(*fitted))

    def size_px(self, step: Array, weights: Array) -> float:
        """The weighted root mean square of a step, in working pixels."""
        return _root_mean_square(raster(self._grid, step, BLOCKS_PER_CELL), weights) / self._stride_px

    @cached_property
    def _held(self) -> Array:
        """The prior at the usual smoothness, which also holds a warp that nothing is known of."""
        return _prior(self._grid, SMOOTHNESS) + 1e-6 * np.eye(self._grid.size)

    def _set_smoothness(self, weight: float) -> None:
        grid, self._smoothness = self._grid, weight
        self._prior = _prior(grid, weight)
        self._damped = self._prior + INERTIA * grid.roughness(2) + 1e-4 * np.eye(grid.size)

    def _in_source(self, x: Array, y: Array) -> Array:
        spline = np.empty((len(x), 2))
        spline[:, 0], spline[:, 1] = x, y
        return spline * self._stride_px

    def _factor(self, weights: Array, prior: Array | None = None) -> None:
        set_normal_matrix(self._matrix, self._damped if prior is None else prior, weights, _BASIS)
        banded.factor(self._matrix, self._grid.bandwidth)

    def _solve(self, force: Array) -> Array:
        return banded.substitute(self._matrix, self._grid.bandwidth, force)


def _prior(grid: Grid, smoothness: float) -> Array:
    return np.asarray(smoothness * grid.roughness(3) + STIFFNESS * grid.roughness(2))


@kernel_in_order
def _flow_pulls(
    flow: Array, trust: Array, total: Array, sum_u: Array, sum_v: Array, xu: Array, xv: Array, yu: Array, yv: Array
) -> tuple[Array, Array, Array]:
    """w = trust / (1 + |f - mean|² / FLOW_OUTLIER_PX²) and w J f, where mean = sum / total is the flow around."""
    weights, pull_x, pull_y = np.empty_like(trust), np.empty_like(trust), np.empty_like(trust)
    for i in range(trust.shape[0]):
        for j in range(trust.shape[1]):
            count = total[i, j] + np.float32(1e-6)
            du, dv = flow[i, j, 0] - sum_u[i, j] / count, flow[i, j, 1] - sum_v[i, j] / count
            weights[i, j] = trust[i, j] / (np.float32(1) + (du * du + dv * dv) / np.float32(FLOW_OUTLIER_PX**2))
        for j in range(trust.shape[1]):
            pull_x[i, j] = weights[i, j] * (xu[i, j] * flow[i, j, 0] + xv[i, j] * flow[i, j, 1])
        for j in range(trust.shape[1]):
            pull_y[i, j] = weights[i, j] * (yu[i, j] * flow[i, j, 0] + yv[i, j] * flow[i, j, 1])
    return weights, pull_x, pull_y


@kernel
def _root_mean_square(shifts: Array, weights: Array) -> float:
    """sqrt(Σ w |s|² / Σ w), for a raster s of two channels."""
    squares = total = 0.0
    for i in range(weights.shape[0]):
        for j in range(weights.shape[1]):
            squares += weights[i, j] * (shifts[0, i, j] ** 2 + shifts[1, i, j] ** 2)
            total += weights[i, j]
    return float(np.sqrt(squares / (total + 1e-9)))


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
