"""A calibration file's content, whatever its syntax."""

import re
from dataclasses import dataclass

from lissom.stream.errors import InputError
from lissom.stream.files.numerals import parse_number

HINT = "Check the file, or make a calibration with `lissom calibrate`."

_FILLER = re.compile(
    r"cam|camera|cameras|calib|calibration|info|intrinsics?|matrix|mat|mtx|k|m|d|kc|dist|distortion|"
    r"coeffs?|coefs?|coefficients?|params?|parameters|image|img|frame|lens|ros|data|vector"
)


@dataclass(frozen=True)
class Entry:
    """A named value or list of values."""

    name: str
    """As in the file, with the names of the enclosing sections before it."""
    values: tuple[str, ...]

    @property
    def key(self) -> str:
        """The name in lower case with underscores between words: `Camera1.distCoeffs` is `camera1_dist_coeffs`."""
        return "_".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", self.name).lower()))

    def numbers(self, *counts: int) -> list[float]:
        """The values, which must be numbers, and as many as one of `counts` if those are given."""
        numbers = [parse_number(value) for value in self.values]
        if None in numbers:
            raise InputError(f"{self.values[numbers.index(None)][:40]!r} in {self.name} is not a number.", HINT)
        if counts and len(numbers) not in counts:
            expected = " or ".join(map(str, counts))
            raise InputError(f"{self.name} has {len(numbers)} numbers instead of {expected}.", HINT)
        return [number for number in numbers if number is not None]


def label(key: str) -> tuple[str, ...]:
    """The words of a key that tell one camera from another: ('left',) for `left_camera_matrix`, ('1',) for `d1`."""
    return tuple(word for word in re.findall(r"\d+|[^\W\d_]+", key) if not _FILLER.fullmatch(word))
