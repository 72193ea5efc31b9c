"""Puts the window's parts on the stage."""

from collections.abc import Sequence

import numpy as np

from lissom.nodes.viewer import legend
from lissom.nodes.viewer.cards import Cards, Lines
from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.map_view import MapView
from lissom.nodes.viewer.maps import Map
from lissom.nodes.viewer.marks import Marks, Placing
from lissom.nodes.viewer.model import Model
from lissom.nodes.viewer.panel import draw_panel
from lissom.nodes.viewer.picks import Picks
from lissom.nodes.viewer.shown import Shown, Take
from lissom.nodes.viewer.stage import Stage
from lissom.nodes.viewer.units import Scale
from lissom.stream.data import Array, Status, Surface
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering import style
from lissom.stream.rendering.colouring import Colouring, Colourist

_FOCAL_GUESSED = "The focal length is a guess, so the shape may be distorted. Give --camera or --fov."


class Composer:
    def __init__(self, stage: Stage, camera: Camera, statuses: Sequence[Status], focal_guessed: bool) -> None:
        self._stage, self._statuses, self._focal_guessed = stage, statuses, focal_guessed
        self.model, self.marks, self.colourist = Model(stage), Marks(stage), Colourist()
        self._map_view, self._cards = MapView(stage, camera), Cards(stage)
        self.drawn: Surface | None = None
        """The surface that is on the screen, unless that is stale or a ghost."""

    def compose(self, shown: Shown, controls: Controls, picks: Picks, shown_map: Map | None) -> None:
        solid, current, layout = shown.solid, shown.current, controls.layout
        self.drawn, colouring, scale = current, Colouring(controls.mode), Scale()
        if current:
            self.model.bounds.follow(current)
            colouring, scale = self.colourist.colouring(controls.mode, current, self.model.bounds), picks.scale(current)
        words = legend.words(colouring, scale, self.colourist.reference, current)
        self._stage.card("panel", draw_panel(controls, shown, words, self._statuses), 0, 0)

        placed = self._place(shown, controls, shown_map)
        if solid and placed:
            self.model.draw(shown, colouring, placed, arrows=controls.arrows, in_map=shown_map is not None)
        else:
            self.model.hide()
        self.marks.draw(picks.all, current, layout, placed, pictured=not controls.help)

        measured = picks.measurement(solid, fresh=current is not None) if solid else ""
        question = "" if controls.entry is None else f"The known length, in mm: {controls.entry}_"
        take = shown.take or Take()
        ink, paper = (style.INK, style.RECORDING) if take.recording else (style.STAGE, style.WARNING)
        top = {
            "silence": (_line(shown.silence, style.STAGE), style.WARNING),
            "take": (_line(take.text, ink), paper),
            "measured": (_line(measured, style.INK), style.RAISED),
            "question": (_line(question, style.STAGE), style.ACCENT),
        }
        facts = self._facts(shown, controls, picks, shown_map)
        self._cards.draw(layout.width, top, facts, "" if solid or shown_map else "No surface yet")

    def _place(self, shown: Shown, controls: Controls, shown_map: Map | None) -> Placing | None:
        """Draw the map if there is one, and return where the surface goes."""
        box, orbit = controls.layout.stage, controls.orbit
        if shown_map:
            # A ghost has no place in the map: the camera has moved on since.
            pose = shown.solid.pose if shown.solid and shown.solid is shown.surface else None
            return self._map_view.draw(shown_map, pose, orbit, box)
        self._map_view.hide()

        def placed(points: Array) -> Array:
            return np.add(orbit.project(points, self.model.bounds, box[2:]), (box.x, box.y, 0))

        return placed

    def _facts(self, shown: Shown, controls: Controls, picks: Picks, shown_map: Map | None) -> Lines:
        """What must stay in sight for the shape to be read rightly."""
        lines: Lines = ()
        if controls.show_map and not shown_map:
            lines += _line("This segment has no map yet.", style.MUTED)
        elif shown_map and shown.surface and shown.surface.pose is None:
            lines += _line("The camera's place in the map is not known in this frame.", style.WARNING)
        if self._focal_guessed:
            lines += _line(_FOCAL_GUESSED, style.WARNING)
        if shown.solid:
            lines += _line(f"Segment {shown.solid.segment}: {picks.scale(shown.solid).describe()}", style.MUTED)
        return lines


def _line(text: str, color: style.Color) -> Lines:
    return ((text, color),) if text else ()
