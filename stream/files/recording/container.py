"""Walks through an MCAP file's records. Unlike the library's readers, it keeps all that precedes a cut."""

import io
import os
import struct
from collections.abc import Collection, Iterator
from pathlib import Path

from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Chunk, McapRecord
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.summary import Summary

from lissom.stream.files.recording.location import MAGIC

MAX_RECORD_BYTES = 1 << 30
MESSAGES = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK)
EXTRAS = (Opcode.METADATA, Opcode.ATTACHMENT)

_PREFIX = struct.Struct("<BQ")


class BreaksOffError(Exception):
    """The file is cut off or damaged from here on."""


def records(path: Path, opcodes: Collection[int]) -> Iterator[McapRecord]:
    """The data section's records of the given kinds, in file order and with chunks unpacked. Others are not read."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        file.seek(len(MAGIC))
        while len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
            opcode, length = _PREFIX.unpack(prefix)
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                return
            # Zeros are what a power cut leaves at the end of a file.
            if opcode == 0 or length > min(size - file.tell(), MAX_RECORD_BYTES):
                break
            if opcode in opcodes:
                yield from _parse(prefix + file.read(length))
            else:
                file.seek(length, os.SEEK_CUR)
    raise BreaksOffError


def read_summary(path: Path) -> Summary | None:
    """The index at the end of the file, if it was written and is whole."""
    with path.open("rb") as file:
        file.seek(-len(MAGIC), os.SEEK_END)
        if file.read() != MAGIC:
            return None
        file.seek(0)
        try:
            return SeekingReader(file, record_size_limit=MAX_RECORD_BYTES).get_summary()
        except Exception:  # See _parse.
            return None


def _parse(data: bytes) -> list[McapRecord]:
    try:
        record = next(StreamReader(io.BytesIO(data), skip_magic=True, emit_chunks=True).records)
        if not isinstance(record, Chunk):
            return [record]
        if record.uncompressed_size <= MAX_RECORD_BYTES:
            return breakup_chunk(record, validate_crc=True)
    except Exception as error:  # Damage surfaces as the errors of struct, the codecs, lz4, zstandard and mcap alike.
        raise BreaksOffError from error
    raise BreaksOffError
