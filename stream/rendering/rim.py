"""The edge of a mesh."""

from dataclasses import replace

import numpy as np

from lissom.stream.data import Array, Mesh

_ROUNDS = 3


def rim(triangles: Array) -> Array:
    """(n, 2): the vertices of each edge that only one triangle has, round holes too."""
    starts, ends = triangles.ravel().astype(np.int64), np.roll(triangles, 1, 1).ravel()
    keys, counts = np.unique(np.minimum(starts, ends) << 32 | np.maximum(starts, ends), return_counts=True)
    return np.stack(np.divmod(keys[counts == 1], 2**32), 1)


def with_smooth_rim(mesh: Mesh) -> Mesh:
    """For pictures only: the rim's vertices slide over the surface until its saw teeth are gone."""
    edges = rim(mesh.triangles)
    both = np.c_[mesh.points, mesh.pixels]
    edges = edges[np.isfinite(both[edges]).all((1, 2))]
    vertices, places = np.unique(edges, return_inverse=True)
    here, there = places.ravel(), places.reshape(-1, 2)[:, ::-1].ravel()
    values, neighbours = both[vertices], np.bincount(here)[:, None]
    for _ in range(_ROUNDS):
        total = np.zeros_like(values)
        np.add.at(total, here, values[there])
        values = (values + total / neighbours) / 2
    both[vertices] = values
    return replace(mesh, points=both[:, :3], pixels=both[:, 3:])
