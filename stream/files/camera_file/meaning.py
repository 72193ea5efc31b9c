"""Finding the camera among a calibration file's entries. What could be read in two ways is refused."""

import logging
import re
from collections import defaultdict

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.choosing import choose_camera
from lissom.stream.files.camera_file.entry import HINT, Entry, Label
from lissom.stream.files.camera_file.lens import lens_of
from lissom.stream.files.camera_file.naming import field_of, may_be_distortion, why_no_camera
from lissom.stream.files.camera_file.size import checked_size
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

Fields = dict[str, Entry]

_COEFFICIENTS = re.compile(r"distortion|radial|tangential|[kp]\d")
MIN_FOCAL_PX = 10.0
MAX_SKEW = 1e-3
MAX_TANGENTIAL = 0.05
"""Real lenses stay far below this, which tells their coefficients from other lists of small numbers."""


def find_camera(entries: list[Entry], name: str, eye: str | None) -> Camera:
    """`name` is for notices."""
    found: dict[Label, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    unclaimed = []
    for entry in entries:
        if field := field_of(entry):
            found[field[1]][field[0]].append(entry)
        else:
            unclaimed.append(entry)
    cameras = [key for key, fields in found.items() if fields.keys() & {"matrix", "fx", "focal"}]
    if not cameras:
        raise why_no_camera(entries)
    chosen = choose_camera(cameras, name, eye)
    fields: dict[str, list[Entry]] = {}
    for key in sorted(found, key=len):  # What is said of this camera overrides what is said of all.
        if key == chosen[: len(key)]:
            fields |= found[key]
    if "distortion" not in fields:
        strays = {key: held for key, held in found.items() if key not in cameras and key != chosen[: len(key)]}
        _adopt_coefficients(fields, strays, chosen, cameras)
    if not any(map(_COEFFICIENTS.fullmatch, fields)):
        _guess_coefficients(fields, list(filter(may_be_distortion, unclaimed)), len(cameras) == 1, name)
    models = fields.pop("model", [])
    single = {field: _only(repeats) for field, repeats in fields.items()}
    fx, fy, cx, cy = _pinhole(single, name)
    return Camera(*_size(single, (cx, cy), name), fx, fy, cx, cy, *lens_of(single, models))


def _adopt_coefficients(
    fields: dict[str, list[Entry]], strays: dict[Label, dict[str, list[Entry]]], chosen: Label, cameras: list[Label]
) -> None:
    """Coefficients in a section of their own, which is named like no camera, belong to the only one that fits."""
    has_own = bool(fields.keys() & {"k1", "radial"})
    for key, held in strays.items():
        owners = [camera for camera in cameras if set(camera) <= set(key)] or cameras
        if held.keys() <= {"p1", "p2"} and all("".join(each[0].values).isdecimal() for each in held.values()):
            continue  # A stereo matcher's penalties go by these names too.
        for field in filter(_COEFFICIENTS.fullmatch, held):
            if chosen not in owners or (has_own and field in ("distortion", *fields)):
                continue
            if len(owners) > 1:
                raise InputError(f"It is not clear which camera {held[field][0].name} belongs to.", "Keep only one.")
            fields[field] = [*fields.get(field, []), *held[field]]
            fields.setdefault("model", held.get("model", []))


def _guess_coefficients(fields: dict[str, list[Entry]], candidates: list[Entry], alone: bool, name: str) -> None:
    """Numbers that may be distortion, under a name that is not known, are used or are mentioned."""
    numbers = candidates[0].numbers() if alone and len(candidates) == 1 else []
    if len(numbers) in (5, 8, 14) and max(map(abs, numbers[2:4])) < MAX_TANGENTIAL:
        log.warning("%s: taking %s for the distortion coefficients, in OpenCV's order.", name, candidates[0].name)
        fields["distortion"] = candidates
    elif candidates:
        log.warning(
            "%s: no distortion is used, as it is not clear what %s holds. Name any coefficients `distortion`.",
            *(name, " or ".join(entry.name for entry in candidates[:4])),
        )


def _only(repeats: list[Entry]) -> Entry:
    for other in repeats[1:]:
        if other.numbers() != repeats[0].numbers():
            names = " or ".join(dict.fromkeys([repeats[0].name, other.name]))
            raise InputError(f"It gives different values for one thing: {names}.", "Remove the wrong one.")
    return repeats[0]


def _size(fields: Fields, centre: tuple[float, float], name: str) -> tuple[int, int]:
    if named := "width" in fields or "height" in fields:
        width, height = _scalars(fields, "width", "height")
    elif "size" not in fields:
        return 0, 0
    elif fields["size"].key.endswith("shape") or len(fields["size"].values) == 3:  # NumPy's, perhaps with channels.
        height, width = fields["size"].numbers(2, 3)[:2]
    else:
        width, height = fields["size"].numbers(2)
    return checked_size(width, height, centre, named, name)


def _pinhole(fields: Fields, name: str) -> tuple[float, float, float, float]:
    """fx, fy, cx and cy."""
    readings = []
    if "matrix" in fields:
        numbers = fields["matrix"].numbers()
        if len(numbers) > 4:
            step = 3 if len(numbers) == 9 else 4
            # One of each mirrored pair is 0, so the sums hold for a transposed matrix too.
            skew, cx, cy = (numbers[i * step + j] + numbers[j * step + i] for i, j in ((0, 1), (0, 2), (1, 2)))
            numbers = [numbers[0], numbers[step + 1], cx, cy]
            if abs(skew) > MAX_SKEW * abs(numbers[0]):
                log.warning("%s has a skew of %g, which is ignored.", name, skew)
        readings.append(numbers)
    if "fx" in fields:
        readings.append(_scalars(fields, "fx", "fy", "cx", "cy"))
    if not readings:
        if "centre" not in fields:
            raise InputError("It gives a focal length but no principal point.", HINT)
        readings.append(fields["focal"].numbers(2) + fields["centre"].numbers(2))
    if any(abs(a - b) > 0.5 for a, b in zip(readings[0], readings[-1], strict=True)):
        raise InputError("Its camera matrix and its fx, fy, cx and cy disagree.", "Remove the wrong ones.")
    fx, fy, cx, cy = readings[0]
    if 0 < min(fx, fy) < MIN_FOCAL_PX:
        raise InputError(f"The focal length {min(fx, fy):g} cannot be in pixels.", "Convert the intrinsics to pixels.")
    return fx, fy, cx, cy


def _scalars(fields: Fields, *names: str) -> list[float]:
    if missing := [name for name in names if name not in fields]:
        raise InputError(f"It has no single number for {' or '.join(missing)}.", HINT)
    return [fields[name].numbers(1)[0] for name in names]
