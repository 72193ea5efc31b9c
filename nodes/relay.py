"""The relay node: it fetches another machine's `frames` once, as JPEG, and publishes them to this machine's nodes."""

import time
from dataclasses import replace

from lissom.nodes.bus.messages import FRAMES
from lissom.nodes.catalogue import RelayParameters
from lissom.nodes.node import Node

LIVE_QUEUE = 2
"""One picture travels while the next is asked for, which keeps the link full. More would only grow old here."""
REPLAY_QUEUE = 8


def run(node: Node, given: RelayParameters) -> None:
    with node.publishing(FRAMES) as near:
        far = node.reader(FRAMES, given.source, int(given.quality))
        far.downstream, near.needs_reader, near.on_control = near, True, far.send
        start = far.start()
        start = replace(start, options={**start.options, "relay_quality": given.quality})
        far.queue = LIVE_QUEUE if start.live else REPLAY_QUEUE
        near.start(start)
        node.ready(start)

        node.loop.wait(lambda: node.may_begin and near.has_room())
        while packet := far.take():
            began_s = time.monotonic()
            far.ready()
            near.publish(packet.stamp, packet.body)
            if later := start.after(packet.body):
                near.start(start := later)
            node.count(time.monotonic() - began_s)
            # The capture node's own count is shown on its machine.
            node.progress.dropped += len(packet.stamp.dropped)
            near.wait_for_room()
        assert far.end
        near.end(far.end)
