"""The points that the user has picked, where they have lately been, and what is measured between them."""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from string import ascii_uppercase

import numpy as np

from lissom.nodes.viewer.units import Scale
from lissom.stream.data import Array, Mesh, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.points_file import Pick
from lissom.stream.measuring import Location, MaterialPoint, along_surface, straight
from lissom.stream.rendering import style

TRAIL_S = 2.0
_PATIENCE_S = 0.2


@dataclass(eq=False)
class Picked:
    name: str
    point: MaterialPoint
    now: Location | None = None
    seen: dict[float, tuple[Location | None, Array | None]] = field(default_factory=dict)
    """By the frame's time: where the point was, and the camera's pose."""

    @property
    def color(self) -> style.Color:
        return style.POINTS[ascii_uppercase.index(self.name) % len(style.POINTS)]

    def follow(self, surface: Surface) -> None:
        self.now = self.point.follow(surface)
        self.seen = {time_s: entry for time_s, entry in self.seen.items() if abs(time_s - surface.time_s) <= TRAIL_S}
        self.seen[surface.time_s] = self.now, surface.pose

    def trail(self, surface: Surface) -> tuple[Array, Array]:
        """Pixels (n, 2) and points (n, 3) up to this frame, in its camera's axes, and NaN where they are unknown."""
        entries = [self.seen[time_s] for time_s in sorted(self.seen) if time_s <= surface.time_s]
        pixels, points = np.full((len(entries), 2), np.nan), np.full((len(entries), 3), np.nan)
        for row, (location, pose) in enumerate(entries):
            if location is None:
                continue
            pixels[row] = location.pixel
            if pose is None and surface.pose is None:
                points[row] = location.xyz
            elif pose is not None and surface.pose is not None:
                world = pose[:3, :3] @ location.xyz + pose[:3, 3]
                points[row] = (world - surface.pose[:3, 3]) @ surface.pose[:3, :3]
        return pixels, points


class _AlongSurface:
    """Works that distance out in a thread, because its kernel takes seconds to compile or load on first use."""

    def __init__(self) -> None:
        self._worker = ThreadPoolExecutor(1)
        self._late: Future[float | None] | None = None

    def has_caught_up(self) -> bool:
        """True once, when a distance that was too late to be shown has been worked out."""
        if caught_up := self._late is not None and self._late.done():
            self._late = None
        return caught_up

    def text(self, mesh: Mesh, start: Location, end: Location, scale: Scale) -> str:
        if self._late is None:
            job = self._worker.submit(along_surface, mesh, start, end)
            if wait([job], _PATIENCE_S).done:
                return "no trusted way" if (length := job.result()) is None else scale.length(length)
            self._late = job
        return "..."


class Picks:
    """Each method that the user's input leads to returns a line on what it did."""

    def __init__(self) -> None:
        self.all: list[Picked] = []
        self._scales: dict[int, Scale] = {}
        self.along = _AlongSurface()

    def of(self, surface: Surface) -> list[Picked]:
        """Those of the surface's segment. The last two are the pair that is measured."""
        return [picked for picked in self.all if picked.point.segment == surface.segment]

    def follow(self, surface: Surface) -> None:
        for picked in self.all:
            picked.follow(surface)

    def add(self, surface: Surface, pixel: tuple[float, float]) -> str:
        taken = {picked.name for picked in self.all}
        if (name := next((letter for letter in ascii_uppercase if letter not in taken), None)) is None:
            return f"There are {len(taken)} points already. Click one to remove it, or press X to remove all."
        try:
            picked = Picked(name, MaterialPoint(surface, *pixel))
            picked.follow(surface)
        except InputError:
            return "There is no surface there to pick a point on."
        if picked.now is None:
            return "The surface is not trusted there, so no point was picked."
        self.all.append(picked)
        return "Picked {} at pixel {:.0f}, {:.0f}.".format(name, *pixel)

    def remove(self, picked: Picked) -> str:
        self.all.remove(picked)
        return f"Removed {picked.name}."

    def rows(self) -> list[Pick]:
        return [Pick(picked.name, picked.point.frame, *map(float, picked.point.pixel)) for picked in self.all]

    def scale(self, surface: Surface) -> Scale:
        return self._scales.get(surface.segment) or Scale.of(surface)

    def span(self, surface: Surface | None) -> float | None:
        """The straight distance between the pair, in the mesh's units, if both are known in this frame."""
        ends = [picked.now for picked in self.of(surface)[-2:] if picked.now] if surface else []
        return straight(*ends) if len(ends) == 2 else None

    def set_length(self, surface: Surface, span: float, text: str) -> str:
        """Say that `span` is so many millimetres long. No text forgets the segment's known length."""
        if not text:
            self._scales.pop(surface.segment, None)
            return "No length is known."
        try:
            length_mm = float(text)
        except ValueError:
            length_mm = math.nan
        if not length_mm > 0:
            return f"{text} is not a length above 0. Press L to try again."
        self._scales[surface.segment] = Scale(length_mm / 1000 / span, f"a known length of {length_mm:g} mm")
        return f"Segment {surface.segment} is now in millimetres."

    def measurement(self, surface: Surface, *, fresh: bool) -> str:
        """The distances between the pair."""
        if len(pair := self.of(surface)[-2:]) < 2:
            return ""
        first, second = pair
        title, scale = f"{first.name} to {second.name}:", self.scale(surface)
        if not (fresh and first.now and second.now and surface.mesh):
            return f"{title} not known now"
        along = self.along.text(surface.mesh, first.now, second.now, scale)
        return f"{title} {scale.length(straight(first.now, second.now))} straight, {along} along the surface"
