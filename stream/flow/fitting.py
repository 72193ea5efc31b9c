"""Steps of a warp's spline towards what was measured in each block of the keyframe."""

import math

import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.warp import BLOCKS_PER_CELL
from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid, basis

# Weights of the spline's priors, per squared working pixel, against data in units of its measured noise.
SMOOTHNESS, LEAST_SMOOTHNESS = 3.0, 0.3
"""On third derivatives: for a sheet of paper, and for cloth in folds."""
STIFFNESS = 0.01
"""On second derivatives: enough to keep hidden parts from curling away."""
INERTIA = 0.3
"""On the bending that one step adds, so that hidden parts move along with their surroundings."""
FLOW_OUTLIER_PX = 1.5

_BASIS = np.ascontiguousarray(basis((np.arange(BLOCKS_PER_CELL) + 0.5) / BLOCKS_PER_CELL))


class WarpFit:
    """Measurements are float32 rasters of blocks, in working pixels of `stride_px` source ones. Steps are splines."""

    def __init__(self, grid: Grid, stride_px: float) -> None:
        self._grid, self._stride_px = grid, stride_px
        self._set_smoothness(SMOOTHNESS)
        self._matrix = np.zeros_like(self._prior)

    def adapt(self, control: Array) -> None:
        """Expect warps as rough as this one: the prior's weight is 1 / the mean square of its third derivatives."""
        grid, shifts = self._grid, (control - self._grid.identity()).T / self._stride_px
        squares = sum(shift @ banded.multiply(grid.roughness(3), grid.bandwidth, shift) for shift in shifts)
        wanted = max(1 / max(squares / shifts.size, 1 / SMOOTHNESS), LEAST_SMOOTHNESS)
        if not 0.8 < wanted / self._smoothness < 1.25:
            self._set_smoothness(wanted)

    def to_flow(self, control: Array, flow: Array, trust: Array) -> Array:
        """The robust fit to a flow that was measured in the keyframe's geometry."""
        xu, xv, yu, yv = self._grid.jacobian(control, BLOCKS_PER_CELL)
        shifts = (xu * flow[..., 0] + xv * flow[..., 1], yu * flow[..., 0] + yv * flow[..., 1])
        weights = trust
        for _ in range(2):
            self._factor(weights)
            step = [self._solve(self._grid.spread(weights * shift)) for shift in shifts]
            dx, dy = (
                shift - self._grid.raster(along, BLOCKS_PER_CELL) for shift, along in zip(shifts, step, strict=True)
            )
            weights = trust / (1 + (dx * dx + dy * dy) / FLOW_OUTLIER_PX**2)
        return np.asarray(np.stack(step, 1) * self._stride_px)

    def to_gradients(self, control: Array, tensor: Array, pull: Array) -> Array:
        """One Gauss-Newton step on the brightness difference, from the weighted sums of a `Comparison`."""
        grid, (uu, uv, vv), (pu, pv) = self._grid, tensor, pull
        xu, xv, yu, yv = grid.jacobian(control, BLOCKS_PER_CELL)
        area = xu * yv - xv * yu
        scale = (area > 0.05) / np.maximum(area, 0.05)
        step = []
        # The step along x is solved first, and the one along y knows of it.
        for channel, du, dv in zip(control.T, (yv * scale, -xv * scale), (-yu * scale, xu * scale), strict=True):
            tu, tv = uu * du + uv * dv, uv * du + vv * dv
            self._factor(tu * du + tv * dv)
            smoothing = banded.multiply(self._prior, grid.bandwidth, channel / self._stride_px)
            step.append(self._solve(grid.spread(pu * du + pv * dv) - smoothing))
            moved = grid.raster(step[-1], BLOCKS_PER_CELL)
            pu, pv = pu - tu * moved, pv - tv * moved
        return np.asarray(np.stack(step, 1) * self._stride_px)

    def to_shifts(self, shifts: Array, information: Array) -> Array:
        """The warp itself, and no step, that fits a two-channel raster of how far each block has moved."""
        self._factor(information, self._prior + 1e-6 * np.eye(self._grid.size))
        fitted = [self._solve(self._grid.spread(information * shifts[..., axis])) for axis in range(2)]
        return np.asarray(self._grid.identity() + np.stack(fitted, 1) * self._stride_px)

    def size_px(self, step: Array, weights: Array) -> float:
        """The weighted root mean square of a step, in working pixels."""
        dx, dy = (self._grid.raster(channel, BLOCKS_PER_CELL) for channel in step.T)
        return math.sqrt(np.vdot(dx * dx + dy * dy, weights) / (weights.sum() + 1e-9)) / self._stride_px

    def _set_smoothness(self, weight: float) -> None:
        grid, self._smoothness = self._grid, weight
        self._prior = weight * grid.roughness(3) + STIFFNESS * grid.roughness(2)
        self._damped = self._prior + INERTIA * grid.roughness(2) + 1e-4 * np.eye(grid.size)

    def _factor(self, weights: Array, prior: Array | None = None) -> None:
        banded.add_raster(self._matrix, self._damped if prior is None else prior, weights, _BASIS)
        banded.factor(self._matrix, self._grid.bandwidth)

    def _solve(self, force: Array) -> Array:
        return banded.substitute(self._matrix, self._grid.bandwidth, force)
