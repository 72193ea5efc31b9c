"""Writes a run as a ROS 2 bag, from which it can be repeated exactly."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import cv2
import msgspec
import numpy as np
from mcap.writer import CompressionType, Writer

from lissom.stream.data import Array, Frame, Surface
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.recording import encoding, layout, ros_types
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

_TYPES = {
    layout.FRAME_TOPIC: ros_types.STRING,
    layout.IMAGE_TOPIC: ros_types.IMAGE,
    layout.CAMERA_TOPIC: ros_types.CAMERA_INFO,
    layout.STATUS_TOPIC: ros_types.STRING,
    layout.POINTS_TOPIC: ros_types.POINT_CLOUD,
    layout.MESH_TOPIC: ros_types.MESH,
}


class Recorder:
    """A new MCAP file. Each frame is handed to the system at once, so a run that is killed replays up to there."""

    def __init__(
        self, path: str | Path, camera: Camera, settings: Settings, mask: Array | None, two_pass: bool = False
    ) -> None:
        self._path, self._camera = Path(path), camera
        self._start_ns = time.time_ns()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb")
        except OSError as error:
            raise InputError(f"{path} cannot be created: {error.strerror}.", "Record to another file.") from None
        # Zstandard makes the file a fifth smaller, but takes four times as long: too long for 1080p at 30 fps.
        self._writer = Writer(self._file, compression=CompressionType.LZ4)
        with self._writing():
            self._writer.start(profile="ros2")
            run = msgspec.json.encode(layout.Run(settings, two_pass)).decode()
            self._writer.add_metadata(layout.METADATA, {"format": str(layout.FORMAT), "run": run})
            if mask is not None:
                self._attach(layout.MASK_ATTACHMENT, mask)
            schemas = {
                name: self._writer.register_schema(name, "ros2msg", ros_types.definition(name))
                for name in dict.fromkeys(_TYPES.values())
            }
            self._channels = {
                topic: self._writer.register_channel(topic, "cdr", schemas[name], {"offered_qos_profiles": ""})
                for topic, name in _TYPES.items()
            }

    def add_frame(self, frame: Frame) -> None:
        """Add a frame that was processed. Frames come in order, and their indices may skip."""
        stamp_ns = self._stamp_ns(frame.time_s)
        label = msgspec.json.encode(layout.FrameLabel(int(frame.index), float(frame.time_s))).decode()
        with self._writing():
            self._add(layout.FRAME_TOPIC, stamp_ns, encoding.string(label))
            self._add(layout.CAMERA_TOPIC, stamp_ns, encoding.camera_info(stamp_ns, self._camera))
            self._add(layout.IMAGE_TOPIC, stamp_ns, encoding.image(stamp_ns, frame.image))
            self._writer.flush()  # type: ignore[no-untyped-call]

    def add_surface(self, surface: Surface) -> None:
        """Add a frame's answer, at any time after or before the frame itself."""
        stamp_ns = self._stamp_ns(surface.time_s)
        status = {name: getattr(surface, name) for name in ("index", "status", "segment", "keyframe", "hint")}
        with self._writing():
            self._add(layout.STATUS_TOPIC, stamp_ns, encoding.string(json.dumps(status, default=int)))
            self._add(layout.POINTS_TOPIC, stamp_ns, encoding.point_cloud(stamp_ns, surface.mesh))
            if surface.mesh is not None:
                self._add(layout.MESH_TOPIC, stamp_ns, encoding.triangle_mesh(surface.mesh))

    def add_selection(self, index: int, mask: Array) -> None:
        """Note that the user chose the region `mask`, (height, width) bool, just before frame `index` was tracked."""
        with self._writing():
            self._attach(f"{layout.SELECTION_FOLDER}{index:06d}.png", mask)

    def close(self) -> None:
        """Write the index, which ROS tools need. Closing twice does no harm."""
        if not self._file.closed:
            with self._writing():
                self._writer.finish()  # type: ignore[no-untyped-call]
                self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stamp_ns(self, time_s: float) -> int:
        return self._start_ns + round(time_s * 1e9)

    def _add(self, topic: str, stamp_ns: int, data: bytes) -> None:
        self._writer.add_message(self._channels[topic], log_time=stamp_ns, data=data, publish_time=stamp_ns)

    def _attach(self, name: str, mask: Array) -> None:
        png = cv2.imencode(".png", np.where(mask, np.uint8(255), np.uint8(0)))[1]
        self._writer.add_attachment(self._start_ns, self._start_ns, name, "image/png", png.tobytes())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Nothing may follow a half-written record, not even the index.
            with suppress(OSError):
                self._file.close()
            raise LissomError(
                f"The recording {self._path} cannot be written: {error.strerror}.",
                "Free some space or record to another disk. What was written so far can be replayed.",
            ) from None
