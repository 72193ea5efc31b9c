"""Which model a segment starts with. This is the one place in the solver where the method and `--endoscope` count."""

from lissom.stream.closed_form.model import ClosedFormModel
from lissom.stream.geometry.model import Model
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.model import IsometricModel
from lissom.stream.settings import Settings
from lissom.stream.solver.endoscope.model import EndoscopeClosedFormModel, EndoscopeModel


def first_model(sampling: Sampling, settings: Settings) -> Model:
    """Later keyframes get theirs from it, by `Model.hand_over`."""
    if settings.method == "closed-form":
        closed_form = ClosedFormModel(Window(sampling))
        return EndoscopeClosedFormModel(closed_form) if settings.endoscope else closed_form
    isometric = IsometricModel(Window(sampling))
    return EndoscopeModel(isometric) if settings.endoscope else isometric
