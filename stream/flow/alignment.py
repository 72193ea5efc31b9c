"""The warp from one keyframe to a frame: dense flow for reach, then gradient steps for accuracy.

Every pass pulls the frame back into the keyframe's geometry and measures only what is left, so nothing drifts.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.dense import DenseFlow
from lissom.stream.flow.fitting import WarpFit
from lissom.stream.flow.photometry import DARK, Comparison, Template, compare, trust
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.regions import as_mask
from lissom.stream.flow.visibility import seen_blocks, weigh
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL, Keyframe, Match
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.rasters import jacobian, raster
from lissom.stream.geometry.spline import Lattice, evaluate, look_up

CELLS = 150
"""About this many cells cover a region, whatever its size. That sets the working resolution too."""
MIN_STEP_PX = 14.0

SETTLED_PX = 3.0
"""Dense flow is run again while it moves the surface by more than this."""
REACH_PX = 0.7
"""Gradient steps need no dense flow before them if the guess is off by less than this."""
CONVERGED_PX = 0.3
"""A gradient step that moves the surface by less is the last."""
MAX_STEPS = 2
LEAST_COARSE_CELLS = 4
"""A narrower grid has too few blocks for dense flow to work with one pixel a block."""


@dataclass(frozen=True, eq=False)
class Alignment:
    match: Match
    found: float
    """The share of the keyframe's texture that was found in the frame."""
    agreement: float
    """The mean correlation of what was found."""
    gain: float
    """How many times as bright it is as in the keyframe."""
    moved_px: float
    """How far the guess was off, in working pixels."""


