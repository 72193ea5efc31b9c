from dataclasses import replace

import numpy as np
import pytest

from lissom.nodes.bus import codec, messages
from lissom.stream import Camera, Mesh, Settings, Surface

START = messages.Start("test", Camera.from_fov(4, 2, 60), Settings(), live=True)
ROWS = np.zeros((3, 3), np.float32)
MESH = Mesh(ROWS, ROWS, ROWS.astype(np.uint8), ROWS[:, :2], ROWS[0], np.arange(3), np.array([[0, 1, 2]]))


def received(pose=None, **labels):
    surface = Surface(0, 0.0, "tracking", 0, 0, replace(MESH, **labels), pose=pose)
    message = codec.decode(messages.SurfaceMessage, *codec.encode(messages.SurfaceMessage(surface, 0, 0, 0)))
    messages.check(message, START)
    return message.surface


def test_the_pose_and_the_vertices_labels_travel():
    surface = received(np.eye(4), pieces=np.array([0, 0, 1], np.uint16), at_rest=np.array([True, False, True]))
    assert np.array_equal(surface.pose, np.eye(4))
    assert (list(surface.mesh.pieces), list(surface.mesh.at_rest)) == ([0, 0, 1], [True, False, True])


@pytest.mark.parametrize(
    "wrong",
    [
        {"pose": np.eye(3)},
        {"pose": np.full((4, 4), np.nan)},
        {"pieces": np.zeros(2, np.uint16)},
        {"pieces": np.zeros(3)},
        {"at_rest": np.zeros(3, np.uint8)},
    ],
)
def test_wrong_ones_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        received(**wrong)


def test_a_compressed_picture_that_is_cut_off_or_of_another_size_is_refused():
    packed, (jpeg,) = codec.encode(np.zeros((16, 16, 3), np.uint8), 90)
    assert codec.decode(np.ndarray, packed, [jpeg]).shape == (16, 16, 3)
    for data in (b"", jpeg[:100], codec.encode(np.zeros((32, 16, 3), np.uint8), 90)[1][0]):
        with pytest.raises(codec.MalformedError):
            codec.decode(np.ndarray, packed, [data])
