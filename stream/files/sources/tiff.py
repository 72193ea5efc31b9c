"""TIFF stacks, as microscopes, fast cameras, ImageJ and tifffile write them."""

import logging
import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from PIL import Image

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.limits import check_picture_size

log = logging.getLogger(__name__)

_SECONDS = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "usec": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
_MICRO_MANAGER_TAG = 51123


class Tiff:
    """The pages of the first one's size. Thumbnails are passed over, and so are further channels and depths."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pillow: Image.Image | None = None
        logging.getLogger("tifffile").disabled = True  # It logs damage in its own words, and reads on.
        with self._reading("is cut off or damaged."):
            self._file = tifffile.TiffFile(path)
            try:
                self._survey()
            except BaseException:
                self._file.close()
                raise

    def read(self, number: int) -> Array:
        with self._reading(f"has a frame {number} that cannot be decoded."):
            position = self._positions[number]
            page = self._page(0 if self._packed else position)
            check_picture_size(page.imagewidth, page.imagelength, f"{self._path}, frame {number},")
            if self._packed:
                self._file.filehandle.seek(page.dataoffsets[0] + position * page.nbytes)
                values = self._file.filehandle.read_array(self._file.byteorder + page.dtype.char, page.size)
                return _as_bgr(values.reshape(page.shape), page)
            # Without a further library, tifffile decodes neither LZW nor JPEG.
            with suppress(ValueError, ImportError, NotImplementedError):
                return _as_bgr(page.asarray(maxworkers=1), page)
            self._pillow = self._pillow or Image.open(self._path)
            self._pillow.seek(position)
            deep = self._pillow.mode.startswith(("I", "F"))
            return images.as_bgr(np.asarray(self._pillow if deep else self._pillow.convert("RGB")))

    def close(self) -> None:
        self._file.close()
        if self._pillow:
            self._pillow.close()

    def _page(self, position: int) -> Any:
        return self._file.pages[position].aspage()

    def _survey(self) -> None:
        file, first = self._file, self._page(0)
        check_picture_size(first.imagewidth, first.imagelength, str(self._path))
        total, stated = len(file.pages), self._stated_axes()
        # Past 4 GB, ImageJ describes only the first page, and the others' pixels follow it.
        self._packed = total == 1 and math.prod(stated.values()) > 1 and first.is_contiguous
        if self._packed:
            total = math.prod(stated.values())
        self._check_whole(total, math.prod(stated.values()))
        if math.prod(stated.values()) != total:
            stated = {"T": total}
        film = "Z" if "Z" in stated and "T" not in stated else "T"  # ImageJ calls a plain stack's pages slices.
        stated.setdefault(film, 1)
        if total > stated[film]:
            log.warning("%s has several channels or depths for each frame: using the first.", self._path)
        grid = np.arange(total).reshape(tuple(stated.values()))
        positions = grid[tuple(slice(None) if axis == film else 0 for axis in stated)].tolist()
        self._positions: list[int] = [n for n in positions if self._packed or not self._page(n).is_reduced] or [0]
        self.count = len(self._positions)
        self.times_s: list[float] | None = None
        with suppress(ArithmeticError, KeyError, TypeError, ValueError, ElementTree.ParseError):
            self.times_s = self._times() if self.count > 1 else None

    def _stated_axes(self) -> dict[str, int]:
        """What the pages stand for, slowest first, as ImageJ or OME describe it: time, depth and channel."""
        if (imagej := self._file.imagej_metadata) is not None:
            sizes = {
                axis: int(imagej.get(key, 1)) for axis, key in zip("TZC", ("frames", "slices", "channels"), strict=True)
            }
            sizes = sizes if math.prod(sizes.values()) > 1 else {"T": int(imagej.get("images", 1))}
        elif self._file.is_ome and (pixels := self._ome_pixels()) is not None:
            sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in pixels.get("DimensionOrder", "XYCZT")[:1:-1]}
            sizes["C"] = max(sizes["C"] // self._page(0).samplesperpixel, 1)
            if pixels.find(".//{*}UUID") is not None and math.prod(sizes.values()) > len(self._file.pages):
                sizes["T"] = len(self._file.pages) // (sizes["C"] * sizes["Z"])  # The rest is in other files.
        else:
            shape = (self._file.shaped_metadata or [{}])[0].get("shape", [])
            sides = [side for side in shape if side > 1][: -len(self._page(0).shape)]
            sizes = {"T": math.prod(sides[:1]), "C": math.prod(sides[1:])}
        return {axis: size for axis, size in sizes.items() if size > 1}

    def _check_whole(self, total: int, stated: int) -> None:
        """The last page must point to no further one, and its pixels must lie inside the file."""
        handle, last = self._file.filehandle, self._page(len(self._file.pages) - 1)
        end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
        if self._packed:
            end = last.dataoffsets[0] + total * last.nbytes
        form = self._file.tiff
        handle.seek(last.offset)
        (tags,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
        handle.seek(last.offset + form.tagnosize + tags * form.tagsize)
        (following,) = struct.unpack(form.offsetformat, handle.read(form.offsetsize))
        if (total > 1 and (end > handle.size or stated > total)) or following + form.tagsize > handle.size:
            raise EOFError

    def _ome_pixels(self) -> ElementTree.Element | None:
        text = self._file.ome_metadata or ""
        return None if "<!ENTITY" in text else ElementTree.fromstring(text).find(".//{*}Pixels")

    def _times(self) -> list[float] | None:
        if _MICRO_MANAGER_TAG in self._page(0).tags:
            return [self._page(n).tags[_MICRO_MANAGER_TAG].value["ElapsedTime-ms"] / 1000 for n in self._positions]
        if self._file.is_ome and (pixels := self._ome_pixels()) is not None:
            planes = [each for each in pixels.findall("{*}Plane") if each.get("TheC") == each.get("TheZ") == "0"]
            if len(planes) == self.count and all("DeltaT" in plane.attrib for plane in planes):
                return [_seconds(plane.attrib["DeltaT"], plane.get("DeltaTUnit")) for plane in planes]
            period_s = _seconds(pixels.attrib["TimeIncrement"], pixels.get("TimeIncrementUnit"))
        else:
            notes = self._file.imagej_metadata or (self._file.shaped_metadata or [{}])[0]
            period_s = _seconds(notes["finterval"], notes.get("tunit")) if notes.get("finterval") else 1 / notes["fps"]
        return [number * period_s for number in range(self.count)]

    @contextmanager
    def _reading(self, fault: str) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # Damage surfaces as the errors of struct, zlib, NumPy and both libraries alike.
            raise InputError(f"{self._path} {fault}", "Check that it was saved or copied whole.") from error


def _seconds(value: str | float, unit: str | None) -> float:
    return float(value) * _SECONDS.get(unit or "", 1)


def _as_bgr(values: Array, page: Any) -> Array:
    if page.axes.startswith("S"):
        values = np.moveaxis(values, 0, -1)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        values = np.moveaxis(page.colormap[:, values], 0, -1)
    elif page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        values = 2**page.bitspersample - 1 - values
    elif page.photometric not in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB):
        raise ValueError("other colour spaces are left to Pillow")
    return images.as_bgr(values)
