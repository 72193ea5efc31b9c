"""Calibrations in plain text: bare matrices, ROS's INI and oST files, printed arrays, and COLMAP's and DSO's files."""

import re

from lissom.stream.files.camera_file import colmap
from lissom.stream.files.camera_file.dso import dso_entries
from lissom.stream.files.camera_file.entry import Entry
from lissom.stream.files.numerals import parse_number

_DECORATION = re.compile(r"(np\.|numpy\.)?(array|float\d\d)\(|dtype=[\w.]+|(?<=\d) ?(px\b|pixels?\b|x ?(?=\d{3}))")
"""What stands round numbers: NumPy's way of printing them, the unit, and the x of 640x480."""


def split_values(text: str) -> list[str]:
    """The words and numbers of a text. A comma separates, unless every comma can be read as a decimal one."""
    words = re.findall(r"[^\s;\[\]()\"'=:]+", _DECORATION.sub(" ", text))
    if "." not in text and all(parse_number(word) is not None for word in words if "," in word):
        return words
    return [part for word in words for part in word.split(",") if part]


def plain_entries(text: str) -> list[Entry]:
    """Words name the numbers that follow them, on their own line or on the next ones."""
    text = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", text)  # A spreadsheet quotes decimal commas.
    lines = [re.sub(r"(#|//|%|^\s*;(?!;)).*", "", line).strip() for line in text.splitlines()]
    rows = [split_values(line) for line in lines]
    if (entries := colmap.text_entries(rows) or dso_entries(rows)) is not None:
        return entries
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
    if lengths[:3] == [3, 3, 3] and sum(lengths[3:]) >= 4 and (len(rows) == 4 or max(lengths[3:]) == 1):
        coefficients = tuple(value for row in rows[3:] for value in row)
        return [*_group_entries(section, title, rows[:3]), Entry(f"{name}.distortion".strip("."), coefficients)]
    return [Entry(name or "matrix", tuple(value for row in rows for value in row))] if rows else []
