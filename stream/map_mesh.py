"""The mesh of a map, which the fusion makes and the result folder keeps."""

from dataclasses import dataclass

from lissom.stream.data import Array


@dataclass(frozen=True, eq=False)
class MapMesh:
    """All that one segment saw, in that segment's world frame and units."""

    points: Array
    """(n, 3) float32."""
    normals: Array
    """(n, 3) float32, of unit length."""
    colors: Array
    """(n, 3) uint8, RGB."""
    triangles: Array
    """(m, 3) int32."""
