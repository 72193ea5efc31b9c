"""A model of a smooth surface beside the rigid one. It is given the same matches, as a spline warp."""

import math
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
from lissom.stream.solver.endoscope.odometry import Tracked

SHARED = 0.4
"""Neighbouring matches share their pixels, so each counts only this much."""


class SmoothShape(NamedTuple):
    """An `Estimate` as fields over the keyframe's samples."""

    log_depth: Array
    support: Array
    fit: Array
    strain: float


class SmoothSurface:
    """`sampling` is the model's, over the working picture. Call `follow` and then `advance` in each frame."""

    def __init__(self, model: Model, sampling: Sampling) -> None:
        self._model, self._sampling, grid = model, sampling, sampling.warp_grid
        self._points, self._fit = grid.raster_points(BLOCKS_PER_CELL).reshape(-1, 2), WarpFit(grid, 1.0)
        self._control, self._seen = grid.identity(), sampling.key.evidence
        self._estimate: Estimate | None = None
        self._shape: SmoothShape | None = None
        self._age_frames, self._due_frames = math.inf, 0

    def follow(self, now: Tracked) -> SmoothShape | None:
        """The shape in the last frame that the model has taken in."""
        self._age_frames += 1
        if self._age_frames >= self._due_frames:
            self._take(now)
        return self._shape

    def advance(self, period_frames: int) -> None:
        """Take in one frame in so many from now on. The model does its other work in the frame before."""
        self._due_frames = max(period_frames, int(self._age_frames) + 1)
        if self._age_frames + 1 == self._due_frames:
            self._model.advance()

    def hand_over(self, now: Tracked, sampling: Sampling) -> Self:
        """The surface of the next keyframe, which is this frame."""
        if self._age_frames:
            self._take(now)
        change = Reparametrisation(self._sampling, sampling, self._control, self._seen)
        return type(self)(self._model.hand_over(change, self._estimate), sampling)

    def _take(self, now: Tracked) -> None:
        sampling, found, size = self._sampling, now.alignment.shot.match, now.tissue.log_depth.shape
        self._control, evidence = self._warp(found, now.tissue.places)
        view, self._seen = sampling.view(sampling.rays(self._control), evidence), found.agreement
        self._estimate = estimate = self._model.update(view)
        self._age_frames, self._shape = 0, None
        if estimate:
            log_depth = evaluate(sampling.grid, estimate.depth, self._points)[0, 0].astype(np.float32)
            shares = (np.broadcast_to(share, view.weights.shape) for share in (estimate.support, estimate.fit))
            rasters = np.dstack([sampling.lattice.paint(share) for share in shares])
            support, fit = look_up(sampling.grid, rasters, self._points).T.reshape(2, *size)
            self._shape = SmoothShape(log_depth.reshape(size), support, fit, estimate.strain)

    def _warp(self, found: DenseMatch, places: Array) -> tuple[Array, Array]:
        """The spline that fits the matches near the smooth field `places`, and the raster of how well they pin it."""
        variance_px = SAMPLE_PX**2 * (found.covariance[..., 0] + found.covariance[..., 2]) + np.float32(1e-3)
        information = SHARED * found.weights / variance_px / (1 + (fields.lengths(found.places - places) / 0.25) ** 2)
        control = self._fit.to_shifts(SAMPLE_PX * (found.places - fields.identity(places.shape)), information)
        typical = float(np.vdot(information, found.weights) / (found.weights.sum() + 1e-3))
        information = cv2.blur(information, (3, 3))
        return control, found.weights * information / (information + 0.2 * typical + 1e-6)
