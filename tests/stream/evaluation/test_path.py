"""Paths with known faults must get the figures that geometry predicts."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lissom.stream.errors import InputError
from lissom.stream.evaluation.path import Posed, fit_path
from lissom.stream.evaluation.pose_table import read_poses


def pose(turn_deg=(0, 0, 0), place=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn_deg, degrees=True).as_matrix(), place
    return matrix


CIRCLE = {at: pose((at, 0, 5), (10 * np.cos(at * np.pi / 10), 10 * np.sin(at * np.pi / 10), 0)) for at in range(20)}
ELSEWHERE = pose((40, -70, 10), (3, 4, 5))


def found(fault=lambda frame: np.eye(4), frames=range(20), segment=0, scale=0.02):
    """The circle in another world and in other units."""
    entries = [Posed(frame, segment, ELSEWHERE @ fault(frame) @ CIRCLE[frame]) for frame in frames]
    for entry in entries:
        entry.pose[:3, 3] *= scale
    return entries


def test_the_world_and_its_units_do_not_count():
    path = fit_path(found(), CIRCLE)
    assert path.figures() == pytest.approx({"posed": 1, "path_error": 0, "turn_deg": 0}, abs=1e-5)
    true_points = np.c_[100 * np.arange(11.0), np.zeros((11, 2))]
    vertices = 0.02 * ((true_points + np.arange(11)[:, None] * [0, 1, 0]) @ ELSEWHERE[:3, :3].T + ELSEWHERE[:3, 3])
    assert path.map_error(vertices, true_points) == pytest.approx(8)


def test_jitter_counts_against_the_true_spread():
    figures = fit_path(found(lambda frame: pose(place=(0, 0, (-1) ** frame))), CIRCLE).figures()
    assert figures["path_error"] == pytest.approx(np.sin(np.arctan(1 / 10)))
    figures = fit_path(found(lambda frame: pose((0, 2 * (-1) ** frame, 0))), CIRCLE).figures()
    assert figures["turn_deg"] == pytest.approx(2)


@pytest.mark.parametrize("scale", [0, -1])
def test_a_path_that_stands_still_or_runs_backwards_knows_nothing(scale):
    assert fit_path(found(scale=scale), CIRCLE).figures()["path_error"] == pytest.approx(1)


def test_only_the_longest_segment_counts():
    path = fit_path(found(frames=range(8), scale=3) + found(frames=range(8, 20), segment=1), CIRCLE)
    assert path.segment == 1
    assert path.figures() == pytest.approx({"posed": 0.6, "path_error": 0, "turn_deg": 0}, abs=1e-5)
    assert fit_path(found(frames=range(9)), CIRCLE) is None


def test_a_camera_that_never_moved_has_no_path_error():
    assert set(fit_path(found(), dict.fromkeys(range(20), pose(place=(0.1, 0.2, 0.3)))).figures()) == {
        "posed",
        "turn_deg",
    }


TABLE = "# frame tx ty tz qx qy qz qw\n0 1.5 -2 3e1 0 0 0 1\n5 0 0 0.25 0 0.6 0 0.8\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.partition("\n")[2].replace(" ", "   ").encode("utf-8-sig"),
        TABLE[2:].replace(" ", ",").encode(),
        TABLE[2:].replace(" ", ", ").encode(),
        ("Trial 3;;;;;;;\n" + TABLE[2:].upper().replace(" ", ";").replace(".", ",") + ";;;;;;;\n").encode(),
        TABLE.replace(" ", "\t").replace(".", ",").encode(),
        (TABLE + "\n6 nan nan nan nan nan nan nan\n0 1.5 -2 30 0 0 0 1 # again\n").encode(),
        b'"frame","qw","qx","qy","qz","tx (mm)","ty (mm)","tz (mm)"\n5,.8,0,.6,0,0,0,.25\n0,1,0,0,0,1.5,-2,30',
    ],
)
def test_poses_read_however_they_were_saved(tmp_path, content):
    (tmp_path / "poses.txt").write_bytes(content)
    poses = read_poses(tmp_path / "poses.txt")
    assert set(poses) == {0, 5}
    assert np.allclose(poses[0], pose(place=(1.5, -2, 30)))
    assert np.allclose(poses[5], pose((0, np.degrees(2 * np.arcsin(0.6)), 0), (0, 0, 0.25)))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.033 0 0 0 0 0 0 1", "not a frame number"),
        ("6 0 0 0 0 0 1", "no value for qw"),
        ("6 0 0 0 0 0 0 1 9", "9 cells"),
        ("6 0 0 0 0 0 0 0", "not a quaternion"),
        ("6 0 x 0 0 0 0 1", "'x' under ty"),
        ("6;#REF!;0;0;0;0;0;1", "'#REF!' under tx"),
        ("6 1,200 0 0 0 0 0 1", "points and commas"),
        ("5 1 0 0 0 0 0 1", "given again"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    (tmp_path / "poses.txt").write_text(TABLE + row)
    with pytest.raises(InputError, match=f"line 4.*{cause}"):
        read_poses(tmp_path / "poses.txt")
