"""Both ends of a topic, over a real socket, served by one loop."""

import msgpack
import numpy as np
import pytest
import zmq

from lissom.nodes.bus import peer, protocol, sockets
from lissom.nodes.bus.loop import Loop, PeerLostError, Stopped
from lissom.nodes.bus.messages import FRAMES, SURFACES, End, FrameMessage, Start
from lissom.nodes.bus.publisher import Publisher
from lissom.nodes.bus.reader import Reader
from lissom.nodes.bus.watcher import Watcher
from lissom.stream import Camera, InputError, LissomError, Settings
from lissom.stream.data import Frame


class Topic:
    def __init__(self, loop, live, wait_for=("a",), **how):
        self.loop, socket = loop, loop.context.socket(zmq.ROUTER)
        self.address = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        socket.router_mandatory, socket.linger = True, 0
        self.publisher = Publisher(loop, FRAMES, [socket], node="capture", name="frames", wait_for=wait_for, **how)
        self.publisher.start(Start("test", Camera.from_fov(4, 2, 60), Settings(), live))

    def reader(self, name="a", queue=1, **how):
        reader = Reader(self.loop, FRAMES, self.address, protocol.Join(name=name, **how))
        reader.queue = queue
        reader.start()
        reader.ready()
        return reader

    def publish(self, index, shape=(2, 4, 3)):
        frame = Frame(index, index / 30, np.full(shape, index, np.uint8))
        self.publisher.publish(protocol.Stamp(index, frame.time_s, 0.0), FrameMessage(frame))


@pytest.fixture
def loop():
    with Loop() as loop:
        yield loop


def test_a_reader_gets_everything_and_no_more_than_it_asked_for(loop):
    topic = Topic(loop, live=False)
    assert topic.publisher.missing() == ["a"] and not topic.publisher.has_room()
    reader = topic.reader(queue=3)
    for index in range(3):
        topic.publish(index)
    assert not topic.publisher.has_room()
    assert [reader.take().body.frame.image[0, 0, 0] for _ in range(3)] == [0, 1, 2]
    topic.publisher.end(End(complete=True))
    assert reader.take() is None and reader.end.complete


def test_a_watcher_gets_the_newest_and_is_not_waited_for(loop):
    topic = Topic(loop, live=True, wait_for=())
    watcher = Watcher(loop, FRAMES, topic.address)
    loop.wait(lambda: watcher.info)
    for index in range(100):
        topic.publish(index)
    watcher.ask(protocol.Newest())
    loop.wait(lambda: watcher.packet)
    assert watcher.packet.stamp.index == 99


def test_live_a_buffered_reader_holds_nobody_up_and_loses_only_what_does_not_fit(loop, monkeypatch):
    monkeypatch.setattr(peer, "BUFFER_BYTES", 10 * 2 * 4 * 3)
    topic = Topic(loop, live=True, wait_for=("a", "slow"))
    quick, slow = topic.reader(), topic.reader("slow", buffered=True)
    for index in range(30):
        topic.publish(index)
        assert quick.take().stamp.index == index and not quick.ready()
    packets = [slow.take() for _ in range(11)]
    assert [packet.stamp.index for packet in packets] == [0, *range(20, 30)]
    assert [packet.missed for packet in packets] == [0, 19, *[0] * 9]


def test_the_successor_of_a_buffered_reader_gets_what_came_meanwhile_before_the_end(loop):
    topic = Topic(loop, live=True)
    topic.reader(buffered=True).send(protocol.Leave())
    loop.wait(lambda: False, 0.05)
    for index in range(5):
        topic.publish(index)
    successor = topic.reader(buffered=True, queue=2)
    loop.stop()
    topic.publisher.end(End(complete=True))
    assert [packet.stamp.index for packet in iter(successor.take, None)] == list(range(5))


def test_a_replay_waits_for_a_buffered_reader_unless_it_rests(loop):
    topic = Topic(loop, live=False)
    reader = topic.reader(buffered=True, queue=2)
    for index in range(2):
        topic.publish(index)
    assert topic.publisher.waiting_for() == ["a"]
    reader.rest(True)
    for index in range(2, 6):
        topic.publish(index)
    reader.rest(False)
    reader.ready()
    loop.wait(topic.publisher.waiting_for, 0.2)
    topic.publish(6)
    assert reader.take().stamp.index == 6


