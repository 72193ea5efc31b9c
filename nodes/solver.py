"""The solver node: `warps` in, `surfaces` out."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lissom.nodes.bus.link import Packet
from lissom.nodes.bus.loop import Stopped
from lissom.nodes.bus.messages import SURFACES, WARPS, Start, SurfaceMessage, WarpMessage
from lissom.nodes.bus.reader import Reader
from lissom.nodes.catalogue import PublisherParameters
from lissom.nodes.node import Node
from lissom.stream.data import Surface
from lissom.stream.flow.warp import Keyframe, Warp
from lissom.stream.solver.solver import Solver
from lissom.stream.stages import make_solver

REPLAY_QUEUE, UNATTENDED_QUEUE = 12, 64
"""Enough for the flow node to go on through a frame that takes the solver long."""

_Solved = Iterator[tuple[Packet[WarpMessage], Surface, float]]
"""With the seconds that solving took, which include the work on the window since the surface before."""


class _Note(NamedTuple):
    """What a solver that takes this one's place must know."""

    segment: int
    scaled: bool
    """There has been a surface, so the given distance is used up."""


def run(node: Node, _: PublisherParameters) -> None:
    # What all streams need is loaded while the other nodes start, and the rest once the settings are known.
    Solver.warm_up()
    with node.publishing(SURFACES) as surfaces:
        warps = node.reader(WARPS)
        warps.downstream = surfaces
        start = warps.start()
        warps.queue = 1 if start.live else UNATTENDED_QUEUE if node.is_unattended(start) else REPLAY_QUEUE
        surfaces.start(start)
        make_solver(start.camera, start.settings).warm_up()
        node.ready(start)

        surfaces.wait_for_room()
        for packet, surface, busy_s in (_twice if start.two_pass else _once)(node, warps, start):
            latency_s = time.monotonic() - packet.stamp.captured_s
            message = SurfaceMessage(surface, 1000 * latency_s, packet.body.flow_ms, 1000 * busy_s)
            surfaces.publish(packet.stamp, message)
            node.count(busy_s)
            node.progress.surfaces += surface.mesh is not None
            node.progress.latency_s += latency_s
            node.progress.status, node.progress.hint = surface.status, surface.hint
            surfaces.wait_for_room()
        assert warps.end
        surfaces.end(warps.end)


def _once(node: Node, warps: Reader[WarpMessage], start: Start) -> _Solved:
    solver = make_solver(start.camera, start.settings)
    note = node.recall(_Note) if start.live else None
    afterwards_s = 0.0
    while packet := warps.take():
        # Asking now lets the flow node work on the next frame meanwhile.
        warps.ready()
        began_s = time.monotonic()
        if note is not None and (packet.after_gap or not node.progress.frames):
            # One of the two nodes is new, so scale and ids cannot carry over.
            solver.resume(note.segment, note.scaled)
        with solver.solving(packet.body.warp) as surface:
            now = _Note(surface.segment, surface.mesh is not None or bool(note and note.scaled))
            if start.live and now != note:
                node.remember(note := now)
            yield packet, surface, time.monotonic() - began_s + afterwards_s
            began_s = time.monotonic()
        afterwards_s = time.monotonic() - began_s


def _twice(node: Node, warps: Reader[WarpMessage], start: Start) -> _Solved:
    packets: list[Packet[WarpMessage]] = []
    keyframes: dict[int, Keyframe] = {}

    def first_pass() -> Iterator[Warp]:
        while packet := warps.take():
            warp = packet.body.warp
            # Every warp brings its own copies of its keyframes, and all warps are kept until the second pass.
            matches = (replace(m, keyframe=keyframes.setdefault(m.keyframe.number, m.keyframe)) for m in warp.matches)
            warp = replace(warp, matches=tuple(matches))
            packets.append(replace(packet, body=replace(packet.body, warp=warp)))
            yield warp
        if not (warps.end and warps.end.complete):
            raise Stopped

    began_s = None
    for place, surface in enumerate(make_solver(start.camera, start.settings).solve_twice(first_pass())):
        yield packets[place], surface, 0.0 if began_s is None else time.monotonic() - began_s
        began_s = time.monotonic()
