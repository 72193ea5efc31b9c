"""The closed form as a model: the keyframe's normals are the median over a window of views."""

import numpy as np

from lissom.stream.closed_form.bending import bend, transferred_depth
from lissom.stream.closed_form.degeneracy import DEGENERATE
from lissom.stream.closed_form.median import key_normals, median_key_normals
from lissom.stream.data import Array
from lissom.stream.geometry.model import Estimate, confidence
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window

MIN_CONDITIONED = 0.25
"""Solving starts when the closed form has a normal for this share of the region."""


class ClosedFormModel:
    """See `Model` for what each method does."""

    def __init__(self, window: Window, key_depth: Array | None = None, support: Array | None = None) -> None:
        self.sampling, self.window = window.sampling, window
        self._normals = median_key_normals(self.sampling.key, window.views)
        self._key_depth, self._support = key_depth, motion_support(window) if support is None else support

    def update(self, view: View) -> Estimate | None:
        if self.window.offer(view):
            self.settle()
        return self.place(view)

    def advance(self) -> None:
        """Nothing is left for later."""

    def place(self, view: View) -> Estimate | None:
        if self._key_depth is None:
            return None
        return Estimate(transferred_depth(self.sampling, view, self._normals, self._key_depth, 2), self._support)

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "ClosedFormModel":
        window, _ = change.window(self.window)
        if estimate is None:
            return ClosedFormModel(window)
        return ClosedFormModel(window, change.depths([estimate.depth])[0], change.samples(self._support))

    def settle(self) -> None:
        sampling, key = self.sampling, self.sampling.key
        self._normals = median_key_normals(key, self.window.views)
        if self._key_depth is not None or can_start(key, self._normals):
            level = 0.0 if self._key_depth is None else sampling.mean(self._key_depth, key.weights)
            self._key_depth, self._support = bend(sampling, key, self._normals) + level, motion_support(self.window)


def can_start(key: View, normals: Array) -> bool:
    """Whether enough of the keyframe's (3, n) normals are known."""
    return bool(np.isfinite(normals[0]).sum() >= MIN_CONDITIONED * key.weights.sum())


def motion_support(window: Window) -> Array:
    """The paper's test at each sample, from 0 to 1: some view's homography is not a rotation."""
    sampling = window.sampling
    best = np.max([key_normals(view).conditioning for view in (sampling.key, *window.views)], 0)
    return confidence(DEGENERATE - 1, sampling.smoothed(best - 1, sampling.key.weights) + 1e-9)
