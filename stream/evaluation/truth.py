"""Ground truth for one frame, and how a data set stores it."""

import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera

DEPTH_UNIT_MM = 0.02
GRID_STEP_PX = 4

LAYOUT_HINT = "A data set holds truth.npz, or camera.yaml and depth/NNNNNN.png; see docs/evaluation.md."


@dataclass(frozen=True, eq=False)
class Truth:
    index: int
    pixels: Array
    """(n, 2): where the surface was looked for."""
    points: Array
    """(n, 3) in the camera's frame; NaN where it is not there."""
    normals: Array | None = None
    """(n, 3), facing the camera; NaN beside the surface's edge. Only depth maps give them."""


def from_depth(index: int, depth: Array, camera: Camera) -> Truth:
    """Truth on a coarse grid, from a (height, width) map of z that is NaN or 0 off the surface."""
    pixels, rays = _grid(camera)
    z = depth[::GRID_STEP_PX, ::GRID_STEP_PX, None].astype(float)
    points = np.where(z > 0, z * rays, np.nan)
    down, right = np.gradient(points, axis=(0, 1))
    normals = np.cross(down, right)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    return Truth(index, pixels.reshape(-1, 2), points.reshape(-1, 3), normals.reshape(-1, 3))


def read_depth_maps(folder: Path, camera: Camera, skip: int) -> Iterator[Truth]:
    """Millimetres, from the files NNNNNN.png of frames `skip` and later."""
    paths = [path for path in folder.iterdir() if path.suffix.lower() == ".png" and path.stem.isdecimal()]
    for index, path in sorted((int(path.stem), path) for path in paths if int(path.stem) >= skip):
        data = np.fromfile(path, np.uint8)
        depth = cv2.imdecode(data, cv2.IMREAD_UNCHANGED) if len(data) else None
        if depth is None or depth.dtype != np.uint16 or depth.shape != (camera.height, camera.width):
            raise InputError(
                f"{path} is not a 16-bit grey PNG of {camera.width}x{camera.height} pixels.",
                f"Save depth at the video's size, {DEPTH_UNIT_MM} mm a unit, with 0 off the surface.",
            )
        yield from_depth(index, depth * DEPTH_UNIT_MM, camera)


def read_points(path: Path, skip: int) -> Iterator[Truth]:
    """The measured points of frames `skip` and later, each frame's in the order of the file."""
    frames, pixels, points = read_arrays(path, "frame", "uv", "xyz")
    frames = frames.ravel()
    if pixels.shape != (len(frames), 2) or points.shape != (len(frames), 3) or (frames != frames.round()).any():
        raise InputError(
            f"The arrays in {path} do not fit together.",
            "Each needs one row a point: `frame` one whole number, `uv` two numbers and `xyz` three.",
        )
    for index in np.unique(frames[frames >= skip]):
        yield Truth(int(index), pixels[frames == index], points[frames == index])


def read_arrays(path: Path, *names: str) -> list[Array]:
    """The named arrays of an .npz file, as float64."""
    try:
        with np.lib.npyio.NpzFile(path.open("rb"), own_fid=True) as archive:
            return [np.asarray(archive[name], float) for name in names]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.", "Check the folders and their order.") from None
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        cause = f"{path} is not an .npz file with the numeric arrays {', '.join(names)}."
        raise InputError(cause, "Write it with numpy.savez; see docs/evaluation.md.") from None


@lru_cache(maxsize=1)
def _grid(camera: Camera) -> tuple[Array, Array]:
    rows, columns = np.mgrid[: camera.height : GRID_STEP_PX, : camera.width : GRID_STEP_PX]
    pixels = np.stack([columns, rows], -1).astype(float)
    return pixels, np.concatenate([camera.unproject(pixels), np.ones((*rows.shape, 1))], -1)
