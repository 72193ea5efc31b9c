import json
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lissom.stream.data import Frame, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.locks import check_unlocked
from lissom.stream.files.recording import layout
from lissom.stream.files.recording.recorder import Recorder
from lissom.stream.files.sources import open_source
from lissom.stream.geometry.camera import Camera
from lissom.stream.scenes.scene import Scene
from lissom.stream.settings import Settings
from support.bags import TYPES
from support.true_surfaces import true_surface

CAMERA = Camera(67, 45, 70.1, 70.3, 33.3, 22.2, "equidistant", (0.1, -0.01, 0.003, 1e-5))
SETTINGS = Settings(method="closed-form", endoscope=True, distance_m=0.075)
RNG = np.random.default_rng(0)
FRAMES = [Frame(index, index / 30, RNG.integers(256, size=(45, 67, 3), dtype=np.uint8)) for index in (0, 1, 4, 5, 6, 9)]
MASK, SELECTION = RNG.random((2, 45, 67)) > 0.5


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The file, and its size after each frame."""
    path, sizes = tmp_path_factory.mktemp("recording") / "run é.mcap", []
    with Recorder(path, CAMERA, SETTINGS, MASK, two_pass=True) as recorder:
        for frame in FRAMES:
            if frame.index == 5:
                recorder.add_selection(5, SELECTION)
            recorder.add_frame(frame)
            sizes.append(path.stat().st_size)
            recorder.add_surface(Surface(frame.index, frame.time_s, "waiting", 0, 0))
    return path, sizes


def assert_replays(source, frames):
    replayed = list(source)
    assert [(frame.index, frame.time_s) for frame in replayed] == [(frame.index, frame.time_s) for frame in frames]
    assert all(np.array_equal(a.image, b.image) for a, b in zip(replayed, frames, strict=True))


def test_everything_comes_back_exactly(recording, caplog):
    with open_source(recording[0]) as source:
        assert (source.camera, source.settings, source.two_pass) == (CAMERA, SETTINGS, True)
        assert (source.width, source.height, source.frame_count, source.live) == (67, 45, len(FRAMES), False)
        assert np.array_equal(source.mask, MASK)
        assert list(source.selections) == [5] and np.array_equal(source.selections[5], SELECTION)
        assert_replays(source, FRAMES)
    assert not caplog.records


@pytest.mark.parametrize("tail", [b"", bytes(20_000)], ids=["killed", "power cut"])
def test_a_recording_cut_at_any_byte_replays_up_to_the_cut(recording, tmp_path, caplog, tail):
    path, sizes = recording
    content, cut = path.read_bytes(), tmp_path / "cut.mcap"
    lengths = [*range(40), *sizes, *np.random.default_rng(1).integers(len(content), size=120), len(content) - 1]
    for length in lengths:
        cut.write_bytes(content[:length] + tail)
        caplog.clear()
        # A frame is whole before the index entries that follow it are.
        at_least, at_most = (sum(size - slack <= length for size in sizes) for slack in (0, 300))
        try:
            count = len(list(open_source(cut)))
        except InputError:
            assert at_least == 0
            continue
        assert at_least <= count <= at_most
        assert count == len(FRAMES) or "cut off" in caplog.text
        source = open_source(cut)
        assert (source.camera, source.settings) == (CAMERA, SETTINGS) and np.array_equal(source.mask, MASK)
        assert (5 in source.selections) or count <= 3
        assert_replays(source, FRAMES[:count])


def test_a_changed_byte_never_gives_a_wrong_picture(recording, tmp_path, caplog):
    path, sizes = recording
    content = bytearray(path.read_bytes())
    content[sizes[2] - 2000] ^= 1
    (tmp_path / "damaged.mcap").write_bytes(content)
    assert_replays(open_source(tmp_path / "damaged.mcap"), FRAMES[:2])
    assert "damaged after 2 frames" in caplog.text


def test_rosbags_reads_standard_messages(tmp_path):
    scene = Scene(size=(160, 120))
    surface, path = true_surface(scene, 3, trusted=lambda pixels: pixels[:, 0] > 80), tmp_path / "run.mcap"
    with Recorder(path, scene.camera, Settings(), None) as recorder:
        recorder.add_frame(scene.frame(3))
        recorder.add_surface(surface)
        recorder.add_surface(Surface(4, 4 / 30, "lost", 0, -1, hint="Zurück."))
    found = read_by_rosbags(path)

    (image,), (info,), (triangles,) = found["/camera/image_raw"], found["/camera/camera_info"], found["/lissom/mesh"]
    assert image.encoding == "bgr8" and np.array_equal(image.data.reshape(image.height, -1, 3), scene.image(3))
    assert list(info.k[[0, 2, 4, 5]]) == [scene.camera.fx, scene.camera.cx, scene.camera.fy, scene.camera.cy]
    statuses = [json.loads(text.data) for text in found["/lissom/status"]]
    assert [(status["status"], status["hint"]) for status in statuses] == [("tracking", ""), ("lost", "Zurück.")]

    mesh, (cloud, empty) = surface.mesh, found["/lissom/points"]
    assert cloud.header == image.header == info.header and empty.width == 0
    rows = cloud.data.reshape(cloud.width, cloud.point_step)
    fields = {
        f.name: rows[:, f.offset : f.offset + 4].copy().view({6: "<u4", 7: "<f4"}[f.datatype]) for f in cloud.fields
    }
    expected = {"x y z": mesh.points, "normal_x normal_y normal_z": mesh.normals, "px py": mesh.pixels}
    for names, values in (expected | {"confidence": mesh.confidence[:, None], "id": mesh.ids[:, None]}).items():
        assert np.array_equal(np.hstack([fields[name] for name in names.split()]), values)
    assert np.array_equal(fields["rgb"].view(np.uint8)[:, 2::-1], mesh.colors)
    assert np.array_equal([(v.x, v.y, v.z) for v in triangles.vertices], mesh.points)
    assert np.array_equal([t.vertex_indices for t in triangles.triangles], mesh.triangles)


def read_by_rosbags(path):
    """The messages by topic, once their definitions and bytes are found to be those of ROS 2."""
    found = defaultdict(list)
    with AnyReader([path]) as reader:
        for link, _, data in reader.messages():
            stored = get_typestore(Stores.EMPTY)
            stored.register(get_types_from_msg(link.msgdef.data, link.msgtype))
            assert stored.hash_rihs01(link.msgtype) == TYPES.hash_rihs01(link.msgtype)
            found[link.topic].append(TYPES.deserialize_cdr(data, link.msgtype))
            assert bytes(TYPES.serialize_cdr(found[link.topic][-1], link.msgtype)) == data
    return found


def test_a_known_pose_is_a_pose_stamped_and_a_transform(tmp_path):
    quarter_turn = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1.0]])
    with Recorder(tmp_path / "a.mcap", CAMERA, SETTINGS, None) as recorder:
        recorder.add_surface(Surface(0, 0.0, "waiting", 2, 0))
        recorder.add_surface(Surface(1, 0.1, "waiting", 2, 0, pose=quarter_turn))
    found = read_by_rosbags(tmp_path / "a.mcap")
    (stamped,), (link,) = found["/lissom/pose"], found["/tf"][0].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("world_2", "camera_optical_frame")
    assert stamped.header == link.header
    for t, q in (
        (stamped.pose.position, stamped.pose.orientation),
        (link.transform.translation, link.transform.rotation),
    ):
        assert [t.x, t.y, t.z, q.x, q.y, q.z, q.w] == pytest.approx([1, 2, 3, 0, 0, 0.5**0.5, 0.5**0.5])


def test_a_compressed_recording_is_far_smaller_and_says_that_it_is_not_exact(tmp_path, caplog):
    scene = Scene(frames=1, size=(320, 240))
    image, surface = scene.image(0), true_surface(scene, 0)
    for name, quality in (("whole.mcap", None), ("small.mcap", 90)):
        with Recorder(tmp_path / name, scene.camera, Settings(), None, quality=quality, origin=(50, 5.0)) as recorder:
            for index in range(50, 65):
                recorder.add_frame(Frame(index, index / 10, image))
                recorder.add_surface(replace(surface, index=index, time_s=index / 10))
    assert (tmp_path / "small.mcap").stat().st_size < (tmp_path / "whole.mcap").stat().st_size / 5
    found = read_by_rosbags(tmp_path / "small.mcap")
    assert [len(found[topic]) for topic in ("/camera/image_raw/compressed", "/lissom/mesh")] == [15, 2]
    frames = list(open_source(tmp_path / "small.mcap"))
    assert [frame.index for frame in frames] == list(range(15)) and frames[0].time_s == 0
    assert np.abs(frames[0].image - image.astype(int)).mean() < 5 and "compressed pictures" in caplog.text


def test_a_recording_is_locked_until_it_is_closed(tmp_path):
    with Recorder(tmp_path / "a.mcap", CAMERA, SETTINGS, None), pytest.raises(InputError, match="Another run"):
        check_unlocked(tmp_path / "a.mcap")
    check_unlocked(tmp_path / "a.mcap")


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(layout, "FORMAT", layout.FORMAT + 1)
        with Recorder(tmp_path / "new.mcap", CAMERA, SETTINGS, None, quality=90) as recorder:
            recorder.add_frame(FRAMES[0])
    with pytest.raises(InputError, match="Update Lissom"):
        open_source(tmp_path / "new.mcap")


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "old.mcap").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        Recorder(tmp_path / "old.mcap", CAMERA, SETTINGS, None)
    assert (tmp_path / "old.mcap").read_text() == "precious"


FILL_THE_DISK = """
import resource, sys, numpy as np
from lissom.stream.data import Frame
from lissom.stream.errors import LissomError
from lissom.stream.files.recording.recorder import Recorder
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
try:
    with Recorder(sys.argv[1], Camera.from_fov(64, 48, 60), Settings(), None) as recorder:
        for index in range(100):
            recorder.add_frame(Frame(index, index, np.random.randint(256, size=(48, 64, 3), dtype=np.uint8)))
except LissomError as error:
    print(index, error.cause)
"""


def test_a_full_disk_is_reported_and_leaves_what_was_written(tmp_path):
    path = tmp_path / "full.mcap"
    done = subprocess.run([sys.executable, "-c", FILL_THE_DISK, path], capture_output=True, text=True, check=True)
    written, cause = done.stdout.split(" ", 1)
    assert "full.mcap" in cause and not done.stderr
    assert len(list(open_source(path))) >= int(written) > 5
