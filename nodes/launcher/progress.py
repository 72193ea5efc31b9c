"""What the user sees of a run: a live table on a terminal, and a line now and then elsewhere."""

import logging
import sys
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from lissom.nodes.launcher.process import NodeProcess
from lissom.nodes.launcher.reports import FOREIGN, Progress

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

SAMPLE_S = 0.5
LINE_S = 5.0
RATE_SAMPLES = 5
HINT_SAMPLES = 3
"""A hint is printed once it has stood for this many samples."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Totals:
    frames: int
    """Those that were processed."""
    surfaces: int
    dropped: int
    rate_fps: float


class Display:
    def __init__(self, nodes: Sequence[NodeProcess]) -> None:
        self._nodes = nodes
        self._ours = [node for node in nodes if node.plan.spec.kind != FOREIGN]
        solvers = [node for node in nodes if node.plan.spec.kind == "solver"]
        self._lead = (solvers or self._ours or nodes)[0]
        self._samples: deque[dict[str, Progress]] = deque([{node.name: Progress() for node in nodes}], RATE_SAMPLES)
        self._sampled_s = self._line_s = time.monotonic()
        self._hint = ""
        self._live: Live | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def update(self) -> None:
        now_s = time.monotonic()
        if now_s < self._sampled_s + SAMPLE_S:
            return
        self._sampled_s = now_s
        self._samples.append({node.name: node.progress for node in self._nodes})
        # A user's own node prints where it likes, which would tear a table.
        if sys.stderr.isatty() and len(self._ours) == len(self._nodes):
            self._draw()
            return
        hints = {sample[self._lead.name].hint for sample in list(self._samples)[-HINT_SAMPLES:]}
        if len(hints) == 1 and self._hint not in hints:
            self._hint = hints.pop()
            if self._hint:
                log.info("%s: %s", self._lead.progress.status, self._hint)
        if now_s >= self._line_s + LINE_S and self._ours:
            self._line_s = now_s
            stages = [f"{node.name} {' '.join(self._figures(node))}" for node in self._ours]
            log.info("%s | %s", self._headline(), ", ".join(stages))

    def sum_up(self) -> Totals:
        lead = self._lead.progress
        span_s = lead.last_s - min((node.progress.first_s for node in self._nodes if node.progress.frames), default=0)
        totals = Totals(lead.frames, lead.surfaces, self._sum("dropped"), lead.frames / span_s if span_s > 0 else 0.0)
        if not lead.frames:
            return totals
        solved = f", {lead.surfaces} with a surface" if lead.status else ""
        log.info("%s", f"{lead.frames} frames at {totals.rate_fps:.1f} fps{solved}{self._losses()}.")
        stages = [(node.name, node.progress) for node in self._ours if node.progress.frames]
        log.info("A frame took: %s.", ", ".join(f"{name} {1000 * p.busy_s / p.frames:.1f} ms" for name, p in stages))
        if any(node.ready and node.ready.focal_guessed for node in self._nodes):
            log.warning("The focal length was guessed, so the shapes may be wrong. Give --camera or --fov.")
        if lead.status and not lead.surfaces:
            log.warning("No surface was found. %s", lead.hint)
        return totals

    def _sum(self, name: str) -> int:
        return sum(getattr(node.progress, name) for node in self._nodes)

    def _losses(self) -> str:
        counts = {"dropped": self._sum("dropped"), "malformed messages": self._sum("malformed")}
        counts |= {f"lost by {node.name}": node.progress.missed for node in self._nodes}
        return "".join(f", {count} {what}" for what, count in counts.items() if count)

    def _frame_count(self) -> int | None:
        return next((node.ready.frame_count for node in self._ours if node.ready), None)

    def _position(self) -> int:
        # In the first of two passes the solver has nothing to show yet.
        moving = [node for node in self._ours if node.plan.publishes and node.progress.frames]
        return (self._lead if self._lead.progress.frames or not moving else moving[-1]).progress.frames

    def _headline(self) -> str:
        now, before = self._lead.progress, self._samples[0][self._lead.name]
        if not self._position():
            return "waiting for the first frame"
        count = self._frame_count()
        text = f"{now.status or 'running'}, frame {self._position() + self._sum('dropped')}"
        text += f" of {count}" if count else ""
        if now.status and now.frames > before.frames:
            text += f", latency {1000 * (now.latency_s - before.latency_s) / (now.frames - before.frames):.0f} ms"
        return text + self._losses()

    def _figures(self, node: NodeProcess) -> tuple[str, ...]:
        """Its recent rate and time a frame, or why it has none."""
        now, before = node.progress, self._samples[0][node.name]
        frames, span_s = now.frames - before.frames, now.last_s - (before.last_s or now.first_s)
        if node.finished or node.loading or not frames or span_s <= 0:
            return ("done" if node.finished else "starting" if node.loading else "idle",)
        return f"{frames / span_s:.1f} fps", f"{1000 * (now.busy_s - before.busy_s) / frames:.1f} ms"

    def _draw(self) -> None:
        from rich.console import Console, Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Column, Table
        from rich.text import Text

        table = Table.grid(Column(style="dim"), Column(justify="right"), Column(justify="right"), padding=(0, 2))
        for node in self._ours:
            table.add_row(Text(node.name), *self._figures(node))
        parts: list[RenderableType] = [Text(self._headline(), "bold"), table, Text(self._lead.progress.hint, "yellow")]
        if count := self._frame_count():
            parts.insert(0, ProgressBar(count, self._position() + self._sum("dropped"), width=40))
            parts.insert(1, Text())
        if self._live is None:
            console = Console(stderr=True, soft_wrap=True)
            self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
            self._live.start()
        self._live.update(Group(*parts), refresh=True)
