"""Dense flow from a keyframe to a frame that has been pulled back into its geometry."""

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.inverse_search import dense_flow
from lissom.stream.flow.photometry import Template, compare, for_flow, trust
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL
from lissom.stream.geometry import fields
from lissom.stream.geometry.grid import Grid


class DenseFlow:
    """It works with `block_px` pixels along a block. `valid` is the keyframe's, at the working resolution."""

    def __init__(self, picture: Picture, grid: Grid, valid: Array, block_px: int) -> None:
        self._grid, self._block_px, self._per_cell = grid, block_px, block_px * BLOCKS_PER_CELL
        key, _ = self._sample(picture, grid.identity())
        self._template = Template(key, np.floor(self._reduced(valid) + 0.01), 2 * block_px)
        self._pixels = fields.identity(key.shape)

    def measure(self, picture: Picture, control: Array, far: bool) -> tuple[Array, Array]:
        """For each block, the flow that the spline leaves, in working pixels; and its weight, from 0 to 1."""
        key, frame, valid = self._template.contrasts(*self._sample(picture, control))
        flow = dense_flow(for_flow(key, 2 * self._block_px), for_flow(frame, 2 * self._block_px), far)
        to = flow + self._pixels
        moved, arrived = (cv2.remap(plane, to, None, cv2.INTER_LINEAR) for plane in (frame, valid))
        valid = valid * (arrived > 0.9)
        check = compare(key * valid, moved * valid, valid, self._block_px)
        weights = trust(cv2.blur(check.agreement, (3, 3))) * check.texture * check.valid
        return cv2.resize(flow, weights.shape[::-1]) * (PIXELS_PER_CELL / self._per_cell), weights

    def _sample(self, picture: Picture, control: Array) -> tuple[Array, Array | None]:
        """Averaging a finer raster keeps more of small print than smoothing the picture for a coarse one does."""
        values, valid = picture.sample(self._grid, control, 2 * BLOCKS_PER_CELL)
        return self._reduced(values), None if valid is None else np.floor(self._reduced(valid) + 0.01)

    def _reduced(self, raster: Array) -> Array:
        size = (self._grid.columns * self._per_cell, self._grid.rows * self._per_cell)
        return cv2.resize(raster, size, interpolation=cv2.INTER_AREA)