def test_only_the_reader_that_asks_for_it_gets_jpeg(loop):
    topic = Topic(loop, live=True, wait_for=("a", "b"))
    raw, compressed = topic.reader("a"), topic.reader("b", quality=50)
    image = np.random.default_rng(0).integers(100, 120, size=(2, 4, 3), dtype=np.uint8)
    mask = image[..., 0] > 110
    topic.publisher.publish(protocol.Stamp(0, 0.0, 0.0), FrameMessage(Frame(0, 0.0, image), mask))
    assert np.array_equal(raw.take().body.frame.image, image)
    got = compressed.take().body
    assert 0 < np.abs(got.frame.image - image.astype(int)).max() < 20 and np.array_equal(got.selection, mask)


def test_malformed_and_oversized_requests_are_dropped_and_counted(loop):
    topic = Topic(loop, live=True)
    with loop.context.socket(zmq.DEALER) as client:
        client.connect(topic.address)
        oversized = msgpack.packb({"want": "info", "padding": bytes(protocol.MAX_REQUEST_BYTES)})
        for request in (b"", b"\xc1", msgpack.packb({"want": "more", "count": -1}), oversized):
            client.send(request)
        client.send_multipart([b"two", b"parts"])
        loop.wait(lambda: loop.malformed == 5)
    reader = topic.reader()
    topic.publish(0)
    assert reader.take().stamp.index == 0


@pytest.mark.parametrize("fault", ["shape", "size"])
def test_live_a_bad_message_is_dropped_and_counted(loop, monkeypatch, fault):
    topic = Topic(loop, live=True)
    reader = topic.reader(queue=2)
    with monkeypatch.context() as patch:
        if fault == "size":
            patch.setattr(protocol, "MAX_MESSAGE_BYTES", 100)
        topic.publish(0, (2, 4, 3) if fault == "size" else (3, 3, 3))
        loop.wait(lambda: loop.malformed)
    topic.publish(1)
    packet = reader.take()
    assert (packet.stamp.index, packet.after_gap) == (1, True)


def test_in_a_replay_a_bad_message_is_no_silent_gap(loop):
    topic = Topic(loop, live=False)
    reader = topic.reader(queue=2)
    with pytest.raises(LissomError, match="lost in a replay"):
        topic.publish(0, (3, 3, 3))
        topic.publish(1)
        reader.take()


def test_a_replay_neither_takes_a_late_reader_nor_goes_on_without_one(loop):
    topic = Topic(loop, live=False)
    reader = topic.reader()
    topic.publish(0)
    with pytest.raises(LissomError, match="began without late"):
        topic.reader("late")
    reader.send(protocol.Leave())
    with pytest.raises(PeerLostError, match="node a went away"):
        topic.publish(1)


def test_a_subscriber_on_the_wrong_topic_is_told_so(loop):
    Watcher(loop, SURFACES, Topic(loop, live=True).address)
    with pytest.raises(InputError, match="carries frames, not surfaces"):
        loop.wait(lambda: False)


def test_a_port_that_is_taken_is_named(loop):
    with pytest.raises(InputError, match="Cannot listen"):
        sockets.bind(loop, Topic(loop, live=True).address)


def test_a_replay_goes_in_bursts_and_the_rest_at_a_tick_or_the_end(loop, monkeypatch):
    monkeypatch.setattr(peer, "BUFFER_S", 0.0)  # However long a frame takes, none gives way.
    sent, send = [], peer.Peer.send
    topic = Topic(loop, live=False, replay_burst=4)
    reader = topic.reader(queue=10)
    loop.wait(topic.publisher.has_room)
    monkeypatch.setattr(peer.Peer, "send", lambda to, what, *more: sent.append(what.kind) or send(to, what, *more))

    def sent_after(indices):
        return [topic.publish(index) or sent.count("data") for index in indices]

    assert sent_after(range(10)) == [0, 0, 0, 4, 4, 4, 4, 8, 8, 10], "the last burst is all that the credit allows"
    assert [reader.take().stamp.index for _ in range(10)] == list(range(10))
    reader.ready()
    topic.publish(10)
    assert reader.take().stamp.index == 10
    topic.publish(11)
    topic.publisher.end(End(complete=True))
    assert [packet.stamp.index for packet in iter(reader.take, None)] == [11]


def test_a_live_frame_never_waits_for_a_burst(loop):
    topic = Topic(loop, live=True, replay_burst=4)
    reader = topic.reader(queue=10)
    topic.publish(0)
    loop.on_tick.clear()
    assert loop.wait(reader.ready, 30)


def test_a_reader_with_messages_in_hand_still_hears_a_stop(loop):
    topic = Topic(loop, live=False, replay_burst=4)
    reader = topic.reader(queue=4)
    for index in range(4):
        topic.publish(index)
    assert reader.take().stamp.index == 0
    loop.stop()
    with pytest.raises(Stopped):
        reader.take()
