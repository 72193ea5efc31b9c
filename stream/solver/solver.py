"""Warps in, surfaces out: the keyframes of a segment, its scale and ids, and each frame's status."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh, Status, Surface
from lissom.stream.flow.warp import BLOCKS_PER_CELL, KEYFRAMES_KEPT, PIXELS_PER_CELL, Keyframe, Match, Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.grid import Grid
from lissom.stream.geometry.spline import evaluate
from lissom.stream.settings import Settings
from lissom.stream.solver.chart import Chart
from lissom.stream.solver.inheritance import Bridge
from lissom.stream.solver.parallax import Parallax
from lissom.stream.solver.patch import Patch
from lissom.stream.solver.skin import Skin

MIN_TRUSTED = 0.2
"""A segment's first surface is given when this share of its vertices can be trusted."""
FIND_HINT = "Move or bend a textured surface in view, or mark it."
MOVE_HINT = "Bend or tilt the surface, or move the camera sideways."
LOST_HINT = "Bring the surface back into view."


@dataclass(eq=False)
class Segment:
    """Keyframes that share one scale and one set of ids."""

    number: int
    sites: dict[int, tuple[Patch, Skin]] = field(default_factory=dict)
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
        if warp.match is None:
            yield absent(warp, max(self.segment.number, warp.segment))
            return
        match = warp.match
        if match.keyframe.index not in self.segment.sites:
            self.segment = Segment(max(self.segment.number + 1, warp.segment))
            self._add(match.keyframe)
        patch, skin = self.segment.sites[match.keyframe.index]
        view = patch.chart.view(patch.chart.rays(match.control), match.evidence)
        found = patch.update(view)
        yield present(warp, self.segment, found and skin.mesh(patch.chart, match, view, found), self._settings)
        patch.advance()
        if warp.successor:
            heir = self._add(warp.successor, evaluate(match.keyframe.grid, match.control, skin.points)[0].T, skin.ids)
            heir.inherit(patch, Bridge(patch.chart, heir.chart, match), found)

    def _add(self, keyframe: Keyframe, points: Array | None = None, ids: Array | None = None) -> Patch:
        segment, chart = self.segment, Chart(keyframe, self._camera)
        patch, skin = Patch(chart, self._settings), Skin.lay(chart, segment.next_id, points, ids)
        segment.sites[keyframe.index] = patch, skin
        segment.next_id = max(segment.next_id, int(skin.ids.max(initial=0)) + 1)
        if len(segment.sites) > KEYFRAMES_KEPT:
            del segment.sites[next(iter(segment.sites))]
        return patch


def absent(warp: Warp, segment: int) -> Surface:
    """The answer for a frame in which the tracker has no surface."""
    status: Status = "lost" if warp.lost else "waiting"
    return Surface(warp.index, warp.time_s, status, segment, -1, hint=LOST_HINT if warp.lost else FIND_HINT)


def present(warp: Warp, segment: Segment, mesh: Mesh | None, settings: Settings) -> Surface:
    """The answer for a tracked frame, at the segment's scale. Once there has been a surface, there always is one."""
    assert warp.match
    keyframe = warp.match.keyframe
    outline = evaluate(keyframe.grid, warp.match.control, segment.sites[keyframe.index][1].outline)[0].T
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
    patch, _ = solver.segment.sites[0]
    Parallax(patch.window, np.zeros(patch.chart.grid.size), patch.chart.key.weights)
