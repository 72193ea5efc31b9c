import numpy as np
import pytest

from lissom.nodes.bus.messages import FRAMES, End, Start
from lissom.nodes.capture import pacing
from lissom.nodes.capture.outlet import Outlet
from lissom.nodes.launcher.reports import Spec
from lissom.nodes.node import joined
from lissom.stream import Camera, Settings
from lissom.stream.data import Frame
from support.processes import lissom  # noqa: F401


@pytest.mark.parametrize("most_ahead", [0, 5, 100])
def test_a_replay_reads_ahead_as_far_as_it_may_and_sends_nothing_too_soon(lissom, monkeypatch, most_ahead):  # noqa: F811
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(lissom.runtime))
    spec, sent_at_reading = Spec("capture", "capture", "room", {"source": "film"}), []
    with joined(spec, lambda _: None) as node, node.publishing(FRAMES) as publisher:
        outlet = Outlet(node, publisher, Start("film", Camera.from_fov(4, 2, 60), Settings(), live=False), {})
        reader = node.reader(FRAMES)
        reader.queue = 20
        reader.start()
        reader.ready()
        publisher.wait_for_room()

        def frames():
            for index in range(20):
                sent_at_reading.append(publisher.published)
                yield Frame(index, index / 30, np.full((2, 4, 3), index, np.uint8))

        def begin_once_it_waits():
            node.may_begin = len(sent_at_reading) >= min(most_ahead + 1, 20)

        node.may_begin = False
        node.loop.on_tick.append(begin_once_it_waits)
        pacing.replay(frames(), outlet, most_ahead)
        publisher.end(End(complete=True))
        assert sent_at_reading == [0 if index <= most_ahead else index for index in range(20)]
        assert [packet.body.frame.image[0, 0, 0] for packet in iter(reader.take, None)] == list(range(20))
