"""Finding the camera among a calibration file's entries. What could be read in two ways is refused."""

import logging
import re
from collections import defaultdict

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry, label
from lissom.stream.files.camera_file.lens import MODEL_NAMES, lens_of
from lissom.stream.files.limits import MAX_SIDE_PX
from lissom.stream.files.numerals import parse_number
from lissom.stream.geometry.camera import Camera

log = logging.getLogger(__name__)

Label = tuple[str, ...]
Fields = dict[str, Entry]

_SCALARS = {
    "fx": "fx|f_x|fl_x|fu|focal_length_x",
    "fy": "fy|f_y|fl_y|fv|focal_length_y",
    "cx": "cx|c_x|ppx|cu|u0|principal_point_x",
    "cy": "cy|c_y|ppy|cv|v0|principal_point_y",
    "width": "width|w|cols",
    "height": "height|h|rows",
    "fisheye": "fisheye_model|is_fisheye|use_fisheye|fisheye",
    "model": MODEL_NAMES,
    **{name: name for name in ("k0", "k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2")},
}
_LISTS = {
    "size": "size|resolution|dim|dimensions?",
    "focal": "focal_length|fc",
    "centre": "principal_point|cc",
    "radial": "radial(_distortion)?(_coeffs|_coefficients)?",
    "tangential": "tangential(_distortion)?(_coeffs|_coefficients)?",
}
_MATRIX_NAME = re.compile(r"(^|_)(k|m|mtx|matrix|cameramatrix|intrinsics?)\d?($|_)")
_DISTORTION_NAME = re.compile(r"(^|_)(d\d?|kc|dist\d?|distcoeffs?\d?|distortion\w*|coeffs|coefficients)($|_)")
_DERIVED_NAME = re.compile(r"(^|_)(new|optimal|rect[a-z]*|projection|undist[a-z]*|std[a-z]*|errors?|[pt]\d?)($|_)")
_FIRST_OF_PAIR = (("0", "1"), ("1", "2"), ("left", "right"), ("l", "r"))
MIN_FOCAL_PX = 10.0
MAX_SKEW = 1e-3


def find_camera(entries: list[Entry], name: str, eye: str | None) -> Camera:
    """`name` is for notices."""
    found: dict[Label, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        if field := _field_of(entry):
            found[field[1]][field[0]].append(entry)
    cameras = [key for key, fields in found.items() if fields.keys() & {"matrix", "fx", "focal"}]
    chosen = _choose(cameras, entries, name)
    fields: dict[str, list[Entry]] = {}
    for key in sorted(found, key=len):  # What is said of this camera overrides what is said of all.
        if key == chosen[: len(key)]:
            fields |= found[key]
    elsewhere = [entry for key in found if key not in cameras for entry in found[key].get("distortion", ())]
    if elsewhere and not fields.keys() & {"distortion", "k1", "radial"}:
        if len(cameras) > 1:
            raise InputError(f"It is not clear which camera {elsewhere[0].name} belongs to.", "Keep only one camera.")
        fields["distortion"] = elsewhere
    models = fields.pop("model", [])
    single = {field: _only(repeats) for field, repeats in fields.items()}
    return Camera(*_size(single), *_pinhole(single, name), *lens_of(single, models))


def _field_of(entry: Entry) -> tuple[str, Label] | None:
    """What an entry holds, and the label of the camera that it belongs to."""
    key, count = entry.key, len(entry.values)
    for field, names in (_SCALARS if count <= 1 else _LISTS | {"model": MODEL_NAMES}).items():
        if match := re.fullmatch(rf"(?:(.*?)_|image)??(?:{names})", key):
            return field, label(match[1] or "")
    if count == 1 and re.search(r"(^|_)dist(ortion)?(_coeff[a-z]*)?$", key) and parse_number(entry.values[0]):
        return "distortion", label(key)  # It fits no model, but must not pass for no distortion.
    if count < 2 or _DERIVED_NAME.search(key):
        return None
    if _is_matrix(entry) or (count == 4 and key.endswith("intrinsics")):
        return "matrix", label(key)
    if _DISTORTION_NAME.search(key):
        return "distortion", label(key)
    return None


def _is_matrix(entry: Entry) -> bool:
    """By its pattern of zeros, in 3x3 or padded to 3x4 or 4x4, and by rows or by columns."""
    if len(entry.values) not in (9, 12, 16):
        return False
    numbers = [parse_number(value) for value in entry.values]
    if len(numbers) > 9:
        if any(numbers[3:12:4]) or not _MATRIX_NAME.search(entry.key):
            return False
        numbers = numbers[0:3] + numbers[4:7] + numbers[8:11]
    triangular = numbers[3] == numbers[6] == numbers[7] == 0 or numbers[1] == numbers[2] == numbers[5] == 0
    return triangular and numbers[8] == 1 and not numbers[0] == numbers[4] == 1


def _choose(cameras: list[Label], entries: list[Entry], name: str) -> Label:
    if not cameras:
        for entry in entries:
            if _MATRIX_NAME.search(entry.key) and not _DERIVED_NAME.search(entry.key):
                entry.numbers(9)
                raise InputError(f"{entry.name} is not of the form [fx 0 cx; 0 fy cy; 0 0 1].", HINT)
        raise InputError("No camera matrix was found in it, nor fx, fy, cx and cy.", HINT)
    if len(cameras) == 1:
        return cameras[0]
    for first, second in _FIRST_OF_PAIR:
        for camera in cameras:
            twin = tuple(second if word == first else word for word in camera)
            if set(cameras) in ({camera, twin}, {camera, (*camera, "2")}):
                log.warning("%s holds a pair of cameras: using the first.", name)
                return camera
    names = ", ".join(" ".join(camera) or "one unnamed" for camera in cameras[:6])
    raise InputError(
        f"It holds {len(cameras)} cameras ({names}).", "Save a copy with only the one that took the video."
    )


def _only(repeats: list[Entry]) -> Entry:
    for other in repeats[1:]:
        if other.numbers() != repeats[0].numbers():
            names = " or ".join(dict.fromkeys([repeats[0].name, other.name]))
            raise InputError(f"It gives different values for one thing: {names}.", "Remove the wrong one.")
    return repeats[0]


def _size(fields: Fields) -> tuple[int, int]:
    if "width" in fields or "height" in fields:
        width, height = _scalars(fields, "width", "height")
    else:
        width, height = fields["size"].numbers(2) if "size" in fields else (0, 0)
    if (width or height) and not all(0 < side <= MAX_SIDE_PX and side == int(side) for side in (width, height)):
        raise InputError(f"{width:g}x{height:g} is not a picture size of up to {MAX_SIDE_PX} pixels a side.", HINT)
    return int(width), int(height)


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
