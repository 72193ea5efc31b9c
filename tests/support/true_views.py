"""An endoscope scene's exact depth and pose in the form of the pipeline's answer, for tests of the map."""

import numpy as np

from lissom.stream.data import Mesh, Surface


def true_view(scene, index, pitch_px=1):
    """A vertex at every `pitch_px`-th pixel, and no triangle across two lobes."""
    every = np.s_[::pitch_px, ::pitch_px]
    pixels = np.dstack(np.meshgrid(*map(np.arange, scene.size)))[every].astype(np.float32)
    depth, pieces = np.nan_to_num(scene.depth(index)[every], nan=0.07), scene.pieces(index)[every].ravel()
    points = (np.dstack([scene.camera.unproject(pixels), np.ones_like(depth)]) * depth[..., None]).reshape(-1, 3)
    number = np.arange(depth.size).reshape(depth.shape)
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)
    triangles = triangles[(np.ptp(pieces[triangles], axis=1) == 0) & (pieces[triangles[:, 0]] >= 0)]

    a, b, c = points[triangles.T]
    normals = np.tile([0, 0, -1e-15], (len(points), 1))
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    mesh = Mesh(
        points.astype(np.float32),
        (normals / np.linalg.norm(normals, axis=1, keepdims=True)).astype(np.float32),
        scene.image(index)[every][..., ::-1].reshape(-1, 3),
        pixels.reshape(-1, 2),
        np.where(pieces >= 0, 0.9, 0).astype(np.float32),
        number.ravel().astype(np.uint32),
        triangles.astype(np.int32),
    )
    return Surface(index, index / scene.fps, "tracking", 0, 0, mesh, pose=scene.pose(index))
