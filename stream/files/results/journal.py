"""The journal: what a frame has beside its row and its PLY file.

A file of it holds the entries of FRAMES_A_FILE frames, and only ever grows at its end. Each entry has its length and
a checksum, so one that was cut short is never taken for whole.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from lissom.stream.files import atomic
from lissom.stream.files.results.folder import JOURNAL
from lissom.stream.files.results.packing import Packed
from lissom.stream.files.text import read_bytes

FRAMES_A_FILE = 32
MAX_BYTES = 2**30
_HEAD = struct.Struct("<II")
"""The length and the CRC-32 of the msgpack map that follows."""


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    frame: int
    hint: str = ""
    outline: bytes | None = None
    """Pairs of little-endian float32."""
    mesh: Packed | None = None
    """Only in a compact result."""


def journal_path(folder: Path, frame: int) -> Path:
    """The file that holds the frame's entry. It is named after the first frame that it may hold."""
    return folder.joinpath(JOURNAL, f"{frame - frame % FRAMES_A_FILE:06d}.bin")


def append_entry(path: Path, entry: Entry) -> None:
    content = msgspec.msgpack.encode(entry)
    atomic.append(path, _HEAD.pack(len(content), zlib.crc32(content)) + content)


def read_entries(path: Path) -> dict[int, Entry]:
    """By frame, as far as the file is whole."""
    return {entry.frame: entry for entry, _ in _entries(path)}


def cut_after(folder: Path, frame: int) -> None:
    """Remove the entries of later frames, and whatever was written only in part."""
    for path in (folder / JOURNAL).glob("*.bin"):
        if path.stem.isdecimal() and int(path.stem) + FRAMES_A_FILE > frame:
            size = max((end for entry, end in _entries(path) if entry.frame <= frame), default=0)
            with path.open("r+b") as file:
                file.truncate(size)


def _entries(path: Path) -> Iterator[tuple[Entry, int]]:
    """Each with the place where it ends."""
    content = memoryview(read_bytes(path, MAX_BYTES) if path.is_file() and path.stat().st_size else b"")
    end = 0
    while end + _HEAD.size <= len(content):
        length, checksum = _HEAD.unpack_from(content, end)
        end += _HEAD.size + length
        body = content[end - length : end]
        if len(body) < length or zlib.crc32(body) != checksum:
            return
        try:
            yield msgspec.msgpack.decode(body, type=Entry), end
        except msgspec.DecodeError:
            return
