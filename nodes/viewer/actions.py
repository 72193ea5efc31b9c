"""What the window does about each of the user's requests."""

from collections.abc import Callable
from functools import partial

import cv2

from lissom.nodes.viewer import regions
from lissom.nodes.viewer.composer import Composer
from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.events import Event, Selected, TakeToggled
from lissom.nodes.viewer.picks import Picks
from lissom.nodes.viewer.requests import Click, Command, Drag, Length, Request
from lissom.nodes.viewer.saving import save
from lissom.nodes.viewer.shown import Shown
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array, Surface
from lissom.stream.files.atomic import write_bytes
from lissom.stream.files.ply import write_ply
from lissom.stream.files.points_file import write_points
from lissom.stream.rendering.framing import Orbit


class Actions:
    def __init__(
        self,
        controls: Controls,
        shown: Shown,
        picks: Picks,
        composer: Composer,
        stage: Stage,
        capture: Callable[[], Array],
    ) -> None:
        self._controls, self._shown, self._picks = controls, shown, picks
        self._composer, self._stage, self._capture = composer, stage, capture
        self._asked: tuple[Surface, float] | None = None
        """The surface and the distance on it whose length the user is typing."""

    def carry_out(self, request: Request) -> tuple[Event | None, str]:
        """What to ask of whoever feeds the window, and what to tell the user."""
        size = self._controls.layout.source_size
        if isinstance(request, Drag):
            box = self._controls.layout.region(request.start, request.end)
            if (mask := regions.rectangle(box, size)) is None:
                return None, "To track a region, drag a larger rectangle round it."
            return Selected(mask), "New region: {},{},{},{}".format(*box)
        if isinstance(request, Click):
            return None, self._pick(request)
        if isinstance(request, Length):
            return None, self._picks.set_length(*self._asked, request.text) if self._asked else ""
        if not isinstance(request, str):
            return request, ""
        if request == "restart":
            mask = regions.tracked(self._shown.surface, size)
            return Selected(mask), "Starting afresh." if mask.any() else "Looking for a surface."
        if request == "record":
            return (TakeToggled(), "") if self._shown.take else (None, "This run has no recorder.")
        return None, self._obey(request)

    def _obey(self, command: Command) -> str:
        surface, current, picks = self._shown.surface, self._shown.current, self._picks
        stem = f"lissom-{surface.index if surface else 0:06d}"
        match command:
            case "reset":
                self._controls.orbit = Orbit()
                if surface:
                    self._composer.model.bounds.follow(surface, at_once=True)
            case "full screen":
                self._stage.toggle_full_screen()
            case "screenshot":
                png = cv2.imencode(".png", self._capture())[1].tobytes()
                return save(stem, ".png", partial(write_bytes, content=png))
            case "save mesh" if surface and surface.mesh:
                return save(stem, ".ply", partial(write_ply, mesh=surface.mesh))
            case "save mesh":
                return "There is no surface to save in this frame."
            case "save points" if picks.all:
                return save("lissom-points", ".csv", partial(write_points, picks=picks.rows()))
            case "save points":
                return "There are no points to save. Click on the surface to pick one."
            case "clear points":
                picks.all.clear()
            case "ask length" if current and (span := picks.span(current)):
                self._asked = current, span
                return "Type the straight distance between the two points, and press Enter."
            case "ask length":
                self._asked = self._controls.entry = None
                return "To give a known length, first pick its two ends."
            case "zero" if current:
                self._composer.colourist.reference, self._controls.mode = current, "displacement"
            case "zero":
                return "There is no surface in this frame to measure displacement from."
            case "no map":
                return "Only a run with --endoscope has a map."
        return ""

    def _pick(self, click: Click) -> str:
        """A click means the surface that the user saw, though a newer one may have come since."""
        layout, composer = self._controls.layout, self._composer
        if picked := composer.marks.at(click.point):
            return self._picks.remove(picked)
        if layout.picture.holds(click.point):
            pixel = layout.source_pixel(click.point)
        elif layout.stage.holds(click.point) and (hit := composer.model.pixel_at(click.point)):
            pixel = hit
        else:
            return ""
        if composer.drawn is None or self._shown.surface is None:
            return "There is no surface in this frame to pick a point on."
        notice = self._picks.add(composer.drawn, pixel)
        self._picks.follow(self._shown.surface)
        return notice
