"""Picked points followed through a whole result, with the distances between them."""

import difflib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lissom.stream.data import Array, Surface, Units
from lissom.stream.errors import InputError
from lissom.stream.files.points_file import Pick
from lissom.stream.files.results import Progress, Result
from lissom.stream.measuring.distances import along_surface, straight
from lissom.stream.measuring.location import Location
from lissom.stream.measuring.material_point import MaterialPoint

log = logging.getLogger(__name__)

Pair = tuple[str, str]
_PLACE = np.dtype([("point", "u4"), ("corners", "i4", 3), ("weights", "f4", 3)])


class KnownLength(NamedTuple):
    pair: Pair
    metres: float


@dataclass(frozen=True, eq=False)
class Reading:
    """What is known in one frame. Locations are in the surface's own units, and distances are scaled."""

    surface: Surface
    scale: float
    locations: dict[str, Location]
    distances: dict[Pair, tuple[float, float | None]]
    """Straight, and along the surface."""

    def on_one_piece(self, pair: Pair) -> bool:
        return self.locations[pair[0]].piece == self.locations[pair[1]].piece


class Measurement:
    """Everything that the user gave is checked at the start, before the result is gone through."""

    def __init__(
        self, result: Result, picks: Sequence[Pick], pairs: Sequence[Pair] = (), known: Sequence[KnownLength] = ()
    ) -> None:
        if twice := [name for name, count in Counter(pick.name for pick in picks).items() if count > 1]:
            raise InputError(f"Two points are named {twice[0]!r}.", "Give each point a name of its own.")
        self.result, self.picks, self.pairs = result, {pick.name: pick for pick in picks}, list(dict.fromkeys(pairs))
        picked: dict[str, MaterialPoint] = {}
        for frame in sorted({pick.frame for pick in picks}):
            picked |= self._pick([pick for pick in picks if pick.frame == frame])
        self.points = {name: picked[name] for name in self.picks}
        for pair in (*self.pairs, *(length.pair for length in known)):
            self._check(pair)
        self.scales: dict[int, float] = {}
        """By segment, where a length is known: metres for each of the result's units."""
        for length in known:
            self._set_scale(length)

    def units(self, segment: int) -> Units:
        return "m" if segment in self.scales else self.result.units[segment]

    def readings(self, progress: Progress) -> Iterator[Reading]:
        """Of each frame in which a point is known, in order."""
        frames = self._frames()
        last_pick = max(pick.frame for pick in self.picks.values())
        earlier = self._follow_back(progress([frame for frame in frames[::-1] if frame < last_pick], "Going back"))
        names = list(self.points)
        for frame in progress(frames, "Measuring"):
            surface = self.result[frame]
            assert surface.mesh
            found = {name: point.follow(surface) for name, point in self.points.items() if point.frame <= frame}
            for number, corners, weights in earlier.pop(frame, ()):
                found[names[number]] = Location.on(surface.mesh, corners, weights.astype(float))
            if locations := {name: place for name in names if (place := found.get(name))}:
                yield self._reading(surface, locations)

    def _frames(self) -> list[int]:
        segments = {point.segment for point in self.points.values()}
        rows = enumerate(self.result.rows)
        return [frame for frame, row in rows if row["status"] == "tracking" and int(row["segment"]) in segments]

    def _follow_back(self, frames: Iterable[int]) -> dict[int, Array]:
        """By frame, the places of the points that were picked later. They take less room than their rows will."""
        points, earlier = [point.fresh() for point in self.points.values()], {}
        for frame in frames:
            surface = self.result[frame]
            found = ((number, point.follow(surface)) for number, point in enumerate(points) if point.frame > frame)
            if places := [(number, place.corners, place.weights) for number, place in found if place]:
                earlier[frame] = np.array(places, _PLACE)
        return earlier

    def _reading(self, surface: Surface, locations: dict[str, Location]) -> Reading:
        assert surface.mesh
        scale, distances = self.scales.get(surface.segment, 1.0), {}
        for first, second in self.pairs:
            if (start := locations.get(first)) and (end := locations.get(second)):
                along = along_surface(surface.mesh, start, end)
                distances[first, second] = scale * straight(start, end), None if along is None else scale * along
        return Reading(surface, scale, locations, distances)

    def _pick(self, picks: list[Pick]) -> dict[str, MaterialPoint]:
        """Those of one frame."""
        name, frame = picks[0][:2]
        if frame >= len(self.result):
            cause = f"Point {name!r} is picked in frame {frame}, but the result has {len(self.result)} frames."
            raise InputError(cause, "Frames are counted from 0; frames.csv lists them.")
        surface, points = self.result[frame], {}
        for name, _, u, v in picks:
            try:
                points[name] = MaterialPoint(surface, u, v)
            except InputError as error:
                raise InputError(f"Point {name!r} cannot be picked. {error.cause}", error.hint) from error
            if not points[name].follow(surface):
                log.warning("Point %r is picked on hidden or untrusted surface, and may not be the one meant.", name)
        return points

    def _check(self, pair: Pair) -> None:
        for name in pair:
            if name not in self.points:
                like = difflib.get_close_matches(name, self.points, 8, 0)
                among = ", ".join(map(repr, like)) + (" and others" if len(self.points) > len(like) else "")
                raise InputError(f"No point is named {name!r}.", f"The points are {among}.")
        if pair[0] == pair[1]:
            raise InputError(f"A distance needs two points, but {pair[0]!r} is named twice.", "Name another point.")
        first, second = (self.points[name].segment for name in pair)
        if first != second:
            raise InputError(
                f"{pair[0]!r} is in segment {first} and {pair[1]!r} in segment {second}, which share no frame.",
                "Pick both in one segment; frames.csv gives each frame's.",
            )

    def _set_scale(self, length: KnownLength) -> None:
        first = self.points[length.pair[0]]
        if first.segment in self.scales:
            raise InputError(f"Two known lengths are given for segment {first.segment}.", "Keep the longer one.")
        start, end = (self._locate(name, first.frame) for name in length.pair)
        if not straight(start, end) > 1e-6 * start.xyz[2]:
            raise InputError("The two points of the known length are at the same place.", "Pick them far apart.")
        self.scales[first.segment] = length.metres / straight(start, end)

    def _locate(self, name: str, frame: int) -> Location:
        point = self.points[name].fresh()
        step = 1 if frame >= point.frame else -1
        for index in range(point.frame, frame + step, step):
            found = point.follow(self.result[index])
        if found is None:
            raise InputError(
                f"The known length cannot be used: {name!r} is hidden or untrusted in frame {frame}.",
                "Pick both of its points in one frame, on trusted surface.",
            )
        return found
