"""The flow node: `frames` in, `warps` out."""

import time
from dataclasses import replace

from lissom.nodes.bus.messages import FRAMES, WARPS, WarpMessage
from lissom.nodes.catalogue import PublisherParameters
from lissom.nodes.node import Node
from lissom.stream.flow.tracker import warm_up
from lissom.stream.stages import make_tracker

REPLAY_QUEUE = 4
UNATTENDED_QUEUE, UNATTENDED_PIXELS = 32, 12_000_000
"""The most frames that wait, and the most pixels in them."""


def run(node: Node, _: PublisherParameters) -> None:
    warm_up()
    with node.publishing(WARPS) as warps:
        frames = node.reader(FRAMES)
        frames.downstream, warps.needs_reader = warps, True
        start = frames.start()
        # Live, a frame is asked for only when it can be worked on at once, so that it is the newest.
        frames.queue = 1 if start.live else REPLAY_QUEUE
        if node.is_unattended(start):
            fitting = UNATTENDED_PIXELS // (start.camera.width * start.camera.height)
            frames.queue = min(max(fitting, REPLAY_QUEUE), UNATTENDED_QUEUE)
        tracker = make_tracker(start.camera, start.settings, start.mask)
        if start.first is not None:
            tracker.track(start.first)
        warps.start(replace(start, mask=None, first=None))
        node.ready(start)

        warps.wait_for_room()
        while packet := frames.take():
            began_s = time.monotonic()
            if packet.body.selection is not None:
                tracker.select(packet.body.selection)
            with tracker.tracking(packet.body.frame) as warp:
                warps.publish(packet.stamp, WarpMessage(warp, 1000 * (time.monotonic() - began_s)))
            node.count(time.monotonic() - began_s)
            if frames.remote:
                # The capture node's own count is shown on its machine.
                node.progress.dropped += len(packet.stamp.dropped)
            warps.wait_for_room()
        assert frames.end
        warps.end(frames.end)
