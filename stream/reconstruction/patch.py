"""What is known of the surface that one keyframe shows, and the depth of each new view of it."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.reconstruction.adjustment import Shape
from lissom.stream.reconstruction.bending import bend, carried_depth
from lissom.stream.reconstruction.chart import Chart, View
from lissom.stream.reconstruction.confidence import motion_support, residual_support, shape_support
from lissom.stream.reconstruction.inheritance import Bridge
from lissom.stream.reconstruction.refinement import Refinement
from lissom.stream.reconstruction.window import Window
from lissom.stream.settings import Method

SETTLING_EFFORT = 2000.0
DOUBT_PERIOD_FRAMES = 3
"""So often, and whenever its cost jumps, a frame is also fitted from a start that owes nothing to the last one."""
JUMP = 1.4
MIN_CONDITIONED = 0.25
"""Solving starts when the closed form has a normal for this share of the region."""


class Patch:
    """The closed form over the window and, for the refined method, the refinement that starts from it."""

    def __init__(self, chart: Chart, method: Method) -> None:
        self.chart, self.method, self.window = chart, method, Window(chart)
        self.refinement: Refinement | None = None
        self.key_depth: Array | None = None
        """None until there has been enough motion."""
        self.support = np.zeros(len(chart.lattice))
        """From 0 to 1 at each sample: the keyframe's shape is supported by the motion so far."""
        self._previous: Array | None = None
        self._cost, self._frames = 0.0, 0
        self._judged = -1

    def update(self, view: View) -> tuple[Array, Array] | None:
        """Learn from a view, and give its log-depth spline and its support at the samples, once they can be known."""
        admitted = self.window.offer(view)
        if admitted and self.refinement is None:
            self._start()
        found = self.place(view)
        if self.refinement and found:
            if admitted:
                self.refinement.admit(view, found[0])
            self.refinement.advance()
        return found

    def place(self, view: View) -> tuple[Array, Array] | None:
        """The same, without learning."""
        if self.key_depth is None:
            return None
        if self.refinement is None:
            return carried_depth(self.chart, view, self.window.normals(), self.key_depth, 2), self.support
        refinement, shape = self.refinement, self.refinement.shape
        if self._judged != refinement.steps and shape.information is not None:
            self._judged, self.key_depth = refinement.steps, shape.key
            self.support = np.minimum(motion_support(self.window), shape_support(self.chart, shape.information))
        self._frames += 1
        adjustment, seen = refinement.adjustment, view.weights.sum() + 1e-9
        fits = (
            [] if self._previous is None else [adjustment.isometry.fit(view, self._previous, shape.key, shape.noise, 3)]
        )
        if not fits or fits[0][1].cost > JUMP * self._cost * seen:
            fits += [adjustment.fresh_fit(view, shape, kind, 3) for kind in (0, 1)]
        elif self._frames % DOUBT_PERIOD_FRAMES == 0:
            fits.append(adjustment.fresh_fit(view, shape, self._frames // DOUBT_PERIOD_FRAMES, 3))
        self._previous, residuals = min(fits, key=lambda fit: fit[1].cost)
        self._cost = residuals.cost / seen
        return self._previous, np.minimum(self.support, residual_support(self.chart, residuals, view.weights))

    def inherit(self, other: "Patch", bridge: Bridge, key_depth: Array | None) -> None:
        """Take over another keyframe's views, and its shape if it has the log-depth of this keyframe's frame."""
        theirs = [other.chart.key, *other.window.views]
        views = bridge.views(theirs)
        for view in views:
            self.window.offer(view)
        if key_depth is None:
            return
        self.support = bridge.samples(other.support)
        if other.refinement is None:
            self.key_depth = bridge.depths([key_depth])[0]
            return
        shape = other.refinement.shape
        known = {mine: shape.depths[view] for mine, view in zip(views, theirs, strict=True) if view in shape.depths}
        known[views[0]] = shape.key
        self.key_depth, *depths = bridge.depths([key_depth, *known.values()])
        self._previous = self.key_depth
        inherited = Shape(self.key_depth, dict(zip(known, depths, strict=True)), shape.noise)
        self._cost, gauge = other._cost, bridge.overlap * (self.support + 1e-3)
        self.refinement = Refinement(self.window, inherited, gauge, other.refinement.proven)

    def settle(self) -> None:
        """Do all the work that is left, at once."""
        if self.refinement is None:
            self._start()
        if self.refinement:
            self.refinement.advance(SETTLING_EFFORT)
        self._previous = None

    def _start(self) -> None:
        chart, normals = self.chart, self.window.normals()
        if self.key_depth is None and np.isfinite(normals[0]).sum() < MIN_CONDITIONED * chart.inside.sum():
            return
        if self.method == "refined":
            self.refinement = Refinement(self.window)
            self.key_depth = self.refinement.shape.key
        else:
            level = 0.0 if self.key_depth is None else chart.mean(self.key_depth, chart.key.weights)
            self.key_depth = bend(chart, chart.key, normals) + level
            self.support = motion_support(self.window)
