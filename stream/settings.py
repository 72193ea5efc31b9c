"""The choices that a user makes about a reconstruction."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from lissom.stream.errors import InputError

Method = Literal["refined", "closed-form"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything else follows from the measured noise and the size of the region."""

    method: Method = "refined"
    endoscope: bool = False
    """The surface fills the view, inside a border, under a light that moves with the camera."""
    distance_m: float | None = None
    """The first surface's median depth. Without it, units are arbitrary."""
    focal_guessed: bool = field(default=False, compare=False)
    """The camera is only a guess. Shapes that contradict it are then warned of, and otherwise they are untrusted."""

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise InputError(f"There is no method {self.method!r}.", "Use refined or closed-form.")
        if self.distance_m is not None and not (math.isfinite(self.distance_m) and self.distance_m > 0):
            raise InputError(
                f"The distance {self.distance_m} is not a positive number.", "Give it in metres, like 0.5."
            )
        if self.distance_m is not None and not 1e-9 <= self.distance_m <= 1e9:
            # Meshes are float32, in which squares of their lengths must still fit.
            raise InputError(f"The distance {self.distance_m} is out of range.", "Give it in metres, like 0.5.")
