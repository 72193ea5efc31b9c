from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from lissom.nodes.fusion import MapKeeper
from lissom.stream import LissomError
from lissom.stream.files.results import ResultWriter
from lissom.stream.scenes.scene import Scene
from support.display import wait_for
from support.true_surfaces import true_surface

SCENE = Scene(size=(320, 240))
SHEET = true_surface(SCENE, 0)


def seen(index, x, segment=0):
    """The same sheet before a camera that has moved sideways."""
    pose = np.eye(4)
    pose[0, 3] = x
    return replace(SHEET, index=index, segment=segment, pose=pose)


@pytest.fixture
def writer(tmp_path):
    return ResultWriter(tmp_path, SCENE.camera, {})


def test_a_map_is_saved_as_it_grows_and_a_successor_adds_to_it(writer):
    with closing(MapKeeper(writer, live=True)) as first:
        first.add(seen(0, 0.0))
        early = wait_for(lambda: writer.read_map(0))
    with closing(MapKeeper(writer, live=True)) as successor:
        successor.add(seen(50, 1.0))
        successor.add(seen(60, 5.0, segment=1))
    x = writer.read_map(0).points[:, 0]
    assert (x < 0.5).sum() > 0.8 * len(early.points) and (x > 0.5).sum() > 0.8 * len(early.points)
    assert writer.read_map(1).points[:, 0].min() > 4


def test_a_map_that_cannot_be_saved_is_an_error(writer, tmp_path):
    (tmp_path / "map").touch()
    with pytest.raises(LissomError, match="Cannot write"), closing(MapKeeper(writer, live=False)) as maps:
        maps.add(seen(0, 0.0))
