"""Isometry as a model: it starts from the closed form, and refines the keyframe's shape as views come."""

import math

import numpy as np

from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.closed_form.model import can_start, motion_support
from lissom.stream.data import Array
from lissom.stream.geometry.model import Estimate
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape
from lissom.stream.isometry.confidence import residual_support, shape_support
from lissom.stream.isometry.cost import Cost
from lissom.stream.isometry.refinement import Refinement


class IsometricModel:
    """See `Model` for what each method does. The properties serve those who set another model beside this one."""

    def __init__(self, window: Window) -> None:
        self.sampling, self.window = window.sampling, window
        self._refinement: Refinement | None = None
        self._support, self._judged = np.zeros(len(self.sampling.lattice)), -1

    @property
    def steps(self) -> int:
        """How many steps the window's adjustment has taken."""
        return self._refinement.steps if self._refinement else 0

    @property
    def strain(self) -> float:
        """The typical strain that is left unexplained. Growth alone is no failure: a conformal fit allows for it."""
        area, shear = self._refinement.shape.noise if self._refinement else (math.inf, math.inf)
        return math.sqrt(max(area, shear) * shear)

    @property
    def key_depth(self) -> Array | None:
        """The keyframe's log-depth spline, once there is one."""
        return self._refinement.shape.key if self._refinement else None

    @property
    def gauge(self) -> Array:
        """Weights at the samples. The mean of `key_depth` under them is held, which fixes the scale."""
        return self._refinement.adjustment.gauge if self._refinement else self.sampling.key.weights

    def update(self, view: View) -> Estimate | None:
        admitted = self.window.offer(view)
        if admitted:
            self._start()
        estimate = self.place(view)
        if self._refinement and estimate and admitted:
            self._refinement.admit(view, estimate.depth)
        return estimate

    def note(self, view: View, depth: Array) -> None:
        """Take in a view that another model has placed, which is cheaper than `update`."""
        if self.window.offer(view) and self._refinement:
            self._refinement.admit(view, depth)

    def advance(self, lightly: bool = False) -> None:
        """`lightly` is enough to keep `strain` measured, while the shape is not in use."""
        if self._refinement:
            self._refinement.advance(lightly)

    def place(self, view: View) -> Estimate | None:
        if not (refinement := self._refinement):
            return None
        if self._judged != refinement.steps and (information := refinement.shape.information) is not None:
            self._judged = refinement.steps
            self._support = np.minimum(motion_support(self.window), shape_support(self.sampling, information))
        depth, residuals = refinement.place(view)
        return Estimate(depth, self._support, residual_support(self.sampling, residuals, view.weights))

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "IsometricModel":
        window, become = change.window(self.window)
        model = IsometricModel(window)
        if estimate and self._refinement:
            shape = self._refinement.shape
            theirs = shape.splines | {self.sampling.key: shape.key}
            known = {mine: theirs[view] for view, mine in become.items() if view in theirs}
            key, *depths = change.depths([estimate.depth, *known.values()])
            inherited = Shape(key, dict(zip(known, depths, strict=True)), shape.noise)
            model._support = change.samples(estimate.support)
            gauge = change.overlap * (model._support + 1e-3)
            model._refinement = Refinement(
                window, Adjustment(Cost(change.new), gauge), inherited, self._refinement.searches
            )
        return model

    def settle(self) -> None:
        self._start()
        if self._refinement:
            self._refinement.settle()

    def _start(self) -> None:
        key = self.sampling.key
        if self._refinement is None and can_start(key, median_key_normals(key, self.window.views)):
            self._refinement = Refinement(self.window, Adjustment(Cost(self.sampling)))
