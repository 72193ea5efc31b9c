"""Calibrations in plain text: bare matrices, ROS's INI and oST files, printed arrays, and COLMAP's cameras.txt."""

import re

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file.entry import HINT, Entry
from lissom.stream.files.numerals import parse_number

_COLMAP_LINE = re.compile(r"\d+ [A-Z_]{3,}( \S+){5,}", re.I)
_DECORATION = re.compile(r"(np\.|numpy\.)?(array|float\d\d)\(|dtype=[\w.]+|(?<=\d) ?(px\b|pixels?\b|x ?(?=\d{3}))")
"""What stands round numbers: NumPy's way of printing them, the unit, and the x of 640x480."""
_COLMAP_MODELS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
}


def split_values(text: str) -> list[str]:
    """The words and numbers of a text. A comma separates, unless every comma can be read as a decimal one."""
    words = re.findall(r"[^\s;\[\]()\"'=:]+", _DECORATION.sub(" ", text))
    if "." not in text and all(parse_number(word) is not None for word in words if "," in word):
        return words
    return [part for word in words for part in word.split(",") if part]


def plain_entries(text: str, name: str) -> list[Entry]:
    """Words name the numbers that follow them, on their own line or on the next ones."""
    text = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", text)  # A spreadsheet quotes decimal commas.
    lines = [re.sub(r"(#|//|%|^\s*;(?!;)).*", "", line).strip() for line in text.splitlines()]
    rows = [split_values(line) for line in lines]
    if any(_COLMAP_LINE.fullmatch(" ".join(row)) for row in rows):
        return [entry for row in rows if row and row[0].isdecimal() for entry in _colmap_entries(row, name)]
    groups: list[tuple[str, str, list[list[str]]]] = [("", "", [])]  # A section, a name, and rows of values.
    for line, row in zip(lines, rows, strict=True):
        section = groups[-1][0]
        if re.fullmatch(r"\[[^\W\d][^\]]*\]", line):
            groups.append((line[1:-1], "", []))
            continue
        for piece in re.split(r"[\s,;]+(?=\w+\s*=)", line) if line.count("=") > 1 else [line]:
            row = split_values(piece)
            words = next((at for at, word in enumerate(row) if re.match(r"[-+\N{MINUS SIGN}]?[.,]?\d", word)), len(row))
            if re.match(r"[^=:]+[=:]", piece):
                words = len(split_values(re.split(r"[=:]", piece)[0]))
            if words:
                groups.append((section, " ".join(row[:words]), []))
            if row[words:]:
                groups[-1][2].append(row[words:])
            if words and None in map(parse_number, row[words:]):  # Prose, which no later line continues.
                groups.append((section, "", []))
    return [entry for group in groups for entry in _group_entries(*group)]


def _group_entries(section: str, title: str, rows: list[list[str]]) -> list[Entry]:
    name = f"{section}.{title}".strip(".")
    lengths = [len(row) for row in rows]
    if lengths == [len(title.split())] and "cx" in title.lower().split():  # A table of one row.
        return [Entry(column, (value,)) for column, value in zip(title.split(), rows[0], strict=True)]
    if lengths[:4] == [1, 3, 3, 3]:  # The title ends in a number.
        return _group_entries(section, f"{title} {rows[0][0]}", rows[1:])
    if lengths[:3] == [3, 3, 3] and len(rows) == 4 and lengths[3] >= 4:
        return [*_group_entries(section, title, rows[:3]), Entry(f"{name}.distortion".strip("."), tuple(rows[3]))]
    return [Entry(name or "matrix", tuple(value for row in rows for value in row))] if rows else []


def _colmap_entries(row: list[str], name: str) -> list[Entry]:
    model = row[1].upper() if len(row) > 1 else ""
    if model not in _COLMAP_MODELS:
        raise InputError(f"{name} has a camera of COLMAP's model {model}, which Lissom does not know.", HINT)
    fields = ["width", "height", *_COLMAP_MODELS[model].split()]
    try:
        values = dict(zip(fields, Entry(f"camera {row[0]}", tuple(row[2:])).numbers(len(fields)), strict=True))
    except InputError as error:
        raise InputError(f"{name}: {error.cause}", error.hint) from error
    if "f" in values:
        values["fx"] = values["fy"] = values.pop("f")
    values["cx"] -= 0.5  # COLMAP's first pixel has its centre at 0.5.
    values["cy"] -= 0.5
    texts = {field: repr(value) for field, value in values.items()}
    texts["model"] = "fisheye" if "FISHEYE" in model else "plumb_bob"
    return [Entry(f"camera{row[0]}.{field}", (text,)) for field, text in texts.items()]
