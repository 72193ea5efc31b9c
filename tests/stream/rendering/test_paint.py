from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import pytest

from lissom.stream.rendering.colouring import Colourist, Mode
from lissom.stream.rendering.framing import Bounds
from lissom.stream.rendering.paint import paint
from lissom.stream.scenes.scene import Scene
from support.display import GHOST_CHROMA
from support.true_surfaces import true_surface

SCENE = Scene(size=(320, 240))


@pytest.mark.parametrize("mode", get_args(Mode))
def test_a_stale_surface_is_grey_whatever_its_colours_and_its_light(mode):
    surface, bounds, rng = true_surface(SCENE, 20), Bounds(), np.random.default_rng(0)
    normals = rng.normal(size=surface.mesh.normals.shape)
    # A dark surface is brightened, and so are its few vivid spots.
    colors = np.zeros_like(surface.mesh.colors)
    colors[:8] = list(product((0, 255), repeat=3))
    normals[:8] = -0.4, -0.4, -0.82
    mesh = replace(surface.mesh, colors=colors, normals=normals / np.linalg.norm(normals, axis=1, keepdims=True))
    bounds.follow(surface)
    colouring = Colourist().colouring(mode, surface, bounds)

    fresh, stale = (paint(mesh, SCENE.image(20), colouring, stale=stale) for stale in (False, True))
    assert np.ptp(fresh.colors, axis=1).max() > GHOST_CHROMA >= np.ptp(stale.colors, axis=1).max()
    assert stale.texture is None and not len(stale.textured)
