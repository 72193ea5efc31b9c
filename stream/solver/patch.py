"""What is known of the surface that one keyframe shows, and the depth of each new view of it."""

import math
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array
from lissom.stream.settings import Settings
from lissom.stream.solver import confidence
from lissom.stream.solver.adjustment import Shape
from lissom.stream.solver.bending import bend, carried_depth
from lissom.stream.solver.chart import Chart, View
from lissom.stream.solver.inheritance import Bridge
from lissom.stream.solver.parallax import Parallax
from lissom.stream.solver.refinement import Refinement
from lissom.stream.solver.window import Window

MIN_CONDITIONED = 0.25
"""Solving starts when the closed form has a normal for this share of the region."""
RIGID_FROM, RIGID_UNTIL = 0.03, 0.02
"""An endoscope's scene is triangulated instead once isometry leaves so much strain unexplained, and until then."""


class Estimate(NamedTuple):
    """One view's surface."""

    depth: Array
    """Its log-depth spline."""
    support: Array
    """From 0 to 1 at each sample: its shape is supported by the motion so far."""
    unbroken: Array | None = None
    """From 0 to 1 at each sample: no depth edge runs here. None where the surface is known to be one sheet."""


class Patch:
    """The closed form over the window and, for the refined method, what starts from it."""

    def __init__(self, chart: Chart, settings: Settings) -> None:
        self.chart, self.window, self._settings = chart, Window(chart), settings
        self._refinement: Refinement | None = None
        self._parallax: Parallax | None = None
        self._key_depth: Array | None = None
        self._support = np.zeros(len(chart.lattice))
        self._judged = -1

    def update(self, view: View) -> Estimate | None:
        """Take a view in, and give its surface once there has been enough motion."""
        admitted = self.window.offer(view)
        if admitted and self._refinement is None:
            self._start()
        estimate = self.place(view)
        if self._refinement and estimate and admitted:
            self._refinement.admit(view, estimate.depth)
        return estimate

    def advance(self) -> None:
        """Do one frame's share of the work on the window."""
        if self._refinement:
            self._refinement.advance(lightly=self._parallax is not None)
            self._choose_model(self._refinement)

    def place(self, view: View) -> Estimate | None:
        """A view's surface, without taking the view in."""
        chart, refinement = self.chart, self._refinement
        if self._key_depth is None:
            return None
        if refinement is None:
            return Estimate(carried_depth(chart, view, self.window.normals(), self._key_depth, 2), self._support)
        if self._parallax:
            rigid = self._parallax.place(view)
            self._support = np.minimum(self._moved(), confidence.parallax_support(chart, rigid, view.weights))
            return Estimate(rigid.depth, self._support, confidence.continuity(chart, view, rigid.levels))
        if self._judged != refinement.steps and refinement.shape.information is not None:
            self._judged, self._key_depth = refinement.steps, refinement.shape.key
            self._support = np.minimum(self._moved(), confidence.shape_support(chart, refinement.shape.information))
        depth, residuals = refinement.place(view)
        fitting = confidence.residual_support(chart, residuals, view.weights)
        if not self._settings.endoscope:
            return Estimate(depth, np.minimum(self._support, fitting))
        unbroken = np.minimum(fitting, confidence.continuity(chart, view, chart.lattice.values(depth)))
        return Estimate(depth, self._support, unbroken)

    def inherit(self, other: "Patch", bridge: Bridge, estimate: Estimate | None) -> None:
        """Take over another keyframe's views, and its shape if it has an `estimate` of this keyframe's frame."""
        theirs = [other.chart.key, *other.window.views]
        views = bridge.views(theirs)
        for view in views:
            self.window.offer(view)
        if estimate is None:
            return
        self._support = bridge.samples(other._support)
        if other._refinement is None:
            self._key_depth = bridge.depths([estimate.depth])[0]
            return
        shape = other._refinement.shape
        known = {mine: shape.depths[view] for mine, view in zip(views, theirs, strict=True) if view in shape.depths}
        known[views[0]] = shape.key
        self._key_depth, *depths = bridge.depths([estimate.depth, *known.values()])
        inherited = Shape(self._key_depth, dict(zip(known, depths, strict=True)), shape.noise)
        gauge = bridge.overlap * (self._support + 1e-3)
        self._refinement = Refinement(self.window, inherited, gauge, other._refinement.searches)
        if other._parallax and self.window.views:
            self._parallax = Parallax(self.window, self._key_depth, gauge)

    def settle(self) -> None:
        """Do all the work that is left, at once."""
        if self._refinement is None:
            self._start()
        if self._refinement:
            self._refinement.settle()

    def _moved(self) -> Array:
        moved = confidence.motion_support(self.window)
        if not self._settings.endoscope:
            return moved
        refinement = self._refinement
        isometric = refinement is not None and refinement.steps > 0 and _strain(refinement) < RIGID_UNTIL
        return np.asarray(np.minimum(moved, confidence.travel_support(self.window, isometric)))

    def _choose_model(self, refinement: Refinement) -> None:
        if not (self._settings.endoscope and self.window.views and refinement.steps >= 2):
            return
        if _strain(refinement) < (RIGID_UNTIL if self._parallax else RIGID_FROM):
            self._parallax = None
        elif self._parallax is None or self._parallax.outgrown:
            self._parallax = Parallax(self.window, refinement.shape.key, refinement.adjustment.gauge)
        else:
            self._parallax.improve()

    def _start(self) -> None:
        chart, normals = self.chart, self.window.normals()
        if self._key_depth is None and np.isfinite(normals[0]).sum() < MIN_CONDITIONED * chart.inside.sum():
            return
        if self._settings.method == "refined":
            self._refinement = Refinement(self.window)
            self._key_depth = self._refinement.shape.key
        else:
            level = 0.0 if self._key_depth is None else chart.mean(self._key_depth, chart.key.weights)
            self._key_depth, self._support = bend(chart, chart.key, normals) + level, self._moved()


def _strain(refinement: Refinement) -> float:
    """What isometry leaves unexplained. Growth alone is no failure, since a conformal fit allows for it."""
    area, shear = refinement.shape.noise
    return math.sqrt(max(area, shear) * shear)
