"""Solving a recording twice, so that every frame is fitted to what the whole of it shows."""

from collections.abc import Iterable, Iterator

from lissom.stream.data import Surface
from lissom.stream.flow.warp import Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings
from lissom.stream.solver.presentation import Presenter
from lissom.stream.solver.segment import Segment
from lissom.stream.solver.solver import Solver


def solve_twice(warps: Iterable[Warp], camera: Camera, settings: Settings) -> Iterator[Surface]:
    """One surface for each warp. The first comes after the last warp has been read; all are held in memory."""
    solver, whole = Solver(camera, settings), Segment(0)
    history: list[tuple[Warp, Segment]] = []
    for warp in warps:
        number = solver.solve(warp).segment
        if number != whole.number:
            whole = Segment(number)
        whole.keyframes |= solver.segment.keyframes
        history.append((warp, whole))
    for segment in {segment: None for _, segment in history}:
        for state in segment.keyframes.values():
            state.model.settle()
    presenter = Presenter(settings.distance_m)
    for warp, segment in history:
        pieces = []
        for match in warp.matches:
            state = segment.keyframes[match.keyframe.number]
            view = state.view(match)
            pieces.append(state.solved(match, view, state.model.place(view)))
        yield presenter.present(warp, segment, pieces)
