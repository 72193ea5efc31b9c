"""Solving a recording twice, so that every frame is fitted to what the whole of it shows."""

from collections.abc import Iterable, Iterator

from lissom.stream.data import Surface
from lissom.stream.flow.warp import Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings
from lissom.stream.solver.solver import Segment, Solver, absent, present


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
    for warp, segment in history:
        if warp.match is None:
            yield absent(warp, segment.number)
            continue
        state = segment.keyframes[warp.match.keyframe.index]
        view = state.view(warp.match)
        yield present(warp, segment, state.mesh_of(warp.match, view, state.model.place(view)), settings)
