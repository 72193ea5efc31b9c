"""Where the moving surface is, when nobody has marked it."""

from lissom.stream.tracking.finder.search import SurfaceFinder

__all__ = ["SurfaceFinder"]
