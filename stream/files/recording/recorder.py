"""Writes a run as a ROS 2 bag, from which it can be repeated: exactly, unless its pictures are compressed."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

import cv2
import msgspec
import numpy as np
from mcap.writer import CompressionType, Writer

from lissom.stream.data import Array, Frame, Surface
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.locks import locked
from lissom.stream.files.recording import encoding, layout, ros_types
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

COMPRESSED_SURFACE_S = 1.0
"""A compressed recording holds one surface in so long: each takes several times the room of a JPEG picture."""

_TYPES = {
    layout.FRAME_TOPIC: ros_types.STRING,
    layout.IMAGE_TOPIC: ros_types.IMAGE,
    layout.JPEG_TOPIC: ros_types.COMPRESSED_IMAGE,
    layout.CAMERA_TOPIC: ros_types.CAMERA_INFO,
    layout.STATUS_TOPIC: ros_types.STRING,
    layout.POINTS_TOPIC: ros_types.POINT_CLOUD,
    layout.MESH_TOPIC: ros_types.MESH,
    layout.POSE_TOPIC: ros_types.POSE,
    layout.TF_TOPIC: ros_types.TRANSFORMS,
}


class Recorder:
    """A new MCAP file. Each frame is handed to the system at once, so a run that is killed replays up to there.

    With a JPEG `quality` the recording is compressed. `origin` is the index and time of the run's frame that the file
    is to count as frame 0, at time 0.
    """

    def __init__(
        self,
        path: str | Path,
        camera: Camera,
        settings: Settings,
        mask: Array | None,
        two_pass: bool = False,
        *,
        focal_guessed: bool = False,
        quality: int | None = None,
        origin: tuple[int, float] = (0, 0.0),
    ) -> None:
        self._path, self._camera, self._quality = Path(path), camera, quality
        self._first_index, self._first_s = origin
        self._start_ns = time.time_ns()
        self._surface_due_s = -math.inf
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._held = ExitStack()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb")
            self.lock = self._held.enter_context(locked(self._path))
            """The descriptor that keeps other runs from replacing the file."""
        except OSError as error:
            raise InputError(f"{path} cannot be created: {error.strerror}.", "Record to another file.") from None
        # Zstandard makes the file a fifth smaller, but takes four times as long: too long for 1080p at 30 fps.
        self._writer = Writer(self._file, compression=CompressionType.LZ4)
        with self._writing():
            self._writer.start(profile="ros2")
            facts = {
                "format": layout.FORMAT if quality else layout.LOSSLESS_FORMAT,
                "run": msgspec.json.encode(layout.Run(settings, two_pass)).decode(),
                "focal_guessed": focal_guessed and "true",
                "jpeg_quality": quality,
                "first_frame": self._first_index,
                "first_time_s": self._first_s,
            }
            self._writer.add_metadata(layout.METADATA, {name: str(fact) for name, fact in facts.items() if fact})
            # These two are listed even if they stay empty.
            self._channel(layout.POINTS_TOPIC)
            self._channel(layout.MESH_TOPIC)
        if mask is not None:
            self.add_mask(mask)

    def add_frame(self, frame: Frame) -> None:
        """Add a frame that was processed. Frames come in order, and their indices may skip."""
        stamp_ns = self._stamp_ns(frame.time_s)
        label = layout.FrameLabel(int(frame.index - self._first_index), float(frame.time_s - self._first_s))
        with self._writing():
            self._add(layout.FRAME_TOPIC, stamp_ns, encoding.string(msgspec.json.encode(label).decode()))
            self._add(layout.CAMERA_TOPIC, stamp_ns, encoding.camera_info(stamp_ns, self._camera))
            if self._quality:
                self._add(layout.JPEG_TOPIC, stamp_ns, encoding.compressed_image(stamp_ns, frame.image, self._quality))
            else:
                self._add(layout.IMAGE_TOPIC, stamp_ns, encoding.image(stamp_ns, frame.image))
            self._writer.flush()  # type: ignore[no-untyped-call]

    def add_surface(self, surface: Surface) -> None:
        """Add a frame's answer, at any time after or before the frame itself."""
        stamp_ns = self._stamp_ns(surface.time_s)
        status = {name: getattr(surface, name) for name in ("index", "status", "segment", "keyframe", "hint", "units")}
        status["index"] -= self._first_index
        status["keyframe"] = max(surface.keyframe - self._first_index, -1)
        with self._writing():
            self._add(layout.STATUS_TOPIC, stamp_ns, encoding.string(json.dumps(status, default=int)))
            if surface.pose is not None:
                self._add(layout.POSE_TOPIC, stamp_ns, encoding.pose_stamped(stamp_ns, surface.segment, surface.pose))
                self._add(layout.TF_TOPIC, stamp_ns, encoding.transforms(stamp_ns, surface.segment, surface.pose))
            if surface.mesh is None:
                self._add(layout.POINTS_TOPIC, stamp_ns, encoding.point_cloud(stamp_ns, None))
            elif surface.time_s >= self._surface_due_s or not self._quality:
                self._surface_due_s = surface.time_s + COMPRESSED_SURFACE_S
                self._add(layout.POINTS_TOPIC, stamp_ns, encoding.point_cloud(stamp_ns, surface.mesh))
                self._add(layout.MESH_TOPIC, stamp_ns, encoding.triangle_mesh(surface.mesh))

    def add_mask(self, mask: Array) -> None:
        """Mark the surface in the first frame, if the file was made without a mask."""
        with self._writing():
            self._attach(layout.MASK_ATTACHMENT, mask)

    def add_selection(self, index: int, mask: Array) -> None:
        """Note that the user chose the region `mask`, (height, width) bool, just before frame `index` was tracked."""
        with self._writing():
            self._attach(f"{layout.SELECTION_FOLDER}{index - self._first_index:06d}.png", mask)

    def close(self) -> None:
        """Write the index, which ROS tools need. Closing twice does no harm."""
        with self._held, self._writing():
            if not self._file.closed:
                self._writer.finish()  # type: ignore[no-untyped-call]
                self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _stamp_ns(self, time_s: float) -> int:
        return self._start_ns + round((time_s - self._first_s) * 1e9)

    def _add(self, topic: str, stamp_ns: int, data: bytes) -> None:
        self._writer.add_message(self._channel(topic), log_time=stamp_ns, data=data, publish_time=stamp_ns)

    def _channel(self, topic: str) -> int:
        if topic not in self._channels:
            name, profiles = _TYPES[topic], {"offered_qos_profiles": ""}
            if name not in self._schemas:
                self._schemas[name] = self._writer.register_schema(name, "ros2msg", ros_types.definition(name))
            self._channels[topic] = self._writer.register_channel(topic, "cdr", self._schemas[name], profiles)
        return self._channels[topic]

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
