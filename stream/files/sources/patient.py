"""Archives name DICOM files and folders after the patient. Such names are kept out of messages and results."""

import hashlib
import logging
import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from lissom.stream.files.redact import withhold
from lissom.stream.files.sources.pages import kind_of

_NAMES = ("PatientName", "OtherPatientNames", "PatientBirthName")
_NUMBERS = ("PatientID", "OtherPatientIDs", "PatientBirthDate", "AccessionNumber")
_SHORTEST_WORD, _SHORTEST_NUMBER = 2, 4
_DISTINCTIVE_WORD = 5
"""A word this long counts also inside another, as in `janesmith`."""


def withhold_patients(name: str, paths: Iterable[Path]) -> None:
    """Have `redact` replace each part of a source's name, and of its files' paths, that tells whose pictures they are.

    The stand-in is the same in every run and differs between patients, so a batch still tells their results apart.
    """
    for path in paths:
        names, numbers = _identity(path)
        words = [word for text in names for word in _words(text) if len(word) >= _SHORTEST_WORD]
        inside = [word for word in words if len(word) >= _DISTINCTIVE_WORD]
        inside += [one + other for one in words for other in words]
        inside += [number for number in map(_joined, numbers) if len(number) >= _SHORTEST_NUMBER]
        for part in {*Path(name).parts, *path.absolute().parts} if words or inside else ():
            if set(words) & set(_words(part)) or any(text in _joined(part) for text in inside):
                withhold(part, hashlib.sha256(ascii([part, names, numbers]).encode()).hexdigest()[:8])


def _identity(path: Path) -> tuple[list[str], list[str]]:
    """The patient's names and numbers, as far as the file is DICOM and can be read."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Both may quote what the file holds.
        if kind_of(path) == "dicom":
            from pydicom.filereader import read_partial

            logging.getLogger("pydicom").disabled = True
            with path.open("rb") as file:
                header = read_partial(file, lambda tag, *_: tag.group > 0x0010)
            names, numbers = ([str(header.get(tag) or "") for tag in tags] for tags in (_NAMES, _NUMBERS))
            return names, numbers
    return [], []


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", _folded(text))


def _joined(text: str) -> str:
    return re.sub(r"[\W_]", "", _folded(text))


def _folded(text: str) -> str:
    """Without letter case and accents, which file names often lose."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
