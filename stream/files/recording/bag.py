"""A ROS bag as a source of frames: one of Lissom's recordings, or a user's own."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.limits import check_picture_size
from lissom.stream.files.recording import container, decoding, layout, ros_types, survey, topics
from lissom.stream.files.recording.location import bag_files, split_topic
from lissom.stream.files.recording.storage import open_storage
from lissom.stream.files.sources.base import Source
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

_TRIED_PICTURES = 10
"""A camera's first pictures are often torn. If none of this many can be decoded, the bag is refused."""


class BagSource(Source):
    """`spec` is a bag's file or folder, with `:/topic` after it to choose among several image topics.

    A bag that breaks off gives the frames before the break. A picture that is damaged counts as a dropped frame.
    """

    def __init__(self, spec: str | os.PathLike[str], eye: str | None = None) -> None:
        """`eye` chooses between a left and a right topic, if there are such."""
        self.name = os.fspath(spec)
        self._path, wanted = split_topic(self.name)
        self._closed = False
        self._storage = open_storage(self._path, bag_files(self._path) or [self._path])
        try:
            self._survey(wanted, eye)
        except BaseException:
            self.close()
            raise

    def _survey(self, wanted: str | None, eye: str | None) -> None:
        extras, found = self._storage.extras, self._storage.topics
        self.mask, self.selections = extras.mask, extras.selections
        self.settings, self.two_pass = (extras.run.settings, extras.run.two_pass) if extras.run else (None, False)
        self.focal_guessed = extras.focal_guessed
        if extras.compressed:
            log.warning("%s holds compressed pictures, so its replay is close to the run but not the same.", self.name)

        image_topics = sorted(name for name, topic in found.items() if topic.type_name in survey.PICTURE_TYPES)
        depth_maps = [name for name in image_topics if _holds_depth(name, found[name])]
        pictures = [name for name in image_topics if name not in depth_maps]
        if eye and (of_eye := topics.of_eye(pictures, eye)):
            self.eye, wanted = eye, wanted or of_eye
        self._topic = topics.choose_images(str(self._path), pictures, depth_maps, wanted)
        self._pictures, self.frame_count = found[self._topic], found[self._topic].count

        first = self._first_picture()
        self.height, self.width = first.shape[:2]
        check_picture_size(self.width, self.height, self.name)
        self._white = images.white_level([first])
        cameras = [name for name in found if name not in image_topics]
        camera_topic = topics.choose_camera(self._topic, image_topics, cameras)
        self.camera = None if camera_topic is None else self._read_camera(camera_topic, found[camera_topic])

    def __iter__(self) -> Iterator[Frame]:
        count, index, damaged = 0, 0, 0
        clock = _Clock()
        try:
            for data, logged_ns, label in self._image_messages():
                try:
                    message = self._pictures.decode(data)
                    image = self._fitted(decoding.picture(message))
                except InputError as error:
                    if not damaged:
                        self._note_damage(f"{self.name}: {error.cause} It is left out.")
                    damaged += 1
                    index += count > 0
                    continue
                time_s = clock.tick(message.header.stamp, logged_ns)
                yield Frame(label.index, label.time_s, image) if label else Frame(index, time_s, image)
                count, index = count + 1, index + 1
        except container.BreaksOffError:
            self._note_damage(f"{self.name} is cut off or damaged after {count} frames, and is replayed up to there.")
        if damaged > 1:
            self._note_damage(f"{self.name}: {damaged} pictures in all were left out.")

    def close(self) -> None:
        self._closed = True
        self._storage.close()

    def _image_messages(self) -> Iterator[tuple[bytes, int, layout.FrameLabel | None]]:
        label = None
        for topic, data, logged_ns in self._storage.messages((self._topic, layout.FRAME_TOPIC)):
            if self._closed:
                return
            if topic == layout.FRAME_TOPIC and self.settings is not None:
                try:
                    text = decoding.decode(ros_types.STRING, data).data
                    label = msgspec.json.decode(text, type=layout.FrameLabel)
                except (InputError, msgspec.DecodeError) as error:
                    raise container.BreaksOffError from error
            elif topic == self._topic:
                yield data, logged_ns, label

    def _first_picture(self) -> Array:
        errors = []
        with suppress(container.BreaksOffError):
            for data, _, _ in islice(self._image_messages(), _TRIED_PICTURES):
                try:
                    return decoding.picture(self._pictures.decode(data))
                except InputError as error:
                    errors.append(error)
        if not errors:
            raise InputError(f"{self._path} is damaged before its first picture.", "Check that it was copied whole.")
        raise InputError(f"{self._path}, {self._topic}: {errors[0].cause}", errors[0].hint)

    def _fitted(self, image: Array) -> Array:
        height, width = image.shape[:2]
        if (width, height) != (self.width, self.height):
            raise InputError(f"An image is {width}x{height}, not {self.width}x{self.height}.", "Split the bag there.")
        # The first picture of a deep stream may be dark, and say too little of how many bits are in use.
        if image.itemsize > 1:
            self._white = max(self._white, images.white_level([image]))
        return images.to_eight_bits(image, self._white)

    def _read_camera(self, topic: str, infos: survey.Topic) -> Camera | None:
        try:
            info, rectified = infos.decode(infos.first), topics.is_rectified(self._topic)
            if rectified and any(info.d):
                log.warning(
                    "The distortion on %s is not used, since the name %s says that it has been taken out. "
                    "If the pictures are still distorted, give the calibration with --camera.",
                    *(topic, self._topic),
                )
            return decoding.camera(info, rectified)
        except InputError as error:
            log.warning("The calibration on %s is not used. %s", topic, error.cause)
            return None


class _Clock:
    """Seconds from the first picture by the camera's stamps, or the recorder's where those are unset or jump back."""

    def __init__(self) -> None:
        self._last_ns: tuple[int, int] | None = None
        self._elapsed_ns = 0

    def tick(self, stamp: Any, logged_ns: int) -> float:
        stamp_ns = stamp.sec * 10**9 + stamp.nanosec
        if self._last_ns is not None:
            last_stamp_ns, last_logged_ns = self._last_ns
            # A stamp of 0 is unset, unless the next is small too: simulations start there.
            stamped = last_stamp_ns < stamp_ns and (last_stamp_ns > 0 or stamp_ns < 10**9)
            self._elapsed_ns += stamp_ns - last_stamp_ns if stamped else max(logged_ns - last_logged_ns, 1)
        self._last_ns = stamp_ns, logged_ns
        return self._elapsed_ns / 1e9


def _holds_depth(name: str, topic: survey.Topic) -> bool:
    with suppress(InputError):
        return decoding.is_depth_map(topic.decode(topic.first), name)
    return False
