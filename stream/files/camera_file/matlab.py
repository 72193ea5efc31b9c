"""The two MATLAB toolboxes' names and conventions, in whatever kind of file they were saved."""

import logging
import re
from collections import defaultdict

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry, camera_entries

log = logging.getLogger(__name__)


def translated(entries: list[Entry], name: str) -> list[Entry]:
    """The cameras of a toolbox in plain terms, without all else that it saves. Other entries pass unchanged."""
    groups: dict[str, dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        section, _, field = entry.name.rpartition(".")
        field, side = re.fullmatch(r"(.*?)(?:_(left|right))?", field, re.S).groups("")  # type: ignore[union-attr]
        if entry.values:
            groups[f"{section}.{side}".strip(".")][field] = entry
    found = []
    for section, fields in groups.items():
        outer = groups.get(section.rpartition(".")[0], {})
        if {"fc", "cc", "kc"} <= fields.keys():
            found += _bouguet(section, outer | fields)
        elif _is_toolbox_camera(fields) and not (section and _is_toolbox_camera(outer)):
            found += _toolbox(section, fields, name)
        elif "MappingCoefficients" in fields:
            raise InputError(
                "It holds MATLAB's fisheye model, Scaramuzza's, which Lissom does not know.",
                "Calibrate with `lissom calibrate --fisheye`.",
            )
    return found or entries


def _bouguet(section: str, fields: dict[str, Entry]) -> list[Entry]:
    """Bouguet's Camera Calibration Toolbox counts pixels from 0, as Lissom does, and OpenCV took its lens from it."""
    (fx, fy), (cx, cy) = fields["fc"].numbers(2), fields["cc"].numbers(2)
    skew = fx * fields["alpha_c"].numbers(1)[0] if "alpha_c" in fields else 0
    sides = {"nx": "width", "ny": "height", "width": "width", "height": "height", "image_size": "size"}
    size = {side: fields[key].numbers() for key, side in sides.items() if key in fields}
    matrix = [fx, skew, cx, 0, fy, cy, 0, 0, 1]
    return camera_entries(section, matrix=matrix, distortion=fields["kc"].numbers(), **size)


def _is_toolbox_camera(fields: dict[str, Entry]) -> bool:
    if "IntrinsicMatrix" in fields and any(fields["IntrinsicMatrix"].numbers(9)[6:8]):
        return "RadialDistortion" in fields or not any(re.search("(?i)dist|coef|^[dk]c?$", key) for key in fields)
    return "RadialDistortion" in fields and bool(fields.keys() & {"K", "IntrinsicMatrix", "FocalLength"})


def _toolbox(section: str, fields: dict[str, Entry], name: str) -> list[Entry]:
    """The Computer Vision Toolbox counts pixels from 1, gives a size rows first, and once transposed its matrix."""
    if entry := fields.get("K") or fields.get("IntrinsicMatrix"):
        k = entry.numbers(9)
        fx, fy, skew, cx, cy = k[0], k[4], k[1] + k[3], k[2] + k[6], k[5] + k[7]
    elif "PrincipalPoint" in fields:
        (fx, fy), (cx, cy) = fields["FocalLength"].numbers(2), fields["PrincipalPoint"].numbers(2)
        skew = fields["Skew"].numbers(1)[0] if "Skew" in fields else 0
    else:
        raise InputError("It gives a focal length but no principal point.", HINT)
    log.info("%s: %s counts pixels from 1, as MATLAB does, so 1 is taken off its centre.", name, section or "it")
    radial = fields["RadialDistortion"].numbers(2, 3, 6) if "RadialDistortion" in fields else [0, 0]
    tangential = fields["TangentialDistortion"].numbers(2) if "TangentialDistortion" in fields else [0, 0]
    height, width = fields["ImageSize"].numbers(2, 3)[:2] if "ImageSize" in fields else (0, 0)
    return camera_entries(
        section,
        matrix=[fx, skew, cx - 1, 0, fy, cy - 1, 0, 0, 1],
        distortion=[*radial[:2], *tangential, *(radial[2:] or [0])],
        width=width,
        height=height,
    )
