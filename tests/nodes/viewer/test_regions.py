from dataclasses import replace

import cv2
import numpy as np

from lissom.nodes.viewer import regions
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface


def test_starting_afresh_keeps_every_piece_and_not_the_gap_between_them():
    scene = Scene(size=(320, 240))
    mesh = (whole := true_surface(scene, 0)).mesh
    x = mesh.pixels[:, 0]
    torn = replace(mesh, triangles=mesh.triangles[((x < 180) | (x > 190))[mesh.triangles].all(1)])
    surface = replace(whole, mesh=torn, outline=cv2.convexHull(mesh.pixels[x < 180])[:, 0])
    larger, smaller = map(np.array, regions.outlines(regions.tracked(surface, scene.size)))
    assert (larger[:, 0].min(), larger[:, 0].max()) == (x.min(), 176)
    assert (smaller[:, 0].min(), smaller[:, 0].max()) == (192, x.max())
