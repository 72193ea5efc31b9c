"""Bags that are not ROS 2's plain MCAP."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source
from lissom.stream.geometry.camera import Camera
from support.bags import PERIOD_NS, START_NS, TYPES, camera_info, image

ROS1_TYPES = get_typestore(Stores.ROS1_NOETIC)
PICTURES = [image(np.full((48, 64, 3), n, np.uint8), stamp_ns=START_NS + n * 10**7) for n in range(6)]
MESSAGES = [("/cam/camera_info", camera_info((64, 48))), *(("/cam/image_raw", picture) for picture in PICTURES)]


def serialized(message, ros1):
    data = TYPES.serialize_cdr(message, message.__msgtype__)
    return bytes(TYPES.cdr_to_ros1(data, message.__msgtype__) if ros1 else data)


def write(writer, messages=MESSAGES):
    ros1, links = isinstance(writer, rosbag1.Writer), {}
    with writer:
        for position, (topic, message) in enumerate(messages):
            if topic not in links:
                links[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=ROS1_TYPES if ros1 else TYPES
                )
            writer.write(links[topic], START_NS + position * PERIOD_NS, serialized(message, ros1))
    return writer.path


def ros1(folder, compression=None, messages=MESSAGES):
    writer = rosbag1.Writer(folder / "a.bag")
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    return write(writer, messages)


def ros2(folder, mode=None, storage="SQLITE3"):
    writer = rosbag2.Writer(folder / "a", version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if mode:
        writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    return write(writer)


def killed(folder):
    (ros2(folder) / "metadata.yaml").unlink()
    return folder / "a"


def mcap(folder, encoding):
    with (folder / "a.mcap").open("wb") as file:
        writer, channels = McapWriter(file), {}
        writer.start()
        for topic, message in MESSAGES:
            if topic not in channels:
                schema = writer.register_schema(message.__msgtype__.replace("/msg", ""), encoding, b"")
                channels[topic] = writer.register_channel(topic, encoding, schema)
            writer.add_message(channels[topic], 0, serialized(message, True), 0)
        writer.finish()
    return folder / "a.mcap"


BAGS = {
    "ros 1": ros1,
    "ros 1, lz4": lambda folder: ros1(folder, "LZ4"),
    "ros 1, bz2, no ending": lambda folder: ros1(folder, "BZ2").rename(folder / "a"),
    "ros 1 as mcap": lambda folder: mcap(folder, "ros1"),
    "sqlite": ros2,
    "sqlite's file": lambda folder: ros2(folder) / "a.db3",
    "sqlite's metadata": lambda folder: ros2(folder) / "metadata.yaml",
    "sqlite, oddly named": lambda folder: ros2(folder).rename(folder / "take #1, 100%25?"),
    "sqlite of a killed recorder": killed,
    "sqlite, packed whole": lambda folder: ros2(folder, "FILE"),
    "sqlite, packed by message": lambda folder: ros2(folder, "MESSAGE"),
    "mcap, packed whole": lambda folder: ros2(folder, "FILE", "MCAP"),
}


@pytest.mark.parametrize("form", BAGS)
def test_every_form_gives_the_pictures_their_times_and_their_camera(tmp_path, form):
    with open_source(BAGS[form](tmp_path)) as source:
        assert (source.frame_count, source.camera) == (6, Camera(64, 48, 70, 70, 32, 24, distortion=(-0.2, 0.1)))
        assert [(frame.image.max(), frame.time_s) for frame in source] == [(n, n / 100) for n in range(6)]


def test_a_bag_of_realsenses_own_recorder(tmp_path):
    colour, depth = "/device_0/sensor_1/Color_0", "/device_0/sensor_0/Depth_0"
    messages = [
        (f"{colour}/info/camera_info", camera_info((64, 48), model="Brown Conrady")),
        (f"{depth}/info/camera_info", camera_info((64, 48), 50)),
        (f"{colour}/image/data", PICTURES[0]),
        (f"{depth}/image/data", image(np.ones((48, 64), np.uint16), "mono16")),
    ]
    with open_source(ros1(tmp_path, messages=messages)) as source:
        assert (source.camera.fx, source.camera.distortion[0]) == (70, -0.2)


@pytest.mark.parametrize("form", ["ros 1", "sqlite's file"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.95])
def test_a_bag_that_is_cut_off_is_named(tmp_path, form, share):
    path = BAGS[form](tmp_path)
    os.truncate(path, int(path.stat().st_size * share))
    with pytest.raises(InputError, match="cut off"):
        open_source(path)


def test_the_limit_of_size_holds(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        open_source(ros1(tmp_path, messages=[("/image", replace(PICTURES[0], width=10**5))]))


@pytest.mark.parametrize("encoding", ["protobuf", "json"])
def test_an_encoding_that_is_not_read_is_named(tmp_path, encoding):
    with pytest.raises(InputError, match=f"encoding '{encoding}', which is not read"):
        open_source(mcap(tmp_path, encoding))


def test_a_bag_is_read_by_another_thread_than_opened_it(tmp_path):
    """As it is with --realtime."""
    with open_source(ros2(tmp_path)) as source, ThreadPoolExecutor(1) as thread:
        assert len(thread.submit(list, source).result()) == len(PICTURES)
