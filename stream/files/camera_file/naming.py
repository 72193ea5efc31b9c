"""What an entry holds, told by its name and its numbers."""

import math
import re

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry, Label, label
from lissom.stream.files.camera_file.lens import MODEL_NAMES
from lissom.stream.files.limits import MIN_SIDE_PX
from lissom.stream.files.numerals import parse_number

_SCALARS = {
    "fx": "fx|f_x|fl_x|fu|focal_length_x",
    "fy": "fy|f_y|fl_y|fv|focal_length_y",
    "cx": "cx|c_x|ppx|cu|u0|principal_point_x",
    "cy": "cy|c_y|ppy|cv|v0|principal_point_y",
    "width": "width|w|cols",
    "height": "height|h|rows",
    "fisheye": "fisheye_model|is_fisheye|use_fisheye|fisheye",
    "model": MODEL_NAMES,
    **{name: "_?".join(name) for name in ("k0", "k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2")},
}
_LISTS = {
    "size": "size|shape|resolution|dim|dimensions?",
    "focal": "focal_length|fc",
    "centre": "principal_point|cc",
    "radial": "radial(_dist|_distortion)?(_coeffs|_coefficients)?",
    "tangential": "tangential(_dist|_distortion)?(_coeffs|_coefficients)?",
}
_MATRIX_NAME = re.compile(r"(^|_)(k|m|mtx|matrix|cameramatrix|intrinsics?)\d?($|_)")
_DISTORTION_NAME = re.compile(r"(^|_)(d|kc|dist|dist_?coef\w*|distortion\w*|coeffs?|coefs|coefficients)\d?($|_)")
_DERIVED_NAME = re.compile(r"(^|_)(new|optimal|rect[a-z]*|projection|undist[a-z]*|std[a-z]*|errors?|[pt]\d?)($|_)")
_OTHER_NAME = re.compile(r"(^|_)(roi|[rt]_?vecs?|rot|trans|quat|q($|_)|pose|extrinsic|err|rms|std|per_view|noise)")
_LENS_TERM = re.compile(r"(^|_)(kappa\d?|xi|[ks][1-9]|[rt]adial\w*|tangential\w*|distortion\w*)$")


def field_of(entry: Entry) -> tuple[str, Label] | None:
    """What an entry holds, and the label of the camera that it belongs to."""
    key, count = entry.key, len(entry.values)
    side_first = re.sub(r"(.+?)_(left|right|l|r)$|^([fc][xy])_?(\d)$", r"\2\4_\1\3", key)
    for field, names in (_SCALARS if count <= 1 else _LISTS | {"model": MODEL_NAMES}).items():
        if match := re.fullmatch(rf"(?:(.*?)_|image|img|im)??(?:{names})", side_first):
            is_matrix_shape = key.endswith("shape") and (parse_number(entry.values[0]) or 0) < MIN_SIDE_PX
            return None if is_matrix_shape else (field, label(match[1] or ""))
    if count == 1 and re.search(r"(^|_)dist(ortion)?(_coeff[a-z]*)?$", key) and parse_number(entry.values[0]):
        return "distortion", label(key)  # It fits no model, but must not pass for no distortion.
    if count < 2 or _DERIVED_NAME.search(key):
        return None
    if is_matrix(entry) or (count == 4 and key.endswith("intrinsics")):
        return "matrix", label(key)
    if _DISTORTION_NAME.search(key):
        return "distortion", label(key)
    return None


def is_matrix(entry: Entry) -> bool:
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


def may_be_distortion(entry: Entry) -> bool:
    """For an entry that no name has claimed: a few small numbers, not all whole, or one that is named like a term."""
    numbers = [parse_number(value) for value in entry.values]
    known = [number for number in numbers if number is not None and math.isfinite(number)]
    if len(known) < len(numbers) or all(number == round(number) for number in known) or _OTHER_NAME.search(entry.key):
        return False
    if _LENS_TERM.search(entry.key):
        return True
    return len(known) in (4, 5, 8, 12, 14) and abs(known[0]) < 20 and not re.search(r"(^|_)[prt]\d?($|_)", entry.key)


def why_no_camera(entries: list[Entry]) -> InputError:
    for entry in entries:
        if _MATRIX_NAME.search(entry.key) and not _DERIVED_NAME.search(entry.key):
            entry.numbers(9)
            return InputError(f"{entry.name} is not of the form [fx 0 cx; 0 fy cy; 0 0 1].", HINT)
    return InputError("No camera matrix was found in it, nor fx, fy, cx and cy.", HINT)
