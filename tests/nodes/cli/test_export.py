from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np
import pytest
import pyvista
from evo.tools.file_interface import read_tum_trajectory_file
from scipy.spatial.transform import Rotation

from lissom.nodes.cli.main import main
from lissom.stream import MapMesh, Surface, read_result
from support.rolled_sheet import color, rolled, store

POSES = np.tile(np.eye(4), (5, 1, 1))
POSES[:, :3, :3], POSES[:, :3, 3] = Rotation.random(5, 0).as_matrix(), np.arange(15).reshape(5, 3) - 7
SURFACES = [
    Surface(0, 0.0, "waiting", 0, 0, hint="Move."),
    rolled(1, pose=POSES[1], units="m"),
    rolled(2, units="m", hidden=lambda s, t: s > 0.5),
    rolled(3, renewals=1, pose=POSES[3], units="m", pieces=lambda s, t: s > 0),
    rolled(4, pose=POSES[4], segment=1),
]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A compact one. Its source is black but for frame 2, where it has the vertices' colours with more blue."""
    folder = tmp_path_factory.mktemp("export")
    (folder / "film").mkdir()
    picture = color(np.stack(np.meshgrid(np.arange(320), np.arange(240)), -1)) + np.uint8([0, 0, 100])
    for frame in range(5):
        cv2.imwrite(str(folder / f"film/{frame}.png"), picture[..., ::-1] * (frame == 2))
    writer = store(folder / "result", SURFACES, compact=True, endoscope=True, source=folder / "film")
    mesh = SURFACES[1].mesh
    writer.write_map(0, MapMesh(mesh.points, mesh.normals, np.full_like(mesh.colors, (255, 188, 0)), mesh.triangles))
    return read_result(folder / "result")


@pytest.fixture
def export(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: main(["export", str(result.path), "--to", *words])


def test_pyvista_reads_the_time_series(export, result):
    assert export("new/a & b.pvd") == 0
    reader = pyvista.get_reader("new/a & b.pvd")
    assert reader.time_values == [0.1, 0.2, 0.3, 0.4]
    reader.set_active_time_value(0.3)
    found, mesh = reader.read()[0], result[3].mesh
    arrays = {"id": mesh.ids, "confidence": mesh.confidence, "piece": mesh.pieces, "color": mesh.colors}
    np.testing.assert_equal({name: np.asarray(found[name]) for name in arrays}, arrays)
    np.testing.assert_equal([np.asarray(found.points), found.regular_faces], [mesh.points, mesh.triangles])
    assert export("new/a & b.pvd", "--segment", "1") == 2
    assert export("new/a & b.pvd", "--segment", "1", "--force") == 0
    assert pyvista.get_reader("new/a & b.pvd").time_values == [0.4]


@pytest.mark.parametrize(("has_source", "blue"), [(True, 130), (False, 30)])
def test_the_model_is_the_trusted_surface_upright_under_its_own_picture(export, result, has_source, blue):
    film = result.path.with_name("film")
    moved = film.rename(film if has_source else film.with_name("moved"))
    status = export("a.glb", "--frame", "2")
    moved.rename(film)
    assert status == 0
    found, mesh = pyvista.read("a.glb").combine(), result[2].mesh
    trusted = mesh.confidence >= 0.5
    np.testing.assert_allclose(found.points, mesh.points[trusted] * (1, -1, -1), atol=1e-6)
    content = Path("a.glb").read_bytes()
    texture = cv2.imdecode(np.frombuffer(content, np.uint8, offset=content.index(b"\x89PNG")), cv2.IMREAD_COLOR)[
        ..., ::-1
    ]
    column, row = (np.asarray(found["TEXCOORD_0"]) * texture.shape[1::-1]).astype(int).T
    np.testing.assert_allclose(texture[row, column, :2], mesh.colors[trusted, :2], atol=1)
    assert (texture[row, column, 2] == blue).all()


def test_without_a_frame_the_model_is_the_map_in_linear_colours(export, result):
    assert export("map.GLB") == 0
    found = pyvista.read("map.GLB", force_ext=".glb").combine()
    np.testing.assert_allclose(found.points, result.map().points * (1, -1, -1), atol=1e-6)
    np.testing.assert_allclose(found["COLOR_0"][0], (1, 0.5, 0, 1), atol=0.004)


def test_a_column_of_the_array_is_one_point_of_one_segment(export, result):
    assert export("a.npz") == 0
    with np.load("a.npz") as file:
        frames, ids, segments, xyz, units = (file[name] for name in ("frame", "id", "segment", "xyz", "units"))
    assert (frames.tolist(), units.tolist()) == ([1, 2, 3, 4], ["m", "m", "m", "arbitrary"])
    columns = {key: column for column, key in enumerate(zip(segments, ids, strict=True))}
    for frame, found in zip(frames, xyz, strict=True):
        surface, expected = result[frame], np.full((len(ids), 3), np.nan)
        trusted = surface.mesh.confidence >= 0.5
        expected[[columns[surface.segment, each] for each in surface.mesh.ids[trusted]]] = surface.mesh.points[trusted]
        np.testing.assert_array_equal(found, expected)


def test_evo_reads_the_path_of_one_segment(export, capsys):
    assert export("a.tum") == export("b.tum", "--segment", "1") == 0
    assert "Segments 0, 1 each have a path" in capsys.readouterr().err
    for name, frames in (("a.tum", [1, 3]), ("b.tum", [4])):
        path = read_tum_trajectory_file(name)
        assert path.check()[0] and path.timestamps.tolist() == [frame / 10 for frame in frames]
        np.testing.assert_allclose(path.poses_se3, POSES[frames], atol=1e-8)


def test_a_compact_result_becomes_a_plain_one(export, result, tmp_path):
    assert export("plain") == 0
    plain = read_result("plain")
    assert plain.info == {key: value for key, value in result.info.items() if key != "compact"} | {"format": 1}
    assert sorted(path.name for path in tmp_path.glob("plain/mesh/*")) == [f"00000{n}.ply" for n in range(1, 5)]
    np.testing.assert_equal(list(map(asdict, plain)), list(map(asdict, result)))
    for name in ("frames.csv", "map/000.ply"):
        assert (plain.path / name).read_bytes() == (result.path / name).read_bytes()
    assert (export("plain"), export("plain", "--force"), export(str(result.path), "--force")) == (2, 0, 2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.obj"], "cannot be exported as .obj"),
        (["a.glb", "--frame", "0"], "no surface in frame 0"),
        (["a.glb", "--frame", "-1"], "no surface in frame -1"),
        (["a.glb", "--frame", "1", "--source", "none.mp4"], "none.mp4"),
        (["a.glb", "--segment", "1"], "Segment 1 has no map"),
        (["a.npz", "--segment", "5"], "no surface in segment 5"),
        (["plain", "--frame", "1"], "holds all frames"),
    ],
)
def test_what_cannot_be_exported_is_named(export, tmp_path, capsys, words, cause):
    assert export(*words) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 2 and cause in lines[0]
    assert not list(tmp_path.iterdir())
