"""One surface with its texture, or a map with its colours, as binary glTF."""

from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from PIL import Image
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.map_mesh import MapMesh

UPRIGHT = np.diag([1.0, -1.0, -1.0, 1.0])
"""From the optical axes to glTF's, where y is up and a camera looks along -z. The vertices keep their numbers."""
PAINTED_SIDE_PX = 512
_MATTE: dict[str, Any] = {"metallicFactor": 0.0, "roughnessFactor": 1.0, "doubleSided": True}


def write_surface(mesh: Mesh, image: Array | None, path: Path) -> None:
    """Only trusted triangles: glTF has no way to mark the others. `image` is the frame's picture, in BGR."""
    usable = (mesh.confidence >= TRUSTED) & np.isfinite(np.c_[mesh.points, mesh.pixels]).all(1)
    kept, triangles = np.unique(mesh.triangles[usable[mesh.triangles].all(1)], return_inverse=True)
    if not len(kept):
        raise InputError(
            "No part of the surface is trusted in this frame.",
            "Choose another; frames.csv counts the trusted vertices.",
        )
    pixels = mesh.pixels[kept].astype(float)
    texture, texels = _painted(pixels, mesh.colors[kept]) if image is None else _cut_out(pixels, image)
    across, down = ((texels + 0.5) / texture.shape[1::-1]).T
    material = PBRMaterial(baseColorTexture=Image.fromarray(texture), **_MATTE)
    visual = TextureVisuals(np.c_[across, 1 - down], material)  # trimesh counts v from the bottom.
    _write(mesh.points[kept], mesh.normals[kept], triangles.reshape(-1, 3), visual, path)


def write_map(mesh: MapMesh, path: Path) -> None:
    """glTF's vertex colours are linear, and ours are sRGB."""
    srgb = mesh.colors / 255
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    visual = TextureVisuals(material=PBRMaterial(**_MATTE))
    visual.vertex_attributes["color"] = np.rint(255 * np.c_[linear, np.ones(len(linear))]).astype(np.uint8)
    _write(mesh.points, mesh.normals, mesh.triangles, visual, path)


def _write(points: Array, normals: Array, triangles: Array, visual: TextureVisuals, path: Path) -> None:
    scene = trimesh.Scene()
    mesh = trimesh.Trimesh(points, triangles, vertex_normals=normals, visual=visual, process=False)
    scene.add_geometry(mesh, node_name="surface", geom_name="surface", transform=UPRIGHT)
    atomic.make_folder(path.parent)
    atomic.write_bytes(path, trimesh.exchange.gltf.export_glb(scene, include_normals=True))


def _cut_out(pixels: Array, image: Array) -> tuple[Array, Array]:
    """The RGB part of the picture that the surface covers, and where the vertices are in it."""
    pixels = pixels.clip(0, np.array(image.shape[1::-1]) - 1)
    (left, top), (right, bottom) = np.floor(pixels.min(0)).astype(int), np.ceil(pixels.max(0)).astype(int)
    return np.ascontiguousarray(image[top : bottom + 1, left : right + 1, ::-1]), pixels - (left, top)


def _painted(pixels: Array, colors: Array) -> tuple[Array, Array]:
    """A picture that runs evenly between the vertices' colours, and where the vertices are in it."""
    from scipy.interpolate import griddata

    texels = (pixels - pixels.min(0)) * (PAINTED_SIDE_PX - 1) / np.ptp(pixels, axis=0).clip(1e-9)
    grid = tuple(np.meshgrid(*[np.arange(PAINTED_SIDE_PX)] * 2))
    inside, nearest = (griddata(texels, colors.astype(float), grid, method) for method in ("linear", "nearest"))
    return np.rint(np.where(np.isnan(inside), nearest, inside)).astype(np.uint8), texels
