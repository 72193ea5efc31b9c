"""One coloured mesh of all the surface that a segment has seen. docs/endoscopy.md explains the fusion."""

from lissom.stream.map_mesh import MapMesh
from lissom.stream.mapping.surface_map import SurfaceMap

__all__ = ["MapMesh", "SurfaceMap"]
