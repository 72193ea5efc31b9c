"""Which cameras this machine has, and what they can give."""

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from lissom.stream.errors import InputError
from lissom.stream.files.sources.device import DeviceSource, describe_mode

PROBED_INDICES = 6

# Requests and their structs, from Linux's videodev2.h. Each struct starts with what is asked.
_QUERY_CAPABILITIES = (0x80685600, "16x32s32x4xII12x")
_LIST_FORMATS = (0xC0405602, "12x32x4s16x")
_LIST_SIZES = (0xC02C564A, "8x7I8x")
_LIST_INTERVALS = (0xC034564B, "16x7I8x")
_DISCRETE, _HAS_DEVICE_CAPABILITIES = 1, 0x80000000
_BUFFER_TYPES = {0x1: 1, 0x1000: 9}
"""By capability: capture in one plane, and in several, as the cameras of single-board computers have it."""


@dataclass(frozen=True)
class Device:
    """A camera."""

    source: str
    """What to give as SOURCE."""
    name: str
    modes: tuple[str, ...]
    """Each a size, a rate and a pixel format, in words."""


def list_devices(folder: Path = Path("/dev")) -> list[Device]:
    """On Linux, from the drivers and without starting a camera. Elsewhere, by opening the first few indices."""
    if not sys.platform.startswith("linux"):
        return list(_probe())
    paths = sorted(folder.glob("video[0-9]*"), key=lambda path: (len(path.name), path.name))
    return [device for device in map(_ask_driver, paths) if device]


def _probe() -> Iterator[Device]:
    for index in map(str, range(PROBED_INDICES)):
        with suppress(InputError), DeviceSource(index) as source:
            yield Device(index, source.name, (source.mode,))


def _ask_driver(path: Path) -> Device | None:
    """None for what gives no pictures, such as the metadata node that each USB camera also has."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        advice = "; join the group `video` and log in again" if isinstance(error, PermissionError) else ""
        return Device(str(path), f"cannot be opened: {error.strerror}{advice}", ())
    try:
        name, overall, own = _request(descriptor, _QUERY_CAPABILITIES, b"")
        capabilities = own if overall & _HAS_DEVICE_CAPABILITIES else overall
        if not (buffer_types := [kind for bit, kind in _BUFFER_TYPES.items() if capabilities & bit]):
            return None
        modes = tuple(_modes(descriptor, buffer_types[0]))
        return Device(str(path), name.partition(b"\0")[0].decode(errors="replace"), modes)
    except OSError:
        return None
    finally:
        os.close(descriptor)


def _modes(descriptor: int, buffer_type: int) -> Iterator[str]:
    for (code,) in _listing(descriptor, _LIST_FORMATS, struct.pack("I", buffer_type)):
        pixel_format = code.decode("ascii", "replace").strip()
        for kind, *sides in _listing(descriptor, _LIST_SIZES, code):
            size = (sides[0], sides[1]) if kind == _DISCRETE else (sides[1], sides[4])
            intervals = _listing(descriptor, _LIST_INTERVALS, code + struct.pack("II", *size))
            fps = max((frames / seconds for _, seconds, frames, *_ in intervals if seconds), default=None)
            yield ("" if kind == _DISCRETE else "up to ") + describe_mode(size, fps, pixel_format)


def _listing(descriptor: int, request: tuple[int, str], subject: bytes) -> Iterator[tuple[Any, ...]]:
    """A driver gives a list one index at a time, and an error past its end."""
    with suppress(OSError):
        for index in count():
            yield _request(descriptor, request, struct.pack("I", index) + subject)


def _request(descriptor: int, request: tuple[int, str], question: bytes) -> tuple[Any, ...]:
    import fcntl  # Windows has none.

    number, layout = request
    return struct.unpack(layout, fcntl.ioctl(descriptor, number, question.ljust(struct.calcsize(layout), b"\0")))
