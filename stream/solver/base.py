"""What the sheet's solver and the endoscope's have in common."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

from lissom.stream.data import Surface
from lissom.stream.flow.warp import Warp
from lissom.stream.solver.presentation import Presenter
from lissom.stream.solver.segment import Segment


class BaseSolver(ABC):
    def __init__(self, presenter: Presenter) -> None:
        self._presenter, self.segment = presenter, Segment(-1)

    @abstractmethod
    def solving(self, warp: Warp) -> AbstractContextManager[Surface]:
        """Gives the surface first. The work that serves only later frames is done on leaving, so it adds no latency."""

    def solve(self, warp: Warp) -> Surface:
        with self.solving(warp) as surface:
            return surface

    def resume(self, segment: int, scaled: bool) -> None:
        """Go on after that segment, with no keyframe. If any surface has been `scaled`, the distance is used up."""
        self.segment = Segment(segment)
        if scaled:
            self._presenter.distance_m = None
