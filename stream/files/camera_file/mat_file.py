"""The small arrays in a .mat file, inside its structs and objects too."""

import io
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import MAX_VALUES, Entry, array_entry
from lissom.stream.files.limits import MAX_NESTING, MAX_UNPACKED_CALIBRATION_BYTES, MAX_YAML_VALUES

_HEADER_BYTES, _COMPRESSED = 128, 15


def mat_entries(content: bytes) -> list[Entry]:
    import matio

    try:
        size = _unpacked_hdf5(content) if content[512:516] == b"\x89HDF" else _unpacked(content)
        if size > MAX_UNPACKED_CALIBRATION_BYTES:
            limit = f"the limit of {MAX_UNPACKED_CALIBRATION_BYTES >> 20} MB"
            raise InputError(f"It unpacks to more than {limit}.", "Save only the calibration.")
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            (path := Path(folder, "camera.mat")).write_bytes(content)  # The library reads only from a path.
            variables = matio.load_from_mat(str(path), raw_data=True)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as the errors of zlib, NumPy, h5py and the library alike.
        raise InputError("It is damaged or cut short.", "Save or copy it again.") from error
    return list(_entries(variables, (), set()))


def _entries(value: Any, path: tuple[str, ...], seen: set[int]) -> Iterator[Entry]:
    """MATLAB's objects may refer to each other in circles, which `seen` breaks."""
    if len(path) > MAX_NESTING or len(seen) > MAX_YAML_VALUES:
        return
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):  # An object that saves itself keeps its fields under `any`.
                yield from _entries(item, path if key == "any" else (*path, key), seen)
    elif hasattr(value, "properties") and id(value) not in seen:
        seen.add(id(value))
        yield from _entries(value.properties, path, seen)
    elif isinstance(value, np.ndarray) and 0 < value.size <= MAX_VALUES:
        if value.dtype.kind in "bfiuU":
            yield array_entry(".".join(path), value)
        elif value.dtype.kind in "OV":
            for number, item in enumerate(value.flat, 1):
                fields = {key: item[key] for key in value.dtype.names} if value.dtype.names else item
                yield from _entries(fields, (*path, str(number)) if value.size > 1 else path, seen)


def _unpacked(content: bytes) -> int:
    """The size of a version 5 file's elements, each a type, a length and data. Counting stops past the limit."""
    tag = struct.Struct("<II" if content[126:_HEADER_BYTES] == b"IM" else ">II")
    at, total = _HEADER_BYTES, 0
    while at != len(content) and total <= MAX_UNPACKED_CALIBRATION_BYTES:
        kind, length = tag.unpack_from(content, at)
        data, at = content[at + tag.size : at + tag.size + length], at + tag.size + length
        if kind == _COMPRESSED:
            data = zlib.decompressobj().decompress(data, MAX_UNPACKED_CALIBRATION_BYTES + 1)
        total += len(data)
    return total


def _unpacked_hdf5(content: bytes) -> int:
    import h5py

    sizes: list[int] = []
    with h5py.File(io.BytesIO(content)) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    return sum(sizes)
