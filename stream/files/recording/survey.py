"""What a bag holds, found without reading all of it."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import msgspec
import numpy as np
from mcap.records import Attachment, Channel, Message, Metadata, Schema

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.recording import container, decoding, layout, ros_types

log = logging.getLogger(__name__)

PICTURE_TYPES = (ros_types.IMAGE, ros_types.COMPRESSED_IMAGE)

_LOOK_AHEAD_NS = 5 * 10**9
"""In a bag with no index, topics are looked for this long after the first picture."""


@dataclass
class Topic:
    type_name: str
    first: bytes
    """Its first message."""
    count: int | None
    encoding: str
    """As MCAP names it: `cdr` for ROS 2, and `ros1`."""

    def decode(self, data: bytes) -> Any:
        return decoding.decode(self.type_name, data, self.encoding)


@dataclass
class Extras:
    """What one of Lissom's own recordings holds beside its topics."""

    run: layout.Run | None = None
    focal_guessed: bool = False
    compressed: bool = False
    mask: Array | None = None
    selections: dict[int, Array] = field(default_factory=dict)


def messages(paths: Iterable[Path]) -> Iterator[tuple[Channel, str, Message]]:
    """The channel, the type's name and the record of each message, in the order of recording."""
    for path in paths:
        types: dict[int, str] = {}
        channels: dict[int, Channel] = {}
        for record in container.records(path, container.MESSAGES):
            if isinstance(record, Schema):
                types[record.id] = _full_name(record.name)
            elif isinstance(record, Channel):
                channels[record.id] = record
            elif isinstance(record, Message) and (channel := channels.get(record.channel_id)):
                yield channel, types.get(channel.schema_id, ""), record


def find_topics(paths: list[Path], own: bool) -> dict[str, Topic]:
    """The topics of pictures and calibrations that have a message. `own` recordings show all by their first picture."""
    counts = _counts(paths)
    topics: dict[str, Topic] = {}
    deadline_ns = None
    with suppress(container.BreaksOffError):
        for channel, type_name, message in messages(paths):
            name = channel.topic
            if type_name in (*PICTURE_TYPES, ros_types.CAMERA_INFO) and name not in topics:
                topics[name] = Topic(
                    type_name, message.data, counts.get(name) if counts else None, channel.message_encoding
                )
            if type_name in PICTURE_TYPES and deadline_ns is None:
                deadline_ns = message.log_time + (0 if own else _LOOK_AHEAD_NS)
            if counts is not None:
                if counts.keys() <= topics.keys():
                    break
            elif deadline_ns is not None and message.log_time >= deadline_ns:
                break
    return topics


def encodings(path: Path) -> set[str]:
    """Those of the file's channels, as far as its index or its first messages tell."""
    if (summary := container.read_summary(path)) and summary.channels:
        return {channel.message_encoding for channel in summary.channels.values()}
    found = set()
    with suppress(container.BreaksOffError):
        for channel, _, _ in islice(messages([path]), 1000):
            found.add(channel.message_encoding)
    return found


def read_extras(path: Path) -> Extras:
    extras = Extras()
    with suppress(container.BreaksOffError):
        for record in container.records(path, container.EXTRAS):
            if isinstance(record, Metadata) and record.name == layout.METADATA:
                extras.run = _run(record.metadata, path)
                extras.focal_guessed = record.metadata.get("focal_guessed") == "true"
                extras.compressed = "jpeg_quality" in record.metadata
            elif isinstance(record, Attachment) and extras.run is not None:
                index = record.name.removeprefix(layout.SELECTION_FOLDER).removesuffix(".png")
                if record.name == layout.MASK_ATTACHMENT:
                    extras.mask = _mask(record, path)
                elif record.name.startswith(layout.SELECTION_FOLDER) and index.isdecimal():
                    try:
                        extras.selections[int(index)] = _mask(record, path)
                    except InputError as error:  # A power cut may fall inside it, and the frames before are good.
                        log.warning("%s The region chosen at frame %d is left out.", error.cause, int(index))
    return extras


def _counts(paths: list[Path]) -> dict[str, int] | None:
    """Messages on each topic of pictures or calibrations, if every file has an index."""
    counts: dict[str, int] = {}
    for path in paths:
        summary = container.read_summary(path)
        if summary is None or summary.statistics is None or not (summary.channels and summary.schemas):
            return None
        for number, channel in summary.channels.items():
            count = summary.statistics.channel_message_counts.get(number, 0)
            schema = summary.schemas.get(channel.schema_id)
            if count and schema and _full_name(schema.name) in (*PICTURE_TYPES, ros_types.CAMERA_INFO):
                counts[channel.topic] = counts.get(channel.topic, 0) + count
    return counts


def _full_name(type_name: str) -> str:
    """Some writers leave `msg` out of sensor_msgs/msg/Image."""
    return type_name if type_name.count("/") != 1 else type_name.replace("/", "/msg/")


def _run(metadata: dict[str, str], path: Path) -> layout.Run:
    version = metadata.get("format", "")
    if version.isdecimal() and int(version) > layout.FORMAT:
        raise InputError(
            f"{path} is a recording of format {version}, and this Lissom reads up to {layout.FORMAT}.", "Update Lissom."
        )
    try:
        return msgspec.json.decode(metadata.get("run", ""), type=layout.Run)
    except msgspec.DecodeError:
        raise InputError(f"The settings in {path} are damaged.", "Check that it was copied whole.") from None


def _mask(attachment: Attachment, path: Path) -> Array:
    with suppress(cv2.error):
        image = cv2.imdecode(np.frombuffer(attachment.data, np.uint8), cv2.IMREAD_GRAYSCALE)
        if image is not None:
            return np.asarray(image > 0)
    raise InputError(f"{attachment.name} in {path} is damaged.", "Check that the recording was copied whole.")
