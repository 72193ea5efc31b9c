"""The models for an endoscope: the others, with what depth edges and a camera that may be still call for."""

import numpy as np

from lissom.stream.closed_form.model import ClosedFormModel, motion_support
from lissom.stream.geometry.model import Estimate
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.view import View
from lissom.stream.isometry.model import IsometricModel
from lissom.stream.solver.endoscope.confidence import continuity, parallax_support, travel_support
from lissom.stream.solver.endoscope.parallax import Parallax

RIGID_FROM, RIGID_UNTIL = 0.03, 0.02
"""The scene is triangulated instead once isometry leaves so much strain unexplained, and until then."""


class EndoscopeModel:
    """Isometry where it explains the views, and triangulation where it does not."""

    def __init__(self, isometric: IsometricModel) -> None:
        self._isometric, self._window = isometric, isometric.window
        self._parallax: Parallax | None = None

    def update(self, view: View) -> Estimate | None:
        if self._parallax is None:
            return self._checked(view, self._isometric.update(view))
        estimate = self._triangulated(view, self._parallax)
        self._isometric.note(view, estimate.depth)
        return estimate

    def advance(self) -> None:
        isometric = self._isometric
        isometric.advance(lightly=self._parallax is not None)
        if isometric.key_depth is None or not self._window.views or isometric.steps < 2:
            return
        if isometric.strain < (RIGID_UNTIL if self._parallax else RIGID_FROM):
            self._parallax = None
        elif self._parallax is None or self._parallax.outgrown:
            self._parallax = Parallax(self._window, isometric.key_depth, isometric.gauge)
        else:
            self._parallax.improve()

    def place(self, view: View) -> Estimate | None:
        if self._parallax:
            return self._triangulated(view, self._parallax)
        return self._checked(view, self._isometric.place(view))

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "EndoscopeModel":
        isometric = self._isometric.hand_over(change, estimate)
        model = EndoscopeModel(isometric)
        if self._parallax and isometric.key_depth is not None and isometric.window.views:
            model._parallax = Parallax(isometric.window, isometric.key_depth, isometric.gauge)
        return model

    def settle(self) -> None:
        self._isometric.settle()

    def _checked(self, view: View, estimate: Estimate | None) -> Estimate | None:
        """The isometric estimate, cut where the view does not fit it or it is too steep."""
        if estimate is None:
            return None
        sampling = self._window.sampling
        travelled = travel_support(self._window, self._isometric.strain < RIGID_UNTIL)
        unbroken = np.minimum(estimate.fit, continuity(sampling, view, sampling.lattice.values(estimate.depth)))
        return Estimate(estimate.depth, np.minimum(estimate.support, travelled), unbroken=unbroken)

    def _triangulated(self, view: View, parallax: Parallax) -> Estimate:
        sampling, rigid = self._window.sampling, parallax.place(view)
        moved = np.minimum(motion_support(self._window), travel_support(self._window, False))
        support = np.minimum(moved, parallax_support(sampling, rigid, view.weights))
        return Estimate(rigid.depth, support, unbroken=continuity(sampling, view, rigid.levels))


class EndoscopeClosedFormModel:
    """The closed form, which is trusted only once the camera has travelled."""

    def __init__(self, closed_form: ClosedFormModel) -> None:
        self._closed_form = closed_form

    def update(self, view: View) -> Estimate | None:
        return self._checked(self._closed_form.update(view))

    def advance(self) -> None:
        self._closed_form.advance()

    def place(self, view: View) -> Estimate | None:
        return self._checked(self._closed_form.place(view))

    def hand_over(self, change: Reparametrisation, estimate: Estimate | None) -> "EndoscopeClosedFormModel":
        return EndoscopeClosedFormModel(self._closed_form.hand_over(change, estimate))

    def settle(self) -> None:
        self._closed_form.settle()

    def _checked(self, estimate: Estimate | None) -> Estimate | None:
        travelled = travel_support(self._closed_form.window, False)
        return estimate and estimate._replace(support=np.minimum(estimate.support, travelled))
