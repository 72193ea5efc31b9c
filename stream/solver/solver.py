"""Warps in, surfaces out: each piece's model takes its view in, and hands what it knows to later keyframes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from lissom.stream.closed_form.model import ClosedFormModel
from lissom.stream.data import Array, Surface
from lissom.stream.flow.warp import BLOCKS_PER_CELL, PIXELS_PER_CELL, Keyframe, Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.model import Estimate, Model
from lissom.stream.geometry.reparametrisation import Reparametrisation
from lissom.stream.geometry.sampling import Sampling
from lissom.stream.geometry.spline import evaluate, stretches
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.model import IsometricModel
from lissom.stream.settings import Method, Settings
from lissom.stream.solver.base import BaseSolver
from lissom.stream.solver.mesh import KeyframeMesh, vertex_spacing
from lissom.stream.solver.presentation import Presenter
from lissom.stream.solver.segment import KeyframeState, Segment

MODELS: dict[Method, Callable[[Window], Model]] = {"refined": IsometricModel, "closed-form": ClosedFormModel}


class Solver(BaseSolver):
    """It can start from any warp. One whose keyframes are all new to it, and inherit from none, begins a segment."""

    def __init__(self, camera: Camera, settings: Settings) -> None:
        super().__init__(Presenter(settings.distance_m, focal_guessed=settings.focal_guessed))
        self._camera, self._settings = camera, settings

    @staticmethod
    @cache
    def warm_up() -> None:
        """Load the kernels, or compile them, by solving a small tilting plane. Further calls cost nothing."""
        grid = Grid(0.0, 0.0, 16.0, 3, 3)
        keyframe = Keyframe(0, grid, np.full((3 * PIXELS_PER_CELL,) * 2, 255, np.uint8))
        seen = np.ones((3 * BLOCKS_PER_CELL,) * 2, np.float32)
        solver = Solver(Camera.from_fov(48, 48, 60), Settings())
        for index in range(2):
            control = grid.identity() * (1 - 0.1 * index, 1)
            match = Match(keyframe, control, seen, seen, np.zeros((*seen.shape, 3), np.uint8))
            solver.solve(Warp(index, 0.0, 0, (match,)))
        state = solver.segment.keyframes[keyframe.number]
        state.solved(match, view := state.view(match), state.model.place(view))
        stretches(np.eye(2), np.eye(2))

    @contextmanager
    def solving(self, warp: Warp) -> Iterator[Surface]:
        states = self._states(warp)
        views = [state.view(match) for state, match in zip(states, warp.matches, strict=True)]
        estimates = [state.model.update(view) for state, view in zip(states, views, strict=True)]
        pieces = list(map(KeyframeState.solved, states, warp.matches, views, estimates))
        yield self._presenter.present(warp, self.segment, pieces)
        for state, match, estimate in zip(states, warp.matches, estimates, strict=True):
            state.model.advance()
            if match.successor:
                self._inherit(match.successor, state, match.control, match.seen, estimate)

    def solve_twice(self, warps: Iterable[Warp]) -> Iterator[Surface]:
        """Fit every frame to what the whole recording shows. All warps are read, and held, before the first surface."""
        whole, history = Segment(0), []
        for warp in warps:
            number = self.solve(warp).segment
            if number != whole.number:
                whole = Segment(number)
            whole.keyframes |= self.segment.keyframes
            history.append((warp, whole))
        for segment in {segment: None for _, segment in history}:
            for state in segment.keyframes.values():
                state.model.settle()
        presenter = Presenter(self._settings.distance_m, focal_guessed=self._settings.focal_guessed)
        for warp, segment in history:
            pieces = []
            for match in warp.matches:
                state = segment.keyframes[match.keyframe.number]
                view = state.view(match)
                pieces.append(state.solved(match, view, state.model.place(view)))
            yield presenter.present(warp, segment, pieces)

    def _states(self, warp: Warp) -> list[KeyframeState]:
        """Those of the warp's keyframes. The ones that the tracker will not return to are forgotten."""
        keyframes = [match.keyframe for match in warp.matches]
        wanted = {*warp.kept, *(number for keyframe in keyframes for number in (keyframe.number, keyframe.cut_from))}
        self.segment.keyframes = {number: state for number, state in self.segment.keyframes.items() if number in wanted}
        if keyframes and not self.segment.keyframes:
            self.segment = Segment(max(self.segment.number + 1, warp.segment))
        for keyframe in keyframes:
            if keyframe.number not in self.segment.keyframes:
                self._add(keyframe)
        return [self.segment.keyframes[keyframe.number] for keyframe in keyframes]

    def _add(self, keyframe: Keyframe) -> None:
        """A keyframe that was cut from another inherits from it. Any other starts from nothing."""
        if keyframe.cut_from is not None and (whole := self.segment.keyframes.get(keyframe.cut_from)):
            sampling = whole.sampling
            estimate = whole.model.place(sampling.key)
            self._inherit(keyframe, whole, sampling.warp_grid.identity(), sampling.key.evidence, estimate)
            return
        sampling = Sampling(keyframe.grid, keyframe.region, self._camera)
        mesh = KeyframeMesh.lay(keyframe.grid, keyframe.region, vertex_spacing(sampling), self.segment.next_id)
        self.segment.keep(
            keyframe.number, KeyframeState(sampling, MODELS[self._settings.method](Window(sampling)), mesh)
        )

    def _inherit(
        self, keyframe: Keyframe, old: KeyframeState, warp: Array, seen: Array, estimate: Estimate | None
    ) -> None:
        """A new keyframe takes over an old one's model, and those of its vertices that `warp` puts in its region."""
        sampling = Sampling(keyframe.grid, keyframe.region, self._camera)
        model = old.model.hand_over(Reparametrisation(old.sampling, sampling, warp, seen), estimate)
        points = evaluate(old.sampling.warp_grid, warp, old.mesh.points)[0].T
        mesh = KeyframeMesh.lay(
            keyframe.grid, keyframe.region, vertex_spacing(sampling), self.segment.next_id, points, old.mesh.ids
        )
        self.segment.keep(keyframe.number, KeyframeState(sampling, model, mesh))
