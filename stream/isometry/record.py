"""How a shape has fared in the searches so far. That decides whether it is trusted, and when the next one is due."""

import math
from dataclasses import dataclass, replace

from lissom.stream.geometry.model import Doubt

EFFORT, EARLY_EFFORT, URGENT_EFFORT = 3.0, 8.0, 20.0
"""The size of a frame's turns (see `Work`): as a rule, in the first EARLY_SEARCHES, and while a verdict is awaited."""
EARLY_SEARCHES = 8
PATIENCE_VIEWS = 40
"""A shape that so many views have not confirmed is no longer urgent."""
MAX_PAUSE_VIEWS = 36
REFUTED = 1.5
"""A different shape is ruled out if it costs this many times as much. A smaller margin must be won more often."""
CONFIRMATIONS = 2
"""So many searches must rule all other shapes out. Between them, two searches try every kind of start."""
MISCALIBRATED = 0.8
"""The camera is in doubt once another focal length leaves less than this share of the cost."""


@dataclass
class Record:
    views: int = 0
    """How many the window has admitted. This is the clock, since searching the same views again tells little."""
    searches: int = 0
    next_search: int = 0
    confirmations: float = 0.0
    """Since the shape last gave way to another. A search that it won narrowly counts as part of one."""
    objections: int = 0
    """How many searches in a row have found a better focal length."""
    confirmed: bool = False
    cut_short: bool = False
    """A new keyframe came before the last search could end."""

    @property
    def doubt(self) -> Doubt:
        return "ambiguous" if not self.confirmed else "calibration" if self.objections else "motion"

    @property
    def effort(self) -> float:
        if not self.confirmed:
            return URGENT_EFFORT if self.views < PATIENCE_VIEWS else EARLY_EFFORT
        return URGENT_EFFORT if self.objections == 1 else EARLY_EFFORT if self.searches < EARLY_SEARCHES else EFFORT

    def searched(self, began: int, views: int, margin: float) -> None:
        """Note a search of so many `views`, in which the best different shape cost `margin` times as much.

        A single view can be explained almost anyhow, so it never has the last word.
        """
        self.searches, self.cut_short = self.searches + 1, False
        won = math.log(min(margin, REFUTED), REFUTED)
        self.confirmations = min(self.confirmations + won, CONFIRMATIONS - (views == 1)) if margin >= 1 else 0.0
        self.confirmed |= self.confirmations >= CONFIRMATIONS
        hopeful = views > 1 and not 1 <= margin < REFUTED
        self.next_search = self.views + self._pause() if self.confirmed else began + (not hopeful)

    def handed_over(self) -> "Record":
        """For the next keyframe. A search that this cuts short begins again there, unless the last was cut short too.

        Keyframes can follow each other faster than a search ends. A confirmed shape's then waits for its next turn.
        """
        record = replace(self)
        if self.confirmed and not self.objections and self.views >= self.next_search:
            record.cut_short = True
            if self.cut_short:
                record.searches += 1
                record.next_search = self.views + record._pause()
        return record

    def refocused(self, cost_ratio: float) -> None:
        """Note a trial of other focal lengths. A doubt that was raised twice ends only when the camera's is best."""
        self.objections = self.objections + 1 if cost_ratio < (1 if self.objections > 1 else MISCALIBRATED) else 0
        if self.objections == 1:
            self.next_search = self.views

    def _pause(self) -> int:
        late = self.searches - EARLY_SEARCHES
        return 1 + self.searches // 3 if late < 0 else min(3 * (late + 1), MAX_PAUSE_VIEWS)
