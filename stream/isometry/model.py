"""Isometry as a model: it starts from the closed form, and refines the keyframe's shape as views come."""

import math

import numpy as np

from lissom.stream.closed_form.median import median_key_normals
from lissom.stream.closed_form.model import can_start, motion_support
from lissom.stream.geometry.model import Estimate
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape
from lissom.stream.isometry.confidence import residual_support, shape_support
from lissom.stream.isometry.cost import SHEET, Cost, Material
from lissom.stream.isometry.refinement import Refinement


class IsometricModel:
    """See `Model` for what each method does."""

    def __init__(self, window: Window, material: Material = SHEET, most_effort: float = math.inf) -> None:
        """`most_effort` bounds the work of one `advance`; see `Record.effort`."""
        self.sampling, self.window = window.sampling, window
        self._material, self._most_effort = material, most_effort
        self._refinement: Refinement | None = None
        self._support = np.zeros(len(self.sampling.lattice))
        self._newest: View | None = None

    @property
    def strain(self) -> float:
        """The typical strain that is left unexplained. Growth alone is no failure: a conformal fit allows for it."""
        area, shear = self._refinement.shape.noise if self._refinement else (math.inf, math.inf)
        return math.sqrt(max(area, shear) * shear)

    def update(self, view: View) -> Estimate | None:
        self._newest = view
        return self.place(view)

    def advance(self) -> None:
        view, self._newest = self._newest, None
        admitted = view is not None and self.window.offer(view)
        if admitted:
            self._start()
        if refinement := self._refinement:
            steps = refinement.steps
            refinement.advance(admitted, self._most_effort)
            if refinement.steps != steps:
                self._judge(refinement)

    def place(self, view: View) -> Estimate | None:
        if not (refinement := self._refinement):
            return None
        depth, residuals = refinement.place(view)
        fit = residual_support(self.sampling, residuals, view.weights)
        return Estimate(depth, self._support, fit, refinement.record.doubt, self.strain)

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "IsometricModel":
        window, become = change.window(self.window)
        model = IsometricModel(window, self._material, self._most_effort)
        if estimate and self._refinement:
            shape = self._refinement.shape
            theirs = shape.splines | {self.sampling.key: shape.key}
            known = {mine: theirs[view] for view, mine in become.items() if view in theirs}
            key, *depths = change.depths([estimate.depth, *known.values()])
            inherited = Shape(key, dict(zip(known, depths, strict=True)), shape.noise)
            model._support = change.samples(estimate.support)
            gauge = change.overlap * (model._support + 1e-3)
            adjustment = Adjustment(Cost(change.new, self._material), gauge)
            model._refinement = Refinement(window, adjustment, inherited, self._refinement.record.handed_over())
        return model

    def settle(self) -> None:
        self._start()
        if self._refinement:
            self._refinement.settle()
            self._judge(self._refinement)

    def _judge(self, refinement: Refinement) -> None:
        if (information := refinement.shape.information) is not None:
            self._support = np.minimum(motion_support(self.window), shape_support(self.sampling, information))

    def _start(self) -> None:
        key = self.sampling.key
        if self._refinement is None and can_start(key, median_key_normals(key, self.window.views)):
            self._refinement = Refinement(self.window, Adjustment(Cost(self.sampling, self._material)))
