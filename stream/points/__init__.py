"""Surfaces from point tracks: the paper's own batch setting. docs/tracks.md describes it."""

from lissom.stream.points.reconstruct import TrackResult, reconstruct_tracks

__all__ = ["TrackResult", "reconstruct_tracks"]
