"""Tables the way spreadsheets and people save them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from lissom.stream.errors import InputError
from lissom.stream.files.numerals import parse_number

MAX_TITLE_LINES = 100


class DecimalMarks:
    """1,010 is 1.01 or 1010. Only another cell, such as 20,25, can show that its mark is a decimal one."""

    def __init__(self) -> None:
        self._proven: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}

    def note(self, line: int, cells: list[str]) -> None:
        for cell in cells:
            mark = "," if "," in cell else "."
            if mark in cell and mark not in self._proven:
                if re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell):
                    self._doubtful.setdefault(mark, (line, cell))
                else:
                    self._proven.add(mark)

    def check(self, name: str) -> None:
        for mark, (line, cell) in self._doubtful.items():
            if mark not in self._proven and (mark == "," or "," in self._proven):
                raise InputError(
                    f"{name}, line {line}: {cell!r} may have a decimal mark or a thousands separator.",
                    "Save the numbers with a decimal point and no thousands separator.",
                )


def rows(text: str, name: str, columns: Sequence[str], hint: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells under `columns`. `hint` says what the table should look like."""
    file = io.StringIO(text)
    header_line, delimiter, header = _find_header(file, name, columns, hint)
    places = [header.index(column) for column in columns]
    for number, line in _records(file, header_line + 1, delimiter, name, hint):
        cells = _split(line, delimiter, name, hint)
        if not any(cells) or _is_comment(cells, header) or _titles(cells) == header:
            continue
        if number == header_line + 1 and not re.search(r"\d", line):  # A row of units.
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"{name}, line {number}, has {len(cells)} cells under {len(header)} columns.",
                "With decimal commas, separate the cells by semicolons.",
            )
        cells += [""] * (len(header) - len(cells))
        yield number, [cells[place] for place in places]


def _records(file: io.StringIO, first: int, delimiter: str, name: str, hint: str) -> Iterator[tuple[int, str]]:
    """Each row's first line number and its text, which runs over several lines where a quoted cell does."""
    lines, opens_quote = enumerate(file, first), re.compile(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*$')
    for number, line in lines:
        parts = [line]
        is_open = line.count('"') % 2 == 1 and not line.startswith("#") and bool(opens_quote.search(line))
        while is_open:
            if (more := next(lines, None)) is None:
                raise InputError(f"{name}, line {number}, opens a quote that is never closed.", hint)
            parts.append(more[1])
            is_open = more[1].count('"') % 2 == 0
        yield number, "".join(parts)


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A name may begin with # too, and then numbers follow it."""
    named = header[0] == "name" and len(cells) > 1 and parse_number(cells[1]) is not None
    return cells[0].startswith("#") and not named


def _find_header(file: io.StringIO, name: str, columns: Sequence[str], hint: str) -> tuple[int, str, list[str]]:
    """The header's line number, delimiter and titles. The file is left at the line after it."""
    missing = set(columns)
    for number, line in enumerate(islice(file, MAX_TITLE_LINES), 1):
        for delimiter in ",;\t| ":
            header = _titles(_split(line.lstrip("#% "), delimiter, name, hint))  # numpy.savetxt makes it a comment.
            if not set(columns) - set(header):
                if repeated := [column for column in columns if header.count(column) > 1]:
                    raise InputError(f"{name} has two columns named {repeated[0]}.", "Remove or rename one.")
                return number, delimiter, header
            missing = min(missing, set(columns) - set(header), key=len)
    raise InputError(f"{name} has no column named {' or '.join(sorted(missing, key=columns.index))}.", hint)


def _split(line: str, delimiter: str, name: str, hint: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}.", hint) from error
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _titles(cells: list[str]) -> list[str]:
    """In lower case and without a unit: `U (px)` is `u`."""
    return [
        re.sub(r"[ _]*[(\[]?(px|pixels?)[)\]]?$", "", cell.lower()) if cell[:1].isalpha() else cell for cell in cells
    ]
