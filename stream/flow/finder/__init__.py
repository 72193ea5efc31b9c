"""Where the moving surface is, when nobody has marked it."""

from lissom.stream.flow.finder.search import SurfaceFinder

__all__ = ["SurfaceFinder"]
