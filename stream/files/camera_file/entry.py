"""A calibration file's content, whatever its syntax."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.numerals import parse_number

HINT = "Check the file, or make a calibration with `lissom calibrate`."

MAX_VALUES = 16
"""No part of a calibration has more."""

Label = tuple[str, ...]

_FILLER = re.compile(
    r"(cam|camera|cameras|calib|calibration|info|intrinsics?|matrix|mat|mtx|k|m|d|kc|dist|distortion|"
    r"coeffs?|coefs?|coefficients?|params?|parameters|image|img|frame|lens|ros|data|vector){1,3}"
)
_JOINED_SIDE = re.compile(
    r"(?<![a-z])(?:(k|m|d|kc|mtx|dist|[fc][xy]|[a-z]*matrix|[a-z]*coeffs)(l|r|left|right)|(left|right)([a-z]+))(?![a-z])"
)


@dataclass(frozen=True)
class Entry:
    """A named value or list of values."""

    name: str
    """As in the file, with the names of the enclosing sections before it."""
    values: tuple[str, ...]

    @property
    def key(self) -> str:
        """In lower case with _ between words: `Cam1.distCoeffs` is `cam1_dist_coeffs`, `KL` `k_l`."""
        key = "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", self.name).lower()))
        return _JOINED_SIDE.sub(r"\1\3_\2\4", key)

    def numbers(self, *counts: int) -> list[float]:
        """The values, which must be numbers, and as many as one of `counts` if those are given."""
        numbers = [parse_number(value) for value in self.values]
        if None in numbers:
            raise InputError(f"{self.values[numbers.index(None)][:40]!r} in {self.name} is not a number.", HINT)
        if counts and len(numbers) not in counts:
            expected = " or ".join(map(str, counts))
            raise InputError(f"{self.name} has {len(numbers)} numbers instead of {expected}.", HINT)
        return [number for number in numbers if number is not None]


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Puts the file's name before the errors that say "It ..."."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error.cause}", error.hint) from error


def array_entry(name: str, array: Array) -> Entry:
    return Entry(name, tuple(map(str, array.ravel().tolist())))


def camera_entries(section: str, **fields: str | float | Sequence[float]) -> list[Entry]:
    """A camera that a reader has understood, under the plainest names."""
    return [array_entry(f"{section}.{name}".lstrip("."), np.asarray(value)) for name, value in fields.items()]


def label(key: str) -> Label:
    """The words of a key that tell one camera from another: ('left',) for `left_camera_matrix`, ('1',) for `d1`."""
    return tuple(word for word in re.findall(r"\d+|[^\W\d_]+", key) if not _FILLER.fullmatch(word))
