"""The trusted part of a surface on the source's pixel grid."""

import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.rendering.raster import rasterise


def depth_map(mesh: Mesh, size: tuple[int, int]) -> Array:
    """(height, width) float32: z in the mesh's units, NaN where no trusted triangle lies."""
    return _on_grid(mesh, mesh.points[:, 2:], size)[..., 0]


def normal_map(mesh: Mesh, size: tuple[int, int]) -> Array:
    """(height, width, 3) float32: unit normals in the camera's frame, NaN where no trusted triangle lies."""
    normals = _on_grid(mesh, mesh.normals, size)
    normals /= np.sqrt(np.einsum("...i,...i", normals, normals)).clip(1e-12)[..., None]
    return normals


def _on_grid(mesh: Mesh, values: Array, size: tuple[int, int]) -> Array:
    trusted = mesh.triangles[(mesh.confidence >= TRUSTED)[mesh.triangles].all(1)]
    return rasterise(mesh.pixels, mesh.points[:, 2], values, trusted, size)
