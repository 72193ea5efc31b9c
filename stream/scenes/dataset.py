"""A scene as files: the layout that `lissom eval` reads."""

from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import LissomError
from lissom.stream.files.camera_file import format_camera

if TYPE_CHECKING:
    from lissom.stream.scenes.scene import Scene

_DEPTH_UNIT_M = 2e-5


def write_dataset(scene: "Scene", folder: Path, depth_every: int) -> Path:
    """Write video.mp4, camera.yaml, depth/NNNNNN.png and, unless the surface fills the view, mask.png."""
    (folder / "depth").mkdir(parents=True, exist_ok=True)
    (folder / "camera.yaml").write_text(format_camera(scene.camera), encoding="utf-8")
    if not scene.endoscope:
        _write_png(folder / "mask.png", scene.mask * np.uint8(255))

    video = cv2.VideoWriter(str(folder / "video.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), scene.fps, scene.size)
    if not video.isOpened():
        raise LissomError(f"{folder / 'video.mp4'} cannot be written.", "Check the folder's permissions.")
    for frame in scene:
        video.write(frame.image)
    video.release()

    for index in range(0, scene.frames, depth_every):
        depth = np.nan_to_num(scene.depth(index) / _DEPTH_UNIT_M).round().astype(np.uint16)
        if depth.any():
            _write_png(folder / "depth" / f"{index:06d}.png", depth)
    return folder


def _write_png(path: Path, image: Array) -> None:
    path.write_bytes(cv2.imencode(".png", image)[1].tobytes())
