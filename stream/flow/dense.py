"""Dense flow from a keyframe to a frame that has been pulled back into its geometry."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.photometry import Template, compare, for_flow, trust
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL
from lissom.stream.geometry.grid import Grid

ITERATIONS, STRIDE_PX = 6, 4


class DenseFlow:
    """It works with `block_px` pixels along a block. `valid` is the keyframe's, at the working resolution."""

    def __init__(self, picture: Picture, grid: Grid, valid: Array, block_px: int) -> None:
        self._grid, self._block_px, self._per_cell = grid, block_px, block_px * BLOCKS_PER_CELL
        key, _ = picture.sample(grid, grid.identity(), self._per_cell)
        valid = np.floor(cv2.resize(valid, key.shape[::-1], interpolation=cv2.INTER_AREA) + 0.01)
        self._template = Template(key, valid, 2 * block_px)
        self._pixels = np.ascontiguousarray(np.indices(key.shape, np.float32)[::-1].transpose(1, 2, 0))
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        self._dis.setVariationalRefinementIterations(0)
        self._dis.setGradientDescentIterations(ITERATIONS)
        self._dis.setPatchStride(STRIDE_PX)

    def measure(self, picture: Picture, control: Array, far: bool) -> tuple[Array, Array]:
        """For each block, the flow that the spline leaves, in working pixels; and its weight, from 0 to 1."""
        key, frame, valid = self._template.contrasts(*picture.sample(self._grid, control, self._per_cell))
        self._dis.setFinestScale(0)
        self._dis.setCoarsestScale(-1 if far else 0)
        flow = self._dis.calc(*(for_flow(each, 2 * self._block_px) for each in (key, frame)), None)  # type: ignore[call-overload]
        to = flow + self._pixels
        moved, arrived = (cv2.remap(plane, to, None, cv2.INTER_LINEAR) for plane in (frame, valid))
        valid = valid * (arrived > 0.9)
        check = compare(key * valid, moved * valid, valid, self._block_px)
        weights = trust(cv2.blur(check.agreement, (3, 3))) * check.texture * check.valid
        return cv2.resize(flow, weights.shape[::-1]) * (PIXELS_PER_CELL / self._per_cell), weights
