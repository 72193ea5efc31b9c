"""A film and its truth as files: the layout that `lissom eval` reads."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import LissomError

_DEPTH_UNIT_M = 2e-5


def write_video(path: Path, frames: Iterable[Frame], fps: float, size: tuple[int, int]) -> list[int]:
    """Returns the indices of the frames."""
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), fps, size)
    if not video.isOpened():
        raise LissomError(f"{path} cannot be written.", "Check the folder's permissions.")
    order = []
    for frame in frames:
        video.write(frame.image)
        order.append(frame.index)
    video.release()
    return order


def write_depth(path: Path, depth_m: Array) -> None:
    """A frame in which nothing is seen gets no file."""
    depth = np.nan_to_num(depth_m / _DEPTH_UNIT_M).round().astype(np.uint16)
    if depth.any():
        write_png(path, depth)


def write_poses(path: Path, poses: Iterable[Array]) -> None:
    """One (4, 4) pose in metres for each frame. The file is in millimetres, as the depth is."""
    from scipy.spatial.transform import Rotation

    rows = [[at, *1000 * pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()] for at, pose in enumerate(poses)]
    np.savetxt(path, np.reshape(rows, (-1, 8)), ["%d"] + 7 * ["%.8f"], header="frame tx ty tz qx qy qz qw")


def write_png(path: Path, image: Array) -> None:
    path.write_bytes(cv2.imencode(".png", image)[1].tobytes())
