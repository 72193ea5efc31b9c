"""COLMAP's cameras.txt and cameras.bin."""

import re
import struct

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry, camera_entries

_LINE = re.compile(r"\d+ [A-Z_]{3,}( \S+){5,}", re.I)
_MODELS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "FOV": None,
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "THIN_PRISM_FISHEYE": None,
    "RAD_TAN_THIN_PRISM_FISHEYE": None,
}
"""Their parameters, in the order of the models' numbers. None marks a model that Lissom does not have."""
_COUNT, _HEAD = struct.Struct("<Q"), struct.Struct("<IiQQ")
_Camera = tuple[str, tuple[float, ...]]
"""Its model, and its width, height and parameters."""


def text_entries(rows: list[list[str]]) -> list[Entry] | None:
    """None unless these are the words of the lines of a cameras.txt."""
    if not any(_LINE.fullmatch(" ".join(row)) for row in rows):
        return None
    cameras: dict[str, _Camera] = {}
    for number, *rest in (row for row in rows if row and row[0].isdecimal()):
        model = rest[0].upper() if rest else ""
        count = 2 + len(_parameters(model))
        cameras[number] = (model, tuple(Entry(f"camera {number}", tuple(rest[1:])).numbers(count)))
    return _entries(cameras)


def is_binary(content: bytes) -> bool:
    """It has no mark, but opens with a small count, a small camera number and a smaller model number."""
    return bool(re.match(rb"(?!\0{3})...\0{5}...\0[\0-\x20]\0{3}", content, re.S))


def binary_entries(content: bytes) -> list[Entry]:
    cameras, at = dict[str, _Camera](), _COUNT.size
    try:
        for _ in range(_COUNT.unpack_from(content)[0]):
            number, kind, width, height = _HEAD.unpack_from(content, at)
            model = list(_MODELS)[kind] if 0 <= kind < len(_MODELS) else f"number {kind}"
            values = struct.unpack_from(f"<{len(_parameters(model))}d", content, at + _HEAD.size)
            cameras[str(number)] = (model, (width, height, *values))
            at += _HEAD.size + 8 * len(values)
    except struct.error:
        raise InputError("It starts like COLMAP's cameras.bin, but is cut short.", "Copy it again.") from None
    if at != len(content):
        raise InputError("It starts like COLMAP's cameras.bin, but holds more than cameras.", "Give cameras.bin.")
    return _entries(cameras)


def _parameters(model: str) -> list[str]:
    if not (names := _MODELS.get(model)):
        raise InputError(f"It has a camera of COLMAP's model {model[:40]}, which Lissom does not know.", HINT)
    return names.split()


def _entries(cameras: dict[str, _Camera]) -> list[Entry]:
    """COLMAP may give every picture a camera. Where all are the same, they are one."""
    entries = []
    for number, (model, numbers) in list(cameras.items())[: 1 if len(set(cameras.values())) == 1 else None]:
        values = dict(zip(["width", "height", *_parameters(model)], numbers, strict=True))
        if "f" in values:
            values["fx"] = values["fy"] = values.pop("f")
        values["cx"] -= 0.5  # COLMAP's first pixel has its centre at 0.5.
        values["cy"] -= 0.5
        entries += camera_entries(f"camera{number}", model="fisheye" if "FISHEYE" in model else "plumb_bob", **values)
    return entries
