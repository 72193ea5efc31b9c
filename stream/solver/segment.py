"""What the solver keeps of a segment: its keyframes, each with a model and a mesh, and its scale and ids."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array, Mesh, Units
from lissom.stream.flow.warp import Match
from lissom.stream.geometry.model import Doubt, Estimate, Model
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import evaluate
from lissom.stream.geometry.view import View
from lissom.stream.solver.mesh import KeyframeMesh

MIN_SIZE_PX = 60
"""A region with fewer pixels than a square of this side has too few for the derivatives of its warp."""


class SolvedPiece(NamedTuple):
    """One piece in one frame, before the segment's scale is applied."""

    keyframe: int
    outline: Array
    mesh: Mesh | None
    doubt: Doubt


class KeyframeState(NamedTuple):
    """All that the solver keeps of one keyframe."""

    sampling: Sampling
    model: Model
    mesh: KeyframeMesh

    def view(self, match: Match) -> View:
        return self.sampling.view(self.sampling.rays(match.control), match.evidence)

    def solved(self, match: Match, view: View, estimate: Estimate | None) -> SolvedPiece:
        outline = evaluate(match.keyframe.grid, match.control, self.mesh.outline)[0].T.astype(np.float32)
        mesh = estimate and self.mesh.in_frame(self.sampling, match, view, estimate)
        doubt = "small" if self.sampling.size_px < MIN_SIZE_PX else estimate.doubt if estimate else "motion"
        return SolvedPiece(match.keyframe.index, outline, mesh, doubt)


@dataclass(eq=False)
class Segment:
    """Keyframes that share one scale and one set of ids."""

    number: int
    keyframes: dict[int, KeyframeState] = field(default_factory=dict)
    """By the keyframe's number."""
    next_id: int = 0
    scale: float | None = None
    """Fixed by the first surface."""
    units: Units = "arbitrary"

    def keep(self, number: int, state: KeyframeState) -> None:
        self.keyframes[number] = state
        self.next_id = max(self.next_id, int(state.mesh.ids.max(initial=0)) + 1)
