"""A frame's pieces as the surface that the user gets: one mesh, its scale and units, a status and a hint."""

from dataclasses import replace

import numpy as np

from lissom.stream.data import TRUSTED, Mesh, Status, Surface
from lissom.stream.flow.warp import Warp
from lissom.stream.geometry.model import Doubt
from lissom.stream.solver.mesh import joined
from lissom.stream.solver.segment import Segment, SolvedPiece

MIN_TRUSTED = 0.2
"""A segment's first surface is given when this share of a piece's vertices can be trusted."""
DOUBTED = 0.4
"""What is left of the confidence of a piece that is in doubt as a whole."""
FIND_HINT = "Move or bend a textured surface in view, or mark it."
MOVE_HINT = "Bend or tilt the surface, or move the camera sideways."
LOST_HINT = "Bring the surface back into view."
DOUBT_HINTS: dict[Doubt, str] = {
    "motion": MOVE_HINT,
    "ambiguous": "Keep bending or tilting the surface: two shapes still fit the motion.",
    "small": "The surface covers too few pixels to measure. Move closer, or use a larger picture.",
    "calibration": "The whole surface seems to stretch, as it does under a wrong calibration. Check --camera or --fov.",
}


class Presenter:
    """A given distance is that of the first surface. It says nothing about later segments, so it is used once."""

    def __init__(
        self,
        distance_m: float | None,
        find: str = FIND_HINT,
        move: str = MOVE_HINT,
        lost: str = LOST_HINT,
        focal_guessed: bool = False,
    ) -> None:
        """The hints are for a surface that has not been found, has not moved enough, or has been lost."""
        self.distance_m, self._focal_guessed = distance_m, focal_guessed
        self._find_hint, self._lost_hint, self._doubt_hints = find, lost, DOUBT_HINTS | {"motion": move}

    def present(self, warp: Warp, segment: Segment, pieces: list[SolvedPiece]) -> Surface:
        """Once a segment has had a surface, it has one in every frame in which a piece with a shape is seen."""
        if not pieces:
            status: Status = "lost" if warp.lost else "waiting"
            number, hint = max(segment.number, warp.segment), self._lost_hint if warp.lost else self._find_hint
            units = segment.units if warp.lost and number == segment.number else "arbitrary"
            return Surface(warp.index, warp.time_s, status, number, -1, hint=hint, units=units)
        first, doubts = pieces[0], [piece.doubt for piece in pieces]
        meshes = [self._doubted(mesh, doubt) for _, _, mesh, doubt in pieces if mesh and len(mesh.triangles)]
        enough = any(map(_is_trusted, meshes))
        mesh = self._scaled(joined(meshes), segment) if meshes and (enough or segment.scale is not None) else None
        reason = "calibration" if "calibration" in doubts else None if enough else first.doubt
        return Surface(
            warp.index,
            warp.time_s,
            "tracking" if mesh else "waiting",
            segment.number,
            first.keyframe,
            mesh,
            first.outline,
            self._doubt_hints[reason] if reason else "",
            units=segment.units,
        )

    def _doubted(self, mesh: Mesh, doubt: Doubt) -> Mesh:
        if doubt == "motion" or (doubt == "calibration" and self._focal_guessed):
            return mesh
        return replace(mesh, confidence=mesh.confidence * np.float32(DOUBTED))

    def _scaled(self, mesh: Mesh, segment: Segment) -> Mesh:
        if segment.scale is None:
            segment.scale = (self.distance_m or 1.0) / float(np.median(mesh.points[:, 2]))
            segment.units, self.distance_m = "m" if self.distance_m else "arbitrary", None
        return replace(mesh, points=mesh.points * segment.scale)


def _is_trusted(mesh: Mesh) -> bool:
    return bool(np.count_nonzero(mesh.confidence >= TRUSTED) / len(mesh.confidence) >= MIN_TRUSTED)
