"""How a shape has fared in the searches so far. That decides whether it is trusted, and when the next one is due."""

from dataclasses import dataclass

from lissom.stream.geometry.model import Doubt

EFFORT, EARLY_EFFORT, FIRST_EFFORT = 3.0, 10.0, 18.0
"""The size of a frame's turns (see `Work`): as a rule, in the first EARLY_SEARCHES, and there until a confirmation."""
EARLY_SEARCHES = 8
MAX_PAUSE_VIEWS = 36
CONFIRMATIONS = 2
"""So many searches in a row must confirm a shape. Between them, two searches try every kind of start."""
MISCALIBRATED = 0.8
"""The camera is in doubt once another focal length leaves less than this share of the cost, twice in a row."""


@dataclass
class Record:
    views: int = 0
    """How many the window has admitted. This is the clock, since searching the same views again tells little."""
    searches: int = 0
    next_search: int = 0
    next_refocus: int = 0
    confirmations: int = 0
    objections: int = 0
    """Those two count the searches in a row that confirmed the shape, and that found a better focal length."""
    confirmed: bool = False

    @property
    def doubt(self) -> Doubt:
        return "ambiguous" if not self.confirmed else "calibration" if self.objections > 1 else "motion"

    @property
    def effort(self) -> float:
        return EFFORT if self.searches >= EARLY_SEARCHES else EARLY_EFFORT if self.confirmed else FIRST_EFFORT

    def searched(self, began: int, views: int, confirmed: bool, improved: bool) -> None:
        """Note a search of so many `views`. A single one can be explained almost anyhow, so it has no last word."""
        self.searches += 1
        self.confirmations = self.confirmations + 1 if confirmed else 0
        self.confirmed |= self.confirmations >= CONFIRMATIONS and views > 1
        hopeful = 0 < self.confirmations < CONFIRMATIONS or (improved and self.searches < EARLY_SEARCHES)
        self.next_search = self.views + self._pause() if self.confirmed else began + (not hopeful)

    def refocused(self, cost_ratio: float) -> None:
        """Note a trial of other focal lengths. A doubt that has been raised ends only when the camera's is best."""
        self.objections = self.objections + 1 if cost_ratio < (1 if self.objections > 1 else MISCALIBRATED) else 0
        self.next_refocus = self.views + (1 if self.objections == 1 else self._pause() + 1)

    def _pause(self) -> int:
        late = self.searches - EARLY_SEARCHES
        return 1 + self.searches // 3 if late < 0 else min(3 * (late + 1), MAX_PAUSE_VIEWS)
