"""Which frames can be reconstructed together, and from which of their points."""

from collections.abc import Iterator

import numpy as np

from lissom.stream.data import Array

MIN_POINTS = 10
"""A view needs this many points in common with the others."""
MIN_WIDTH = 0.03
"""Points spread across their main direction by less than this share of their spread along it are on a line."""
ENOUGH_POINTS = 2000
"""More in one view add time and little else, so they are only placed on the surface that these give."""


def is_spread(points: Array) -> bool:
    """Whether (n, 2) points are enough to carry a warp, and are not on one line."""
    if len(np.unique(points, axis=0)) < MIN_POINTS:
        return False
    least, most = np.linalg.eigvalsh(np.cov(points.T))
    return bool(least > MIN_WIDTH**2 * most)


def linked_groups(rays: Array) -> Iterator[list[int]]:
    """The groups of two or more frames that shared points link, each in an order in which it can be put together."""
    seen = np.isfinite(rays[..., 0])
    free = np.array([is_spread(view[mask]) for view, mask in zip(rays, seen, strict=True)])
    # The small second term settles ties by what frames show, and not by their order.
    merit = seen.sum(1) + np.nan_to_num(rays).std((1, 2)) / 10
    while free.any():
        frame = int((merit * free).argmax())
        group: list[int] = []
        known, shared = np.zeros(seen.shape[1], bool), np.zeros(len(seen), int)
        while frame >= 0:
            group.append(frame)
            free[frame] = False
            shared += seen[:, seen[frame] & ~known].sum(1)
            known |= seen[frame]
            candidates = (f for f in np.argsort(-shared, kind="stable") if free[f] and shared[f] >= MIN_POINTS)
            frame = next((int(f) for f in candidates if is_spread(rays[f, seen[f] & known])), -1)
        if len(group) > 1:
            yield group


def thinned(rays: Array, group: list[int]) -> dict[int, Array]:
    """The numbers of the points to fit in each frame of a group: the longest tracks, or all if they are few."""
    seen = np.isfinite(rays[..., 0])[group]
    shuffled = np.random.default_rng(0).permutation(seen.shape[1])
    order = shuffled[np.argsort(-seen.sum(0)[shuffled], kind="stable")]
    chosen = np.zeros(len(order), bool)
    for mask in seen[:, order]:
        chosen[order[mask][:ENOUGH_POINTS]] = True
    return {frame: np.flatnonzero(mask & chosen) for frame, mask in zip(group, seen, strict=True)}
