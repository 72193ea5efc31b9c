"""A mesh made ready for drawing: smooth edges, and a few marked vertices."""

from dataclasses import dataclass, replace

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh, Surface

_ROUNDS = 3
_MARKS = 200


@dataclass(frozen=True, eq=False)
class Sketch:
    mesh: Mesh
    """For pictures only: vertices on its borders have slid over the surface until the saw teeth are gone."""
    rim: Array
    """(n, 2): the vertices of each edge round the mesh and its holes."""
    trusted_rim: Array
    """(n, 2): the same for the triangles that are wholly trusted."""
    marks: Array
    """(n,): trusted vertices on an even grid."""


class Sketcher:
    """Give it a stream's meshes in turn. A mark stays on its material point until the mesh has changed too much."""

    def __init__(self) -> None:
        self._ids: Array = np.empty(0, np.uint32)
        self._keyframe: tuple[int, int] | None = None

    def sketch(self, surface: Surface) -> Sketch | None:
        if (mesh := surface.mesh) is None:
            return None
        keyframe, marked = (surface.segment, surface.keyframe), np.isin(mesh.ids, self._ids)
        if keyframe != self._keyframe or marked.sum() <= 0.8 * len(self._ids):
            self._ids, self._keyframe = mesh.ids[_spread(mesh.pixels)], keyframe
            marked = np.isin(mesh.ids, self._ids)

        trusted, places = mesh.confidence >= TRUSTED, np.c_[mesh.points, mesh.pixels]
        triangles = mesh.triangles[np.isfinite(places.sum(1))[mesh.triangles].all(1)]
        corners = trusted[triangles].sum(1)
        rim, trusted_rim, faded_rim = (
            _rim(part) for part in (triangles, triangles[corners == 3], triangles[corners == 0])
        )
        # Where a border inside the mesh meets the rim it must not pull a notch into it.
        inner = _both_ways(np.r_[trusted_rim, faded_rim])
        places = _smoothed(places, np.r_[_both_ways(rim), inner[~np.isin(inner[:, 0], rim)]])
        smooth = replace(mesh, points=places[:, :3], pixels=places[:, 3:], triangles=triangles)
        return Sketch(smooth, rim, trusted_rim, np.flatnonzero(marked & trusted))


def _rim(triangles: Array) -> Array:
    """(n, 2): the edges that only one triangle has."""
    starts, ends = triangles.ravel().astype(np.int64), np.roll(triangles, 1, 1).ravel()
    keys, counts = np.unique(np.minimum(starts, ends) << 32 | np.maximum(starts, ends), return_counts=True)
    return np.stack(np.divmod(keys[counts == 1], 2**32), 1)


def _both_ways(edges: Array) -> Array:
    return np.asarray(np.r_[edges, edges[:, ::-1]])


def _smoothed(places: Array, links: Array) -> Array:
    """`places` (n, k), with the first vertex of each link (m, 2) drawn towards the second."""
    movers, slots, counts = np.unique(links[:, 0], return_inverse=True, return_counts=True)
    places = places.copy()
    for _ in range(_ROUNDS):
        total = np.stack([np.bincount(slots, column) for column in places[links[:, 1]].T], 1)
        places[movers] = (places[movers] + total / counts[:, None]) / 2
    return places


def _spread(pixels: Array) -> Array:
    """The indices of the vertices nearest to the middles of a grid's cells."""
    pixels = np.nan_to_num(pixels)
    pitch_px = max(np.sqrt(np.ptp(pixels, axis=0).prod() / _MARKS), 1) if len(pixels) else 1
    cells, within = np.divmod(pixels / pitch_px, 1)
    off_centre = np.abs(within - 0.5).max(1)
    order = np.argsort(off_centre)[: (off_centre < 0.35).sum()]
    return np.asarray(order[np.unique(cells[order], axis=0, return_index=True)[1]])
