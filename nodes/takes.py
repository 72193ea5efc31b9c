"""How a window starts and stops the recorder's takes, and learns what is really being recorded.

The wish and the state are two notes in the pipeline's folder, so each outlives a crash of the node that wrote it.
"""

import time
from dataclasses import dataclass, replace
from typing import Literal
from urllib.parse import quote

from lissom.nodes.node import Node

SILENT_S = 1.5
"""A recorder renews its state twice a second. After so long without that, it is stalled."""

Phase = Literal["absent", "idle", "starting", "recording", "stalled"]


@dataclass(frozen=True)
class TakeState:
    phase: Phase = "absent"
    """`absent` where there is no recorder, and `stalled` while it or its disk does not answer."""
    file: str = ""
    """The name of the current take, or of the last."""
    seconds: float = 0.0
    lost: int = 0
    """The frames that this take lost to a slow disk."""
    problem: str = ""
    """Why the last take failed, if it did."""


class TakeSwitch:
    """Shared by the viewers and the recorder of one `frames` topic."""

    def __init__(self, node: Node) -> None:
        topic = quote(node.spec.topic("frames"), safe="")
        self._node, self._wish, self._state = node, f"{topic}.wish", f"{topic}.take"

    @property
    def wanted(self) -> bool:
        return self.wish()[0]

    def wish(self) -> tuple[bool, float]:
        """Whether a take is wanted, and since when that is so, on the monotonic clock."""
        return self._node.recall(tuple[bool, float], self._wish) or (False, 0.0)

    def ask(self, recording: bool) -> None:
        self._node.remember((recording, time.monotonic()), self._wish)

    def toggle(self) -> None:
        self.ask(not self.wanted)

    def state(self) -> TakeState:
        if (note := self._node.recall(tuple[float, TakeState], self._state)) is None:
            return TakeState()
        noted_s, state = note
        if state.phase == "idle" and not self.wanted:
            return state
        if time.monotonic() - noted_s > SILENT_S:
            return replace(state, phase="stalled")
        return replace(state, phase="starting", problem="") if state.phase == "idle" else state

    def announce(self, state: TakeState) -> None:
        """For the recorder."""
        self._node.remember((time.monotonic(), state), self._state)
