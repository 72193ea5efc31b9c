"""The warp from one keyframe to a frame: dense flow for reach, then gradient steps for accuracy.

Every pass pulls the frame back into the keyframe's geometry and measures only what is left, so nothing drifts.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.geometry import banded
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.spline import Lattice
from lissom.stream.tracking.photometry import Comparison, compare, contrast, for_flow
from lissom.stream.tracking.picture import Picture
from lissom.stream.tracking.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL, Keyframe, Match

CELLS = 150
"""About this many cells cover a region, whatever its size. That sets the working resolution too."""
MIN_STEP_PX = 14.0
COARSE_PER_CELL = PIXELS_PER_CELL // 2

# Weights of the spline's priors, per squared working pixel, against data in units of its measured noise.
SMOOTHNESS = 3.0
"""On third derivatives."""
STIFFNESS = 0.01
"""On second derivatives: enough to keep hidden parts from curling away."""
INERTIA = 0.3
"""On the bending that one pass adds, so that hidden parts move along with their surroundings."""
FLOW_NOISE_PX = 1.0
SETTLED_PX = 1.5
"""Dense flow is run again while it moves the surface by more than this."""
AGREE_LOW, AGREE_HIGH = 0.4, 0.7
FINE_PASSES = 2


@dataclass(frozen=True, eq=False)
class Alignment:
    match: Match
    found: float
    """The share of the keyframe's texture that was found in the frame."""
    in_view: float
    """The share that the warp puts on usable pixels."""
    agreement: float
    """The mean correlation of what was found."""


