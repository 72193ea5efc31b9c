"""Measuring on the surface: material points that are picked by pixel, and the distances between them."""

from lissom.stream.measuring.distances import along_surface, straight
from lissom.stream.measuring.location import Location
from lissom.stream.measuring.material_point import MaterialPoint

__all__ = ["Location", "MaterialPoint", "along_surface", "straight"]
