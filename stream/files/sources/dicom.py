"""DICOM pictures, cine loops and videos.

Only the tags that describe pixels and timing are kept, and nothing that the library says is passed on, so that
nothing about a patient can reach a message or a result. patient.py sees to the names of the files.
"""

import io
import logging
import struct
import warnings
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut
from pydicom.pixels.utils import iter_pixels, pixel_array
from pydicom.valuerep import DT

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.limits import check_picture_size

_PALETTE = [*range(0x0028_1101, 0x0028_1105), *range(0x0028_1201, 0x0028_1205), *range(0x0028_1221, 0x0028_1225)]
_TAGS: list[Any] = [
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "BitsAllocated", "BitsStored", "PixelRepresentation"),
    *("PhotometricInterpretation", "PixelAspectRatio", "BurnedInAnnotation", "InstanceNumber", *_PALETTE),
    *("FrameTime", "FrameTimeVector", "CineRate", "RecommendedDisplayFrameRate", "PerFrameFunctionalGroupsSequence"),
]
_ITEM, _END_OF_ITEMS, _UNDEFINED_LENGTH = b"\xfe\xff\x00\xe0", b"\xfe\xff\xdd\xe0", b"\xff" * 4


class Dicom:
    """One file, whose header has been read and whose pixel data is known to be whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stream: Iterator[Array] = iter(())
        self._streamed = 0
        logging.getLogger("pydicom").disabled = True
        with _reading(f"{path} is cut off or damaged."), path.open("rb") as file:
            if file.read(132)[128:] != b"DICM":
                raise InputError(f"{path} is not a DICOM file.", "Check that it is the right file, saved whole.")
            self._syntax = pydicom.filereader.read_file_meta_info(path).TransferSyntaxUID
            if self._syntax == uid.DeflatedExplicitVRLittleEndian:  # The library would unpack all of it at once.
                raise InputError(f"{path} is compressed as a whole.", "Unpack it, for example with DCMTK's dcmconv.")
            file.seek(0)
            self._header = header = pydicom.dcmread(file, stop_before_pixels=True, specific_tags=_TAGS)
            if "Rows" not in header:
                raise InputError(f"{path} holds no pictures, or is cut off.", "Give the DICOM file of a cine loop.")
            check_picture_size(header.Columns, header.Rows, str(path))
            self.count = max(int(header.get("NumberOfFrames") or 1), 1)
            self.is_video = self._syntax in uid.MPEGTransferSyntaxes
            self._fragments = self._measure(file, path.stat().st_size)
        self.times_s: list[float] | None = None
        self.pixel_aspect, self.number = 1.0, 0
        with suppress(InputError), _reading(""):
            self.times_s = _times(header, self.count)
        with suppress(InputError), _reading(""):
            self.number = int(header.InstanceNumber)
        with suppress(InputError), _reading(""):
            down, across = header.PixelAspectRatio
            self.pixel_aspect = across / down if 0.25 <= across / down <= 4 else 1.0
        self.shows_text = header.get("BurnedInAnnotation") == "YES"

    def read(self, number: int) -> Array:
        """Quick for the frame after the last one read. Finding another may take a walk through the file."""
        self._check_decoder()
        with _reading(f"{self._path} has a frame {number} that cannot be decoded."):
            if number == 0 and self.count > 1:
                self._stream, self._streamed = iter_pixels(self._path), 0
            values = None
            if number == self._streamed:
                self._streamed += 1
                values = next(self._stream, None)
            if values is None:
                values = pixel_array(self._path, index=number)
            header = self._header
            if header.PhotometricInterpretation == "PALETTE COLOR":
                return images.as_bgr(apply_color_lut(values, header))
            if values.dtype.kind == "i":
                values = values.astype(np.int64) + 2 ** (header.BitsStored - 1)
            if header.PhotometricInterpretation == "MONOCHROME1":
                values = 2**header.BitsStored - 1 - values
            return images.as_bgr(values)

    def video(self) -> io.BufferedReader:
        """The MPEG-2, H.264 or H.265 stream that an endoscope's recorder has wrapped."""
        return io.BufferedReader(_Joined(self._path, self._fragments))

    def close(self) -> None:
        self._stream = iter(())

    def _check_decoder(self) -> None:
        with suppress(NotImplementedError):
            if get_decoder(self._syntax).is_available:
                return
        form = self._syntax.name if self._syntax in uid.AllTransferSyntaxes else "a private form"
        raise InputError(
            f"{self._path} is compressed as {form}, for which no decoder is installed.",
            "Try `pip install pylibjpeg[all]`, or export it uncompressed.",
        )

    def _measure(self, file: io.BufferedReader, size: int) -> list[tuple[int, int]]:
        """Raises EOFError unless all pixel data is there. Returns each compressed fragment's place and length."""
        header, start = self._header, file.tell() + (8 if self._syntax.is_implicit_VR else 12)
        file.seek(start - 4)
        if file.read(4) != _UNDEFINED_LENGTH:
            samples = 2 if header.PhotometricInterpretation == "YBR_FULL_422" else header.SamplesPerPixel
            if start + self.count * header.Rows * header.Columns * samples * header.BitsAllocated // 8 > size:
                raise EOFError
            return []
        items = []
        while (tag := file.read(4)) == _ITEM:
            (length,) = struct.unpack("<I", file.read(4))
            items.append((file.tell(), length))
            file.seek(length, io.SEEK_CUR)
        # The first item is a table of offsets. A video's frames share fragments, but each takes some bytes.
        if tag != _END_OF_ITEMS or self.count > (size // 4 if self.is_video else len(items) - 1):
            raise EOFError
        return items[1:]


def _times(header: pydicom.Dataset, count: int) -> list[float] | None:
    if steps_ms := header.get("FrameTimeVector"):  # Each is the time since the frame before, and the first is 0.
        return [total / 1000 for total in accumulate(map(float, steps_ms[1:]), initial=0)]
    with suppress(AttributeError, IndexError, TypeError):
        contents = [group.FrameContentSequence[0] for group in header.PerFrameFunctionalGroupsSequence]
        moments = [DT(each.get("FrameReferenceDateTime") or each.FrameAcquisitionDateTime) for each in contents]
        if moments[-1] > moments[0]:
            return [(moment - moments[0]).total_seconds() for moment in moments]
    rate = header.get("CineRate") or header.get("RecommendedDisplayFrameRate")
    period_ms = float(header.get("FrameTime") or (1000 / rate if rate else 0))
    return [number * period_ms / 1000 for number in range(count)] if period_ms > 0 else None


@contextmanager
def _reading(cause: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception:  # The library's errors may quote what the file holds.
        raise InputError(cause, "Check that it was exported or copied whole.") from None


class _Joined(io.RawIOBase):
    """Fragments of a file, read as one."""

    def __init__(self, path: Path, fragments: list[tuple[int, int]]) -> None:
        self._file, self._fragments, self._at = path.open("rb"), fragments, 0
        self._starts = list(accumulate((length for _, length in fragments), initial=0))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(offset + (0, self._at, self._starts[-1])[whence], 0)
        return self._at

    def readinto(self, buffer: Any) -> int:
        number = bisect_right(self._starts, self._at) - 1
        if number == len(self._fragments):
            return 0
        self._file.seek(self._fragments[number][0] + self._at - self._starts[number])
        count = self._file.readinto(memoryview(buffer)[: self._starts[number + 1] - self._at])
        self._at += count
        return count

    def close(self) -> None:
        self._file.close()
        super().close()
