"""A model of a smooth surface beside the rigid one. It is given the same matches, as a spline warp."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.flow.endoscope.matching import DenseMatch
from lissom.stream.flow.endoscope.working import SAMPLE_PX
from lissom.stream.flow.fitting import WarpFit
from lissom.stream.flow.warp import BLOCKS_PER_CELL
from lissom.stream.geometry import fields
from lissom.stream.geometry.model import Estimate, Model
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import evaluate, look_up

SHARED = 0.2
"""Neighbouring matches share their pixels, so each counts only this much."""


class SmoothShape(NamedTuple):
    """An `Estimate` as fields over the keyframe's samples."""

    log_depth: Array
    support: Array
    fit: Array
    strain: float


class SmoothSurface:
    """`sampling` is the model's, over the working picture."""

    def __init__(self, model: Model, sampling: Sampling) -> None:
        self.model, self._sampling, grid = model, sampling, sampling.warp_grid
        self._points, self._fit = grid.raster_points(BLOCKS_PER_CELL).reshape(-1, 2), WarpFit(grid, 1.0)
        self._control, self._seen = grid.identity(), sampling.key.evidence
        self._estimate: Estimate | None = None

    def update(self, found: DenseMatch, places: Array) -> SmoothShape | None:
        """Take in a frame's matches. `places` is a smooth field that is near to them."""
        sampling, shape = self._sampling, found.weights.shape
        self._control, evidence = self._warp(found, places)
        view, self._seen = sampling.view(sampling.rays(self._control), evidence), found.agreement
        self._estimate = estimate = self.model.update(view)
        if estimate is None:
            return None
        log_depth = evaluate(sampling.grid, estimate.depth, self._points)[0, 0].astype(np.float32).reshape(shape)
        rasters = np.dstack([sampling.lattice.paint(np.broadcast_to(v, view.weights.shape)) for v in estimate[1:3]])
        support, fit = look_up(sampling.grid, rasters, self._points).T.reshape(2, *shape)
        return SmoothShape(log_depth, support, fit, getattr(self.model, "strain", 0.0))

    def hand_over(self, sampling: Sampling) -> Self:
        """The surface of the next keyframe, which is the frame that was last taken in."""
        change = Reparametrisation(self._sampling, sampling, self._control, self._seen)
        return type(self)(self.model.hand_over(change, self._estimate), sampling)

    def _warp(self, found: DenseMatch, places: Array) -> tuple[Array, Array]:
        """The spline that fits the matches, and the raster of how well they pin it down."""
        variance_px = SAMPLE_PX**2 * (found.covariance[..., 0] + found.covariance[..., 2]) + np.float32(1e-3)
        information = SHARED * found.weights / variance_px / (1 + (fields.lengths(found.places - places) / 0.25) ** 2)
        control = self._fit.to_shifts(SAMPLE_PX * (found.places - fields.identity(places.shape)), information)
        typical = float(np.vdot(information, found.weights) / (found.weights.sum() + 1e-3))
        information = cv2.blur(information, (3, 3))
        return control, found.weights * information / (information + 0.2 * typical + 1e-6)
