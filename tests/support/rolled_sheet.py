"""A square sheet that rolls up without stretching, as surfaces whose every length is known exactly."""

import numpy as np
from scipy.spatial import Delaunay

from lissom.stream.data import Mesh, Surface
from lissom.stream.files.results import ResultWriter
from lissom.stream.geometry.camera import Camera

CAMERA = Camera(320, 240, 300, 300, 159.5, 119.5)
SIDE = 21
_lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2), -1).reshape(-1, 2)


def place(material, frame):
    """The xyz and the pixels of points of the sheet, which runs from -1 to 1 both ways."""
    s, t = np.moveaxis(np.asarray(material, float), -1, 0)
    curvature = 0.2 + 0.05 * (frame % 16)
    xyz = np.stack([np.sin(curvature * s) / curvature, t, 4 + (1 - np.cos(curvature * s)) / curvature], -1)
    return xyz, CAMERA.project(xyz[..., :2] / xyz[..., 2:])


def vertices(renewals=0):
    """Where they lie on the sheet, and their ids. Each renewal lays a third of them anew, and shuffles all."""
    random, ids = np.random.default_rng(0), np.arange(SIDE**2)
    jitter = np.stack([np.random.default_rng(age).uniform(-0.03, 0.03, _lattice.shape) for age in range(renewals + 1)])
    laid = np.maximum(renewals - (renewals + ids % SIDE + 2 * (ids // SIDE)) % 3, 0)
    order = random.permutation(ids) if renewals else ids
    return (_lattice + jitter[laid, ids] * (np.abs(_lattice) < 1))[order], (ids + laid * SIDE**2)[order]


def rolled(frame, renewals=0, hidden=None, pieces=None, cut=None, **fields):
    """`hidden`, `pieces` and `cut` are functions of the sheet's coordinates s and t."""
    material, ids = vertices(renewals)
    xyz, pixels = place(material, frame)
    triangles = Delaunay(material).simplices[:, ::-1]
    if pieces:
        pieces = pieces(*material.T).astype(np.uint16)
        triangles = triangles[np.ptp(pieces[triangles], axis=1) == 0]
    if cut:
        triangles = triangles[~cut(*material.T)[triangles].any(1)]
    normals = np.cross((0, 1, 0), place(material + np.array([1e-6, 0]), frame)[0] - xyz)
    mesh = Mesh(
        points=xyz.astype(np.float32),
        normals=(normals / np.linalg.norm(normals, axis=1, keepdims=True)).astype(np.float32),
        colors=color(pixels),
        pixels=pixels.astype(np.float32),
        confidence=np.where(hidden(*material.T) if hidden else np.zeros(len(ids)), 0.4999, 0.5).astype(np.float32),
        ids=ids.astype(np.uint32),
        triangles=triangles.astype(np.int32),
        pieces=pieces,
    )
    return Surface(frame, frame / 10, "tracking", mesh=mesh, **{"segment": 0, "keyframe": renewals} | fields)


def color(pixels):
    """RGB, such that no mirror image or swap of channels looks the same."""
    return np.stack([0.7 * pixels[..., 0], pixels[..., 1], 0 * pixels[..., 0] + 30], -1).round().astype(np.uint8)


def store(folder, surfaces, compact=False, **settings):
    writer = ResultWriter(folder, CAMERA, settings, compact)
    for surface in surfaces:
        writer.add(surface)
    writer.finish()
    return writer
