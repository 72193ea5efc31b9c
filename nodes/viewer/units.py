"""How the window writes lengths."""

import math
from dataclasses import dataclass

from lissom.stream.data import Surface


@dataclass(frozen=True)
class Scale:
    """One segment's."""

    metres: float | None = None
    """How long one of the mesh's units is, if that is known."""
    origin: str = ""

    @classmethod
    def of(cls, surface: Surface) -> "Scale":
        return cls(1.0, "the given distance") if surface.units == "m" else cls()

    def describe(self) -> str:
        return "arbitrary units" if self.metres is None else f"millimetres, scaled by {self.origin}"

    def length(self, value: float) -> str:
        return f"{_figures(value)} units" if self.metres is None else f"{_figures(1000 * self.metres * value)} mm"

    def curvature(self, value: float) -> str:
        return f"{_figures(value, 2)} per unit" if self.metres is None else f"{_figures(value / self.metres, 2)} per m"


def _figures(value: float, count: int = 4) -> str:
    """So many significant figures, and no exponent."""
    if not (value and math.isfinite(value)):
        return f"{value:g}"
    return f"{value:.{min(max(count - 1 - math.floor(math.log10(abs(value))), 0), 9)}f}"