class Aligner:
    """A keyframe: the region that a uint8 mask, of any resolution, marks in a picture. See `Keyframe`."""

    def __init__(
        self, picture: Picture, mask: Array, number: int = 0, piece: int = 0, cut_from: int | None = None
    ) -> None:
        self.picture = picture
        scale = picture.grey.shape[1] / mask.shape[1]
        x, y, width, height = cv2.boundingRect(mask)
        corners = np.array([[x, y], [x + width, y + height]]) * scale - 0.5
        self.area_px = max(cv2.countNonZero(mask), 1) * scale**2
        # A thin or scattered region must not get an enormous grid.
        area = max(self.area_px, width * height / 2 * scale**2)
        self.grid = grid = Grid.around(corners, max(math.sqrt(area / CELLS), MIN_STEP_PX))
        self._stride_px = grid.step / PIXELS_PER_CELL
        at = raster(grid, grid.identity(), PIXELS_PER_CELL)
        inside = cv2.remap(mask, *((axis + 0.5) / scale - 0.5 for axis in at), cv2.INTER_LINEAR)  # type: ignore[call-overload]
        self.keyframe = Keyframe(picture.index, grid, as_mask(inside > 127), number, piece, cut_from)
        key, valid = picture.sample(grid, grid.identity(), PIXELS_PER_CELL)[0], picture.valid(*at)
        # The region's edge pixels are mixed with whatever lies behind it.
        valid *= cv2.erode(self.keyframe.region, np.ones((3, 3), np.uint8)) > 0
        self._template, self._valid = Template(key, valid, 6), valid
        blocks = (grid.columns * BLOCKS_PER_CELL, grid.rows * BLOCKS_PER_CELL)
        self._blocks, brightness = (cv2.resize(each, blocks, interpolation=cv2.INTER_AREA) for each in (valid, key))
        self._brightness = brightness + np.float32(DARK)
        self._fit = WarpFit(grid, self._stride_px)
        self._flows: dict[int, DenseFlow] = {}

    def align(
        self, picture: Picture, guess: Array, flow_passes: int, careful: bool = False, far: bool = False
    ) -> Alignment:
        """Improve the spline `guess`, from keyframe to picture, with at most that many passes of dense flow.

        If `careful`, the flow is twice as fine, for three times the cost. It reaches about half a cell. With `far` it
        reaches several, but can then slip by a period in a pattern that repeats.
        """
        self._fit.adapt(guess)
        control = guess
        for _ in range(flow_passes):
            flow, weights = self._dense(careful).measure(picture, control, far)
            step = self._fit.to_flow(control, flow, weights)
            control = control + step
            if self._fit.size_px(step, weights) < SETTLED_PX / (2 if careful else 1):
                break
        for _ in range(MAX_STEPS):
            comparison = self._compare(picture, control)
            # Smoothing makes neighbouring pixels share their noise, about four to one.
            weights = trust(comparison.agreement) / (4 * comparison.variance + 1e-4)
            step = self._fit.to_gradients(control, comparison, weights)
            information, control = weights * (comparison.tensor[0] + comparison.tensor[2]), control + step
            if self._fit.size_px(step, information) < CONVERGED_PX:
                break
        return self._judge(picture, control, comparison, information, self._fit.size_px(control - guess, information))

    def reach(self, picture: Picture, guess: Array) -> Alignment:
        """Align from a guess that may be far off in places. Those are reached from their edges, a strip at a time."""
        alignment = self.align(picture, guess, 2, True)
        return self.align(picture, alignment.match.control, 2, True)

    def continued(self, match: Match, known: Array) -> Array:
        """Another warp from this picture as one on this grid: kept where a mask on its grid says, smooth elsewhere."""
        grid, other = self.grid, match.keyframe.grid
        lattice = Lattice(grid, 2, np.ones((grid.rows, grid.columns), bool), grid.step)
        shifts = evaluate(other, match.control, lattice.points)[0] - lattice.points.T
        weights = look_up(other, known, lattice.points) / 255 + 1e-6
        return np.asarray(grid.identity() + lattice.smoothing(shifts, weights, 0.02 * grid.roughness(2)))

    def in_picture(self, mask: Array) -> Array:
        """A mask on the grid, as one of the keyframe's picture."""
        grid = self.grid
        scale = grid.step * grid.rows / len(mask)
        matrix = np.array([[scale, 0, grid.left + scale / 2], [0, scale, grid.top + scale / 2]])
        return as_mask(cv2.warpAffine(mask, matrix, self.picture.grey.shape[::-1]) > 127)

    def judge(self, picture: Picture, control: Array) -> Alignment:
        """Take a warp as it is, and say what it finds."""
        comparison = self._compare(picture, control)
        return self._judge(picture, control, comparison, comparison.texture, math.inf)

    def _compare(self, picture: Picture, control: Array) -> Comparison:
        frame, valid = picture.sample(self.grid, control, PIXELS_PER_CELL)
        return compare(*self._template.contrasts(frame, valid), PIXELS_PER_CELL // BLOCKS_PER_CELL)

    def _dense(self, careful: bool) -> DenseFlow:
        block_px = 2 if careful or min(self.grid.rows, self.grid.columns) < LEAST_COARSE_CELLS else 1
        if block_px not in self._flows:
            self._flows[block_px] = DenseFlow(self.picture, self.grid, self._valid, block_px)
        return self._flows[block_px]

    def _judge(
        self, picture: Picture, control: Array, comparison: Comparison, information: Array, moved_px: float
    ) -> Alignment:
        x, y = raster(self.grid, control, BLOCKS_PER_CELL)
        xu, xv, yu, yv = jacobian(self.grid, control, BLOCKS_PER_CELL)
        colors, in_view = picture.colors(x, y), picture.valid(x, y) * (xu * yv - xv * yu > 0.1)
        grey = cv2.cvtColor(colors, cv2.COLOR_RGB2GRAY)
        seen, gain = seen_blocks(comparison, in_view, grey, self._brightness, self._blocks)
        evidence, found, agreement = weigh(comparison, seen, information, self._blocks)
        return Alignment(Match(self.keyframe, control, seen, evidence, colors), found, agreement, gain, moved_px)
