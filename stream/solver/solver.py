"""Warps in, surfaces out: the keyframes of a segment, its scale and ids, and each frame's status."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lissom.stream.data import TRUSTED, Mesh, Status, Surface
from lissom.stream.flow.warp import BLOCKS_PER_CELL, KEYFRAMES_KEPT, PIXELS_PER_CELL, Keyframe, Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.model import Estimate, Model
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import evaluate
from lissom.stream.geometry.view import View
from lissom.stream.geometry.window import Window
from lissom.stream.settings import Settings
from lissom.stream.solver.endoscope.parallax import Parallax
from lissom.stream.solver.mesh import KeyframeMesh
from lissom.stream.solver.models import first_model

MIN_TRUSTED = 0.2
"""A segment's first surface is given when this share of its vertices can be trusted."""
FIND_HINT = "Move or bend a textured surface in view, or mark it."
MOVE_HINT = "Bend or tilt the surface, or move the camera sideways."
LOST_HINT = "Bring the surface back into view."


class KeyframeState(NamedTuple):
    """All that the solver keeps of one keyframe."""

    sampling: Sampling
    model: Model
    mesh: KeyframeMesh

    def view(self, match: Match) -> View:
        return self.sampling.view(self.sampling.rays(match.control), match.evidence)

    def mesh_of(self, match: Match, view: View, estimate: Estimate | None) -> Mesh | None:
        return estimate and self.mesh.in_frame(self.sampling, match, view, estimate)


@dataclass(eq=False)
class Segment:
    """Keyframes that share one scale and one set of ids."""

    number: int
    keyframes: dict[int, KeyframeState] = field(default_factory=dict)
    """By the keyframe's index, the oldest first."""
    next_id: int = 0
    scale: float | None = None
    """Fixed by the first surface."""


class Solver:
    """It can start from any warp. A keyframe that it does not know begins a new segment."""

    def __init__(self, camera: Camera, settings: Settings) -> None:
        self._camera, self._settings = camera, settings
        self.segment = Segment(-1)

    def solve(self, warp: Warp) -> Surface:
        with self.solving(warp) as surface:
            return surface

    @contextmanager
    def solving(self, warp: Warp) -> Iterator[Surface]:
        """Gives the surface first. The work that serves only later frames is done on leaving, so it adds no latency."""
        if (match := warp.match) is None:
            yield absent(warp, max(self.segment.number, warp.segment))
            return
        state = self.segment.keyframes.get(match.keyframe.index) or self._begin_segment(match.keyframe, warp.segment)
        view = state.view(match)
        estimate = state.model.update(view)
        mesh = state.mesh_of(match, view, estimate)
        yield present(warp, self.segment, mesh, self._settings)
        state.model.advance()
        if warp.successor:
            self._renew_keyframe(state, warp.successor, match, estimate)

    def _begin_segment(self, keyframe: Keyframe, number: int) -> KeyframeState:
        self.segment = Segment(max(self.segment.number + 1, number))
        sampling = Sampling(keyframe.grid, keyframe.region, self._camera)
        state = KeyframeState(sampling, first_model(sampling, self._settings), KeyframeMesh.lay(sampling, 0))
        self._keep(keyframe.index, state)
        return state

    def _renew_keyframe(self, old: KeyframeState, keyframe: Keyframe, match: Match, estimate: Estimate | None) -> None:
        """The new keyframe inherits the old one's model, and those of its vertices that are still in view."""
        sampling = Sampling(keyframe.grid, keyframe.region, self._camera)
        model = old.model.hand_over(Reparametrisation(old.sampling, sampling, match.control, match.seen), estimate)
        points = evaluate(match.keyframe.grid, match.control, old.mesh.points)[0].T
        mesh = KeyframeMesh.lay(sampling, self.segment.next_id, points, old.mesh.ids)
        self._keep(keyframe.index, KeyframeState(sampling, model, mesh))

    def _keep(self, index: int, state: KeyframeState) -> None:
        segment = self.segment
        segment.keyframes[index] = state
        segment.next_id = max(segment.next_id, int(state.mesh.ids.max(initial=0)) + 1)
        if len(segment.keyframes) > KEYFRAMES_KEPT:
            del segment.keyframes[next(iter(segment.keyframes))]


def absent(warp: Warp, segment: int) -> Surface:
    """The answer for a frame in which the tracker has no surface."""
    status: Status = "lost" if warp.lost else "waiting"
    return Surface(warp.index, warp.time_s, status, segment, -1, hint=LOST_HINT if warp.lost else FIND_HINT)


def present(warp: Warp, segment: Segment, mesh: Mesh | None, settings: Settings) -> Surface:
    """The answer for a tracked frame, at the segment's scale. Once there has been a surface, there always is one."""
    assert warp.match
    keyframe = warp.match.keyframe
    outline = evaluate(keyframe.grid, warp.match.control, segment.keyframes[keyframe.index].mesh.outline)[0].T
    waiting = Surface(
        warp.index, warp.time_s, "waiting", segment.number, keyframe.index, None, outline.astype(np.float32), MOVE_HINT
    )
    if mesh is None or not len(mesh.triangles):
        return waiting
    enough = np.mean(mesh.confidence >= TRUSTED) >= MIN_TRUSTED
    if segment.scale is None:
        if not enough:
            return waiting
        segment.scale = (settings.distance_m or 1.0) / float(np.median(mesh.points[:, 2]))
    mesh = replace(mesh, points=mesh.points * segment.scale)
    return replace(waiting, status="tracking", mesh=mesh, hint="" if enough else MOVE_HINT)


def warm_up() -> None:
    """Load the kernels, or compile them, by solving a small tilting plane."""
    grid = Grid(0.0, 0.0, 16.0, 3, 3)
    keyframe = Keyframe(0, grid, np.full((3 * PIXELS_PER_CELL,) * 2, 255, np.uint8))
    seen = np.ones((3 * BLOCKS_PER_CELL,) * 2, np.float32)
    solver = Solver(Camera.from_fov(48, 48, 60), Settings())
    for index in range(2):
        control = grid.identity() * (1 - 0.1 * index, 1)
        solver.solve(Warp(index, 0.0, 0, Match(keyframe, control, seen, seen, np.zeros((*seen.shape, 3), np.uint8))))
    sampling = solver.segment.keyframes[0].sampling
    window = Window(sampling)
    window.offer(sampling.view(sampling.rays(control), seen))
    Parallax(window, np.zeros(sampling.grid.size), sampling.key.weights)
