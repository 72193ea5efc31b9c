"""The colours of a surface."""

from dataclasses import dataclass

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.rendering.colouring import Colouring

_LAMP = np.array([-0.4, -0.4, -0.82])
_AMBIENT = 0.46
_MOST_GAIN = 1.25
_GHOST = np.array([52, 58, 73])
_GHOST_SHARE = 0.8
_LIGHT_CELLS = 48


@dataclass(frozen=True, eq=False)
class Paint:
    """Each triangle takes its colours either from the texture or from its vertices."""

    colors: Array
    """(n, 3) RGB, from 0 to 255."""
    plain: Array
    """(m, 3): the triangles coloured by their vertices."""
    textured: Array
    """(m, 3): the triangles coloured by the texture."""
    texels: Array
    """(n, 2): where each vertex is in the texture."""
    texture: Array | None = None
    """(height, width, 3) uint8 RGB: the part of the picture that the surface covers, at its own resolution."""


def paint(mesh: Mesh, image: Array | None, colouring: Colouring, *, stale: bool = False) -> Paint:
    """Colour a sketch's mesh, given its frame's BGR `image` if any. Untrusted parts fade, and all of a `stale` mesh."""
    triangles, mode, light = mesh.triangles, colouring.mode, lamplight(mesh.normals)
    trusted = (mesh.confidence >= TRUSTED) & (not stale)
    if colouring.values is not None:
        trusted &= np.isfinite(colouring.values)
    if mode == "texture" and len(light):
        # Dark tissue is brightened, but white paper is not: its shading would be lost in white.
        light *= min(255 / max(np.percentile(mesh.colors, 97), 1), _MOST_GAIN)
    colors = _own_colors(mesh, colouring)
    if mode != "confidence" or stale:
        colors = np.where(trusted[:, None], colors, _GHOST_SHARE * _GHOST + (1 - _GHOST_SHARE) * colors)
    if mode in ("displacement", "curvature"):
        # Lightness is part of these ramps, so full shading would pass for another value.
        light = (2 + light) / 3
    if mode != "normals":
        colors = (colors * light[:, None]).clip(0, 255)
    untextured = Paint(colors, triangles, triangles[:0], mesh.pixels)
    if mode != "texture" or image is None:
        return untextured

    # Where the surface is hidden the picture shows something else, so only what is seen takes the texture.
    seen = trusted & ((mesh.pixels >= 0) & (mesh.pixels <= np.subtract(image.shape[1::-1], 1))).all(1)
    textured = seen[triangles].all(1)
    if not textured.any():
        return untextured
    (left, top), (right, bottom) = mesh.pixels[seen].min(0).astype(int), mesh.pixels[seen].max(0).astype(int) + 2
    texels = mesh.pixels - (left, top)
    texture = _lit(image[top:bottom, left:right], texels[seen], light[seen])
    return Paint(colors, triangles[~textured], triangles[textured], texels, texture)


def lamplight(normals: Array) -> Array:
    """(n,), up to 1: the light that falls on each normal from above, to the left and in front."""
    return np.asarray(_AMBIENT + (1 - _AMBIENT) * np.nan_to_num(normals @ _LAMP).clip(0, 1))


def _own_colors(mesh: Mesh, colouring: Colouring) -> Array:
    if colouring.mode == "normals":
        return np.asarray(127.5 * (1 + np.nan_to_num(mesh.normals) * (1, -1, -1)).clip(0, 2))
    return mesh.colors if colouring.values is None else colouring.colors()


def _lit(image: Array, pixels: Array, light: Array) -> Array:
    """The picture as RGB with the vertices' light spread over it, which costs far less than lighting in software GL."""
    height, width = image.shape[:2]
    column, row = ((pixels + 0.5) / (width, height) * _LIGHT_CELLS).astype(int).T
    total, count = (
        cv2.GaussianBlur(
            np.bincount(row * _LIGHT_CELLS + column, weights, _LIGHT_CELLS**2)
            .reshape(_LIGHT_CELLS, -1)
            .astype(np.float32),
            (7, 7),
            1,
        )
        for weights in (light, None)
    )
    gain = cv2.resize(cv2.convertScaleAbs((total + 1e-6) / (count + 1e-6), alpha=200), (width, height))
    return cv2.multiply(cv2.cvtColor(image, cv2.COLOR_BGR2RGB), cv2.cvtColor(gain, cv2.COLOR_GRAY2RGB), scale=1 / 200)
