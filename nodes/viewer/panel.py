"""The window's left side: the camera's picture, the status, hints, the legend and help."""

from collections.abc import Sequence

import cv2
import numpy as np

from lissom.nodes.viewer import legend
from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.help import draw_help
from lissom.nodes.viewer.layout import MARGIN, Layout
from lissom.nodes.viewer.shown import Shown
from lissom.stream.data import TRUSTED, Array, Status
from lissom.stream.rendering import style
from lissom.stream.rendering.picture import annotated

_LINE = 19


def draw_panel(controls: Controls, shown: Shown, words: tuple[str, str, str], statuses: Sequence[Status]) -> Array:
    """(height, width, 3) uint8, RGB. `words` are the legend's, and `statuses` those of a result's frames."""
    layout, surface = controls.layout, shown.surface
    panel = style.canvas((layout.width, layout.height), style.PANEL)
    if controls.help:
        draw_help(panel, controls.playback, controls.has_map)
        return panel
    _picture(panel, controls, shown)
    if statuses:
        _timeline(panel, layout, statuses, surface.index if surface else 0)

    y = layout.timeline.y + layout.timeline.height // 2 + 28
    _status(panel, y, shown, controls.paused)
    message = shown.notice or shown.silence or (surface.hint if surface else "")
    for row, line in enumerate(style.wrap(message, layout.width - 2 * MARGIN, 0.48)[: 2 if statuses else 3]):
        style.write(panel, line, MARGIN, y + 24 + row * _LINE, style.ACCENT if shown.notice else style.INK, 0.48)
    legend.draw_buttons(panel, layout, controls.mode)
    legend.draw_legend(panel, layout.height - 56, controls.mode, *words)
    last = ("Left, Right", "step") if controls.playback else ("Drag on video", "new region")
    x = MARGIN
    for keys, effect in (("H", "help"), ("Space", "pause"), ("Click", "pick"), last):
        x = style.write(panel, keys, x, layout.height - 12, style.INK, 0.42) + 6
        x = style.write(panel, effect, x, layout.height - 12, style.MUTED, 0.42) + 14
    return panel


def _picture(panel: Array, controls: Controls, shown: Shown) -> None:
    layout = controls.layout
    picture = annotated(shown.image, shown.surface, shown.sketch, layout.source_size, layout.picture[2:])
    if shown.silence:
        picture = cv2.cvtColor(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) // 2, cv2.COLOR_GRAY2RGB)
    if drag := controls.drag:
        start, end = np.subtract([drag.start, drag.end], layout.picture[:2]).astype(int).tolist()
        cv2.rectangle(picture, start, end, style.ACCENT, 2)
    if shown.take and shown.take.recording:
        cv2.rectangle(panel, layout.picture, style.RECORDING, 9)
    panel[layout.picture.area] = picture


def _status(panel: Array, y: int, shown: Shown, paused: bool) -> None:
    surface, status, color = shown.surface, "starting", style.MUTED
    if shown.silence:
        status, color = "stale", style.WARNING
    elif surface:
        status, color = surface.status, style.STATUS[surface.status]
    cv2.circle(panel, (MARGIN + 6, y - 6), 6, color, cv2.FILLED, cv2.LINE_AA)
    style.write(panel, status, MARGIN + 20, y, color, 0.62)
    facts = [f"frame {surface.index}"] if surface else []
    if (current := shown.current) and current.mesh is not None and len(current.mesh.confidence):
        facts.insert(0, f"{(current.mesh.confidence >= TRUSTED).mean():.0%} trusted")
    rate = "paused" if paused else f"{shown.rate_fps:.0f} fps" if shown.rate_fps > 0 and not shown.silence else ""
    # Fixed columns keep changing digits from shaking their neighbours.
    x = panel.shape[1] - MARGIN
    style.write(panel, rate, x - style.text_width(rate), y)
    for fact, left in zip(reversed(facts), (x - 160, x - 272), strict=False):
        style.write(panel, fact, left, y, style.MUTED)


def _timeline(panel: Array, layout: Layout, statuses: Sequence[Status], index: int) -> None:
    x, y, width, height = layout.timeline
    y += height // 2 + 1
    colors = np.array([style.STATUS[statuses[layout.frame_at(x + step)]] for step in range(width)])
    played = round((index + 0.5) / len(statuses) * width)
    colors[played:] = (colors[played:] + 2 * np.array(style.PANEL)) // 3
    panel[y - 2 : y + 3, x : x + width] = colors
    cv2.circle(panel, (x + played, y), 6, style.INK, cv2.FILLED, cv2.LINE_AA)
