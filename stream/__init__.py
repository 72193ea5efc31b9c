"""The library. The names listed here are its public interface; docs/python.md describes them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lissom.stream.data import TRUSTED, Mesh, Surface
    from lissom.stream.errors import InputError, LissomError
    from lissom.stream.files.camera_file import read_camera
    from lissom.stream.files.results import Result, read_result
    from lissom.stream.geometry.camera import Camera
    from lissom.stream.map_mesh import MapMesh
    from lissom.stream.pipeline import Reconstructor
    from lissom.stream.points import reconstruct_tracks
    from lissom.stream.settings import Settings

__all__ = [
    "TRUSTED",
    "Camera",
    "InputError",
    "LissomError",
    "MapMesh",
    "Mesh",
    "Reconstructor",
    "Result",
    "Settings",
    "Surface",
    "read_camera",
    "read_result",
    "reconstruct_tracks",
]

_HOMES = (
    "errors",
    "settings",
    "data",
    "map_mesh",
    "geometry.camera",
    "files.camera_file",
    "files.results",
    "pipeline",
    "points",
)


def __getattr__(name: str) -> Any:
    """Imports on first use, the lightest module first, so that a node loads only what it needs."""
    for home in _HOMES if name in __all__ else ():
        module = import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
