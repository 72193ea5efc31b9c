"""How one view changes the map's surfels."""

import numpy as np

from lissom.stream.data import Array
from lissom.stream.mapping.surfels import Surfels, dot, find, unit, voxel_keys
from lissom.stream.mapping.view import Lookup, View

SAME_SHEET = 0.12
"""Within this share of their range, two points on one ray are of one surface: two errors of 3%, with a margin."""
ON_SURFACE = 0.025
"""The share of the range within which a point lies on a view's surface."""
MEMORY_VIEWS = 6
"""A surfel weighs no more than this many of its best views, so that early errors fade."""
DOUBT = 2.0
"""A view that contradicts a surfel takes away this many times the weight that it would have at that range."""


def fuse(surfels: Surfels, view: View, voxel_size: float) -> Surfels:
    """Surfels that the view confirms move towards it, those that it contradicts fade, and its own fill the gaps."""
    framed = view.frames(surfels.points)
    outside, inside = surfels[np.flatnonzero(~framed)], surfels[np.flatnonzero(framed)]
    found = view.look(inside.points)
    same, contradicted = _associate(inside, view, found)

    doubts = DOUBT * view.surfels.weights.take(found.nearest) * np.exp(2 * found.gaps)
    inside.weights -= np.where(contradicted, doubts, 0)
    others = inside[np.flatnonzero(~same & (inside.weights > 0))]
    confirmed, measured = inside[np.flatnonzero(same)], view.surfels[found.nearest[same]]
    gaps = _average(confirmed, measured, found.gaps[same])
    _join(view, confirmed, measured, gaps)
    new = _uncovered(view.surfels.thinned(voxel_size), confirmed, voxel_size)
    return outside + (confirmed + others + new).thinned(voxel_size)


def _associate(surfels: Surfels, view: View, found: Lookup) -> tuple[Array, Array]:
    """Which surfels lie on the view's surface, and which cannot be there if it is right.

    The camera has looked through those far in front of it. One behind it may truly be hidden. It is, if the line along
    which it was seen passes beside that surface; if the line runs through it, both cannot be right.
    """
    behind = np.flatnonzero(found.gaps < -ON_SURFACE)
    hidden, cover = surfels[behind], view.surfels[found.nearest[behind]]
    sight = hidden.eyes - hidden.points
    share = dot(cover.normals, cover.points - hidden.points) / np.maximum(dot(cover.normals, sight), 1e-6)
    crossing = np.full_like(found.gaps, np.nan)
    crossing[behind] = np.where(share < 1, view.look(hidden.points + share.clip(0, 0.9) * sight).gaps, np.nan)

    alike = dot(surfels.normals, view.surfels.normals.take(found.nearest, axis=1)) > -0.3
    same = (np.abs(found.gaps) <= SAME_SHEET) & alike & ~(crossing > ON_SURFACE)
    return same, (found.gaps > SAME_SHEET) | (found.gaps < -SAME_SHEET) & (np.abs(crossing) < ON_SURFACE)


def _average(surfels: Surfels, measured: Surfels, gaps: Array) -> Array:
    """A running mean, in place, of log range, normal and colour. Returns the gaps that remain.

    x <- x + w / (W + w) * (measured - x),    W <- min(W + w, MEMORY_VIEWS * the greatest w so far)
    """
    gains = measured.weights / (surfels.weights + measured.weights)
    surfels.points += (surfels.points - measured.eyes) * np.expm1(gains * gaps)
    surfels.normals[:] = unit(surfels.normals + gains * (measured.normals - surfels.normals))
    surfels.colors += gains * (measured.colors - surfels.colors)
    surfels.eyes[:] = measured.eyes
    surfels.best[:] = np.maximum(surfels.best, measured.weights)
    surfels.weights[:] = np.minimum(surfels.weights + measured.weights, MEMORY_VIEWS * surfels.best)
    return np.asarray((1 - gains) * gaps)


def _join(view: View, confirmed: Surfels, measured: Surfels, gaps: Array) -> None:
    """Give the view's own surfels the range, colour and weight of the map nearby, so that they join it with no seam."""
    ratios = np.vstack([confirmed.weights, confirmed.best]) / measured.weights
    differences = view.spread(confirmed.points, np.vstack([gaps, confirmed.colors - measured.colors, np.log(ratios)]))
    new = view.surfels
    new.points += (new.points - view.eye) * np.expm1(-differences[0])
    new.colors += differences[1:4]
    new.weights *= np.exp(differences[4])
    new.best *= np.exp(differences[5])


def _uncovered(new: Surfels, confirmed: Surfels, voxel_size: float) -> Surfels:
    """Those with no confirmed surfel just above or below them. The others would only add their own noise to the map."""
    if len(confirmed):
        taken = np.sort(voxel_keys(confirmed.points / voxel_size))
        for height in (0, -1, 1, -2, 2, -3, 3):
            new = new[np.flatnonzero(~find(taken, voxel_keys(new.points / voxel_size + height * new.normals))[1])]
    return new