class Aligner:
    """A keyframe: the region that a uint8 mask, of any resolution, marks in a picture."""

    def __init__(self, index: int, picture: Picture, mask: Array) -> None:
        scale = picture.grey.shape[1] / mask.shape[1]
        x, y, width, height = cv2.boundingRect(mask)
        corners = np.array([[x, y], [x + width, y + height]]) * scale - 0.5
        # A thin or scattered region must not get an enormous grid.
        area = max(cv2.countNonZero(mask), width * height / 2) * scale**2
        self.grid = grid = Grid.around(corners, max(math.sqrt(area / CELLS), MIN_STEP_PX))
        self._stride_px = grid.step / PIXELS_PER_CELL
        at = self._maps(grid.identity(), PIXELS_PER_CELL)
        inside = cv2.remap(mask, *((axis + 0.5) / scale - 0.5 for axis in at), cv2.INTER_LINEAR)  # type: ignore[call-overload]
        self.keyframe = Keyframe(index, grid, np.where(inside > 127, 255, 0).astype(np.uint8))
        self._key, valid = picture.sample(*at, self._stride_px)
        # The region's edge pixels are mixed with whatever lies behind it.
        self._valid = valid * (cv2.erode(self.keyframe.region, np.ones((3, 3), np.uint8)) > 0)
        self._coarse_key, self._coarse_valid = _halved(self._key), np.floor(_halved(self._valid) + 0.01)
        self._blocks = cv2.resize(self._valid, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        cells = self._valid.reshape(grid.rows, PIXELS_PER_CELL, grid.columns, -1).any((1, 3))
        cells[0, 0] |= not cells.any()
        self._lattice = Lattice(grid, BLOCKS_PER_CELL, cells, grid.step)
        self._prior = SMOOTHNESS * grid.roughness(3) + STIFFNESS * grid.roughness(2)
        self._damped = self._prior + INERTIA * grid.roughness(2) + 1e-4 * np.eye(grid.size)
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._flow.setFinestScale(0)
        self._flow.setVariationalRefinementIterations(0)
        self._flow.setGradientDescentIterations(8)

    def align(self, picture: Picture, guess: Array, flow_passes: int = 3) -> Alignment:
        """Improve the spline `guess`, from keyframe to picture."""
        control = guess
        for _ in range(flow_passes):
            control, moved_px = self._follow_flow(picture, control)
            if moved_px < SETTLED_PX:
                break
        for _ in range(FINE_PASSES):
            comparison = self._compare(picture, control)
            control, information = self._follow_gradients(comparison, control)
        return self._judge(picture, control, comparison, information)

    def at_rest(self, picture: Picture) -> Alignment:
        """The keyframe's own picture, which needs no aligning."""
        comparison = self._compare(picture, self.grid.identity())
        return self._judge(picture, self.grid.identity(), comparison, comparison.texture)

    def _maps(self, control: Array, per_cell: int) -> tuple[Array, Array]:
        return self.grid.raster(control[:, 0], per_cell), self.grid.raster(control[:, 1], per_cell)

    def _compare(self, picture: Picture, control: Array) -> Comparison:
        frame, valid = picture.sample(*self._maps(control, PIXELS_PER_CELL), self._stride_px)
        valid *= self._valid
        return compare(*contrast(self._key, frame, valid), valid, PIXELS_PER_CELL // BLOCKS_PER_CELL)

    def _follow_flow(self, picture: Picture, control: Array) -> tuple[Array, float]:
        """One pass of dense flow at half the working resolution, and how far it moved the surface."""
        frame, valid = map(_halved, picture.sample(*self._maps(control, PIXELS_PER_CELL), self._stride_px))
        valid = np.floor(valid + 0.01) * self._coarse_valid
        key, frame = contrast(self._coarse_key, frame, valid, 9)
        flow = self._flow.calc(for_flow(key), for_flow(frame), None)  # type: ignore[call-overload]
        to = flow + np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in key.shape[::-1])))
        moved, arrived = (cv2.remap(plane, to, None, cv2.INTER_LINEAR) for plane in (frame, valid))  # type: ignore[call-overload]
        valid *= arrived > 0.9
        check = compare(key * valid, moved * valid, valid, COARSE_PER_CELL // BLOCKS_PER_CELL)
        agreed = _ramp(cv2.blur(check.agreement, (3, 3)), AGREE_LOW, AGREE_HIGH)
        trust = self._lattice.take(agreed * check.texture * check.valid).astype(float)
        remainder = 2 * self._lattice.take(_halved(flow))
        shift = np.einsum("cdn,nd->cn", self._jacobian(control), remainder)
        step, weights = np.zeros_like(control), trust
        for reach_px in (3.0, 1.0):
            matrix = self._damped.copy()
            self._lattice.add_weights(matrix, weights / FLOW_NOISE_PX**2)
            banded.factor(matrix, self.grid.bandwidth)
            for axis in range(2):
                force = self._lattice.spread(weights * shift[axis] / FLOW_NOISE_PX**2)
                step[:, axis] = banded.substitute(matrix, self.grid.bandwidth, force)
            fitted = np.stack([self._lattice.values(channel) for channel in step.T])
            weights = trust / (1 + ((shift - fitted) ** 2).sum(0) / (reach_px / 2) ** 2)
        moved_px = math.sqrt((fitted**2).sum(0) @ trust / (trust.sum() + 1e-9))
        return control + step * self._stride_px, moved_px

    def _follow_gradients(self, comparison: Comparison, control: Array) -> tuple[Array, Array]:
        """One Gauss-Newton step on the brightness difference, and each block's information about its position."""
        lattice = self._lattice
        # Smoothing makes neighbouring pixels share their noise, about four to one.
        weight = _ramp(comparison.agreement, AGREE_LOW, AGREE_HIGH) / (4 * comparison.variance + 1e-4)
        uu, uv, vv, pu, pv = (lattice.take(weight * plane) for plane in (*comparison.tensor, *comparison.pull))
        (xu, xv), (yu, yv) = self._jacobian(control)
        area = xu * yv - xv * yu
        scale = (area > 0.05) / np.maximum(area, 0.05)
        # The step along x is solved first, and the one along y knows of it.
        along = ((yv * scale, -yu * scale), (-xv * scale, xu * scale))
        control = control.copy()
        for axis, (du, dv) in enumerate(along):
            tu, tv = uu * du + uv * dv, uv * du + vv * dv
            matrix = self._damped.copy()
            lattice.add_weights(matrix, tu * du + tv * dv)
            force = lattice.spread(pu * du + pv * dv) - self._prior @ control[:, axis] / self._stride_px
            step = banded.solve(matrix, self.grid.bandwidth, force)
            moved = lattice.values(step)
            pu, pv = pu - tu * moved, pv - tv * moved
            control[:, axis] += step * self._stride_px
        return control, weight * (comparison.tensor[0] + comparison.tensor[2])

    def _jacobian(self, control: Array) -> Array:
        """(2, 2, n): the derivatives of x and y by u and v at the blocks."""
        return np.stack([self._lattice.jets(channel)[:, 1:3].T for channel in control.T]) / self.grid.step

    def _judge(self, picture: Picture, control: Array, comparison: Comparison, information: Array) -> Alignment:
        at = self._maps(control, BLOCKS_PER_CELL)
        xu, xv, yu, yv = (self.grid.raster(c, BLOCKS_PER_CELL, du, 1 - du) for c in control.T for du in (1, 0))
        in_view = picture.valid(*at) * (xu * yv - xv * yu > 0.1 * self.grid.step**2)
        seen = in_view * _ramp(comparison.agreement, AGREE_LOW, AGREE_HIGH)
        texture = self._blocks * np.where(comparison.valid > 0, comparison.texture, 1)
        found = seen * texture
        total = float(texture.sum()) + 1e-3
        typical = float((information * found).sum() / (found.sum() + 1e-3))
        information = cv2.blur(information, (3, 3))
        evidence = seen * self._blocks * information / (information + 0.2 * typical + 1e-6)
        match = Match(self.keyframe, control, seen, evidence, picture.colors(*at))
        agreement = float((comparison.agreement * found).sum() / (found.sum() + 1e-3))
        return Alignment(match, float(found.sum()) / total, float((in_view * texture).sum()) / total, agreement)


def _halved(raster: Array) -> Array:
    return cv2.resize(raster, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.asarray(((values - low) / (high - low)).clip(0, 1))
