from contextlib import closing
from dataclasses import replace

import numpy as np

from lissom.nodes.viewer.maps import LiveMaps
from lissom.stream.data import Surface
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.overview import overview
from lissom.stream.scenes.scene import Scene
from support.display import wait_for
from support.true_views import true_view

SCENE = Scene("lobes", size=(160, 120))


def test_a_live_map_grows_can_be_seen_from_both_sides_and_ends_with_its_segment():
    with closing(LiveMaps()) as maps:
        maps.add(first := true_view(SCENE, 0, 2))
        small = wait_for(lambda: maps.of(0)).mesh
        maps.add(Surface(1, 0.03, "lost", 0, 0))
        maps.add(true_view(SCENE, 40, 2))
        wait_for(lambda: len(maps.of(0).mesh.points) > 1.1 * len(small.points))
        np.testing.assert_allclose(maps.of(0).path[-3:], [first.pose[:3, 3], [np.nan] * 3, SCENE.pose(40)[:3, 3]])

        (bounds := Bounds()).hold(small.points)
        front, back = (overview(small, bounds, Orbit(yaw, 0), (80, 80))[30:50, 30:50, 0] for yaw in (0, 180))
        assert 40 < np.median(back) < 0.7 * np.median(front)

        for _ in range(5000):
            maps.add(replace(first, mesh=None))
        assert len(maps.of(0).path) <= 2000, "an hour's path takes no more memory than a minute's"
        maps.add(Surface(2, 0.06, "waiting", 1, 2))
        assert maps.of(0) is None and maps.of(1) is None
