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
        whole.sites |= solver.segment.sites
        history.append((warp, whole))
    for segment in {segment: None for _, segment in history}:
        for patch, _ in segment.sites.values():
            patch.settle()
    for warp, segment in history:
        if warp.match is None:
            yield absent(warp, segment.number)
            continue
        patch, skin = segment.sites[warp.match.keyframe.index]
        view = patch.chart.view(patch.chart.rays(warp.match.control), warp.match.evidence)
        found = patch.place(view)
        yield present(warp, segment, found and skin.mesh(patch.chart, warp.match, view, found), settings)
