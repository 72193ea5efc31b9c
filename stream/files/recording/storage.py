"""The forms in which bags are stored, behind one interface: MCAP, ROS 2's SQLite and ROS 1's own."""

import os
import re
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

from lissom.stream.errors import InputError
from lissom.stream.files.recording import container, decoding, ros_types, survey
from lissom.stream.files.recording.location import MAGIC, ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC

_WHOLE = "Check that it was copied whole."


class Storage(Protocol):
    extras: survey.Extras
    topics: dict[str, survey.Topic]
    """Those of pictures and calibrations that have a message."""

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, bytes, int]]:
        """Each one's topic, data and time of recording in nanoseconds. Raises BreaksOffError at damage."""

    def close(self) -> None: ...


def open_storage(path: Path, files: list[Path]) -> Storage:
    """`files` are the parts of the bag that the user called `path`."""
    heads = [_head(file) for file in files]
    metadata = files[0].with_name("metadata.yaml")
    # Only the metadata tells how to unpack a bag that is compressed as a whole, or message by message.
    about = metadata.read_bytes() if metadata.is_file() else b""
    if re.search(rb"(?i)compression_mode: *\W?(file|message)", about) and os.fsencode(files[0].stem) in about:
        return _Rosbags(path, [metadata.parent], "cdr")
    for magic, encoding in ((ROS1_MAGIC, "ros1"), (SQLITE_MAGIC, "cdr")):
        if heads[0].startswith(magic):
            return _Rosbags(path, files, encoding)
    for file, head in zip(files, heads, strict=True):
        if head.startswith(ZSTD_MAGIC):
            raise InputError(f"{file} is compressed as a whole.", "Give its bag's folder, or unpack it with `unzstd`.")
        if not head.startswith(MAGIC):
            cause = "is not an MCAP file, nor a bag of ROS 1 or in SQLite" if head else "is empty"
            raise InputError(f"{file} {cause}.", "Give a ROS bag, or a file made with --record.")
    return _Mcap(path, files)


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", "Check the path.") from None


class _Mcap:
    """Read record by record, so that a file that was cut off gives all that precedes the cut."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self._files = files
        self.extras = survey.read_extras(files[0])
        found = survey.find_topics(files, own=self.extras.run is not None)
        self.topics = {name: topic for name, topic in found.items() if topic.encoding in decoding.ENCODINGS}
        if any(topic.type_name in survey.PICTURE_TYPES for topic in self.topics.values()):
            return
        if others := survey.encodings(files[0]).difference(decoding.ENCODINGS):
            raise InputError(
                f"{path} holds messages in the encoding {min(others)[:40]!r}, which is not read, and no ROS pictures.",
                "Record sensor_msgs/Image or CompressedImage from ROS, or export the pictures as a video.",
            )
        if container.read_summary(files[0]) is None:
            raise InputError(f"{path} breaks off before its first picture.", _WHOLE)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, bytes, int]]:
        for channel, _, message in survey.messages(self._files):
            if channel.topic in topics:
                yield channel.topic, message.data, message.log_time

    def close(self) -> None:
        pass


class _Rosbags:
    """Whatever the library `rosbags` reads. It needs a bag's index, and so a whole file."""

    def __init__(self, path: Path, parts: list[Path], encoding: str) -> None:
        self.extras, self.topics = survey.Extras(), dict[str, survey.Topic]()
        self._cleanup, self._lock, self._readers = ExitStack(), threading.Lock(), list[Any]()
        try:
            self._readers = [self._open(part, encoding) for part in parts]
            connections = [each for reader in self._readers for each in reader.connections if each.msgcount]
            for name, type_name in dict.fromkeys((each.topic, each.msgtype) for each in connections):
                if type_name in (*survey.PICTURE_TYPES, ros_types.CAMERA_INFO):
                    count = sum(each.msgcount for each in connections if each.topic == name)
                    self.topics[name] = survey.Topic(type_name, next(self.messages([name]))[1], count, encoding)
        except Exception as error:  # Damage surfaces as the errors of SQLite, the codecs and the library alike.
            self.close()
            if encoding == "ros1":
                hint = f"{_WHOLE} If its recorder was killed, mend it with `rosbag reindex`."
                raise InputError(f"{path} is a ROS 1 bag that is cut off, damaged or has no index.", hint) from error
            raise InputError(f"{path} is cut off or damaged, or its SQLite file is not a ROS 2 bag.", _WHOLE) from error

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, bytes, int]]:
        for reader in self._readers:
            connections = [each for each in reader.connections if each.topic in topics]
            stream = reader.messages(connections) if connections else iter(())
            while True:
                try:
                    with self._lock:
                        item = next(stream, None) if self._readers else None
                except Exception as error:
                    raise container.BreaksOffError from error
                if item is None:
                    break
                yield item[0].topic, bytes(item[2]), item[1]

    def close(self) -> None:
        with self._lock:
            self._readers = []
            self._cleanup.close()

    def _open(self, part: Path, encoding: str) -> Any:
        if encoding == "ros1":
            from rosbags import rosbag1

            return self._cleanup.enter_context(rosbag1.Reader(part))
        from rosbags import rosbag2

        # The library goes by the ending, and puts the path into a URI as it is.
        if re.search(r"[#?%]", str(part)) or not (part.is_dir() or part.suffix == ".db3"):
            link = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), "bag.db3")
            link.symlink_to(part.absolute())
            part = link
        return self._cleanup.enter_context(rosbag2.Reader(part))
