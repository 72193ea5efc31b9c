"""Bags as other software writes them: every byte of these comes from `rosbags`."""

import cv2
import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_JAZZY)
START_NS = 1_700_000_000 * 10**9
PERIOD_NS = 40_000_000


def message(type_name, **fields):
    package, name = type_name.split("/")
    return TYPES.types[f"{package}/msg/{name}"](**fields)


def header(stamp_ns):
    stamp = message("builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)
    return message("std_msgs/Header", stamp=stamp, frame_id="camera")


def image(values, encoding="bgr8", stamp_ns=0, padding=0, height=None):
    rows = np.ascontiguousarray(values).reshape(len(values), -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=77)
    return message(
        "sensor_msgs/Image",
        header=header(stamp_ns),
        height=height or len(values),
        width=values.shape[1],
        encoding=encoding,
        is_bigendian=int(values.dtype.byteorder == ">"),
        step=rows.shape[1],
        data=rows.ravel(),
    )


def compressed(values, format_text, ending=".png"):
    data = cv2.imencode(ending, values)[1].ravel()
    return message("sensor_msgs/CompressedImage", header=header(0), format=format_text, data=data)


def camera_info(size, focal_px=70.0, model="plumb_bob", d=(-0.2, 0.1, 0, 0, 0), binning=0, roi=(0, 0, 0, 0)):
    """The rectified camera has nine tenths of the focal length."""
    k = np.array([[focal_px, 0, size[0] / 2], [0, focal_px, size[1] / 2], [0, 0, 1]])
    p = np.c_[k, np.zeros(3)]
    p[[0, 1], [0, 1]] *= 0.9
    x, y, width, height = roi
    region = dict(x_offset=x, y_offset=y, width=width, height=height, do_rectify=False)  # noqa: C408
    return message(
        "sensor_msgs/CameraInfo",
        header=header(0),
        width=size[0],
        height=size[1],
        distortion_model=model,
        d=np.array(d, float),
        k=k.ravel(),
        r=np.eye(3).ravel(),
        p=p.ravel(),
        binning_x=binning,
        binning_y=binning,
        roi=message("sensor_msgs/RegionOfInterest", **region),
    )


def write_bag(folder, topics, zstd=False):
    """Log each topic's list of messages at 25 Hz, in a folder like those of `ros2 bag record`. Returns its file."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin.MCAP)
    if zstd:
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        links = {
            name: writer.add_connection(name, items[0].__msgtype__, typestore=TYPES) for name, items in topics.items()
        }
        for position in range(max(map(len, topics.values()))):
            for name, items in topics.items():
                if position < len(items):
                    data = TYPES.serialize_cdr(items[position], links[name].msgtype)
                    writer.write(links[name], START_NS + position * PERIOD_NS, data)
    return next(folder.glob("*.mcap"))
