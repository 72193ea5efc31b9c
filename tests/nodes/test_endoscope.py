"""An endoscope's poses and map, wherever a user meets them."""

import signal

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from lissom.stream import read_result
from lissom.stream.scenes.scene import Scene
from support.display import wait_for
from support.mjpeg import NetworkCamera
from support.processes import has_ended, lissom  # noqa: F401

# ruff: noqa: F811

SUBSCRIBER = """
import os, msgpack, numpy as np, zmq
socket, seen = zmq.Context().socket(zmq.DEALER), -1
socket.connect(os.environ["LISSOM_SURFACES"])
while True:
    socket.send(msgpack.packb({"want": "next", "after": seen}))
    _, header, *arrays = socket.recv_multipart()
    if (header := msgpack.unpackb(header))["kind"] == "end":
        break
    seen, pose = header["stamp"]["index"], header["body"]["surface"]["pose"]
    if pose:
        print(seen, *np.frombuffer(arrays[pose["array"]], pose["dtype"]), flush=True)
"""
LAUNCH = """launch:
- include: {file: $(find-pkg-share lissom)/launch/endoscope.launch.yaml}
- node: {exec: $(dirname)/poses.py}
"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    scene = Scene("lobes", 50, (320, 240))
    frames = list(scene)
    return scene.write(tmp_path_factory.mktemp("lobes"), 100, frames), [frame.image for frame in frames]


def test_the_table_the_topic_and_the_recording_have_the_same_poses(lissom, film):
    (lissom.folder / "poses.py").write_text(SUBSCRIBER)
    (lissom.folder / "own.launch.yaml").write_text(LAUNCH)
    inputs = (f"source:={film[0] / 'video.mp4'}", f"camera:={film[0] / 'camera.yaml'}", "headless:=true")
    run = lissom.run("launch", "own.launch.yaml", *inputs, "out:=out", "record:=run.mcap")
    result = read_result(lissom.folder / "out")
    known = result.poses[np.isfinite(result.poses[:, 0, 0])]
    assert len(known) > 10 and np.ptp(known[:, :3, 3], axis=0).max() > 0 and len(result.map().triangles) > 100

    heard = np.loadtxt(run.stdout.splitlines(), ndmin=2)
    assert len(heard) and np.allclose(heard[:, 1:].reshape(-1, 4, 4), result.poses[heard[:, 0].astype(int)], atol=1e-5)
    with AnyReader([lissom.folder / "run.mcap"]) as bag:
        stored = [(on.topic, bag.deserialize(data, on.msgtype)) for on, _, data in bag.messages()]
    for places in (
        [message.pose.position for topic, message in stored if topic == "/lissom/pose"],
        [message.transforms[0].transform.translation for topic, message in stored if topic == "/tf"],
    ):
        assert np.allclose([(place.x, place.y, place.z) for place in places], known[:, :3, 3], atol=1e-6)


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill -9"])
def test_the_map_survives(lissom, film, ending):
    folder, pictures = film
    with NetworkCamera(pictures + pictures[-2:0:-1], 1 / 15) as camera:
        flags = ("--camera", folder / "camera.yaml", "--endoscope", "--headless", "--out", "out")
        run = lissom.start("run", camera.url, *flags)
        run.until(lambda: list(lissom.folder.glob("out/map/0*.ply")))
        family = [*run.popen.children(), run.popen]
        if ending == "Ctrl-C":
            run.popen.send_signal(signal.SIGINT)
            run.wait(130)
        else:
            for process in family:
                process.kill()
        wait_for(lambda: all(map(has_ended, family)))
    result = read_result(lissom.folder / "out")
    assert ("totals" in result.info) == (ending == "Ctrl-C") and len(result.map().triangles)
