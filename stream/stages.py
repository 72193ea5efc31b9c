"""The two stages for a stream's settings. This is the one place where `--endoscope` is decided."""

from typing import TYPE_CHECKING

from lissom.stream.data import Array
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

if TYPE_CHECKING:
    from lissom.stream.flow.endoscope.tracker import EndoscopeTracker
    from lissom.stream.flow.tracker import Tracker
    from lissom.stream.solver.endoscope.solver import EndoscopeSolver
    from lissom.stream.solver.solver import Solver


def make_tracker(camera: Camera, settings: Settings, mask: Array | None = None) -> "Tracker | EndoscopeTracker":
    """Frames in, warps out. Each stage is imported on demand, since a node needs only one."""
    if settings.endoscope:
        from lissom.stream.flow.endoscope.tracker import EndoscopeTracker

        return EndoscopeTracker(camera, mask)
    from lissom.stream.flow.tracker import Tracker

    return Tracker(camera, mask)


def make_solver(camera: Camera, settings: Settings) -> "Solver | EndoscopeSolver":
    """Warps in, surfaces out."""
    if settings.endoscope:
        from lissom.stream.solver.endoscope.solver import EndoscopeSolver

        return EndoscopeSolver(camera, settings)
    from lissom.stream.solver.solver import Solver

    return Solver(camera, settings)
