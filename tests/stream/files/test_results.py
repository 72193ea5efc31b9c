import json
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest
from plyfile import PlyData
from scipy.spatial.transform import Rotation

from lissom.stream.data import Mesh, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.ply import read_ply, write_ply
from lissom.stream.files.results import ResultWriter, prepare_folder, read_result
from lissom.stream.geometry.camera import Camera
from lissom.stream.map_mesh import MapMesh

CAMERA = Camera(64, 48, 50, 51, 31.5, 23.5, distortion=(-0.1,))
_random = np.random.default_rng(0)
MESH = Mesh(
    *_random.random((2, 4, 3), np.float32),
    colors=_random.integers(0, 255, (4, 3), np.uint8),
    pixels=_random.random((4, 2), np.float32),
    confidence=np.float32([0, 0.49, 0.5, 1]),
    ids=np.uint32([1, 2, 3, 4_000_000_000]),
    triangles=np.int32([[0, 1, 2], [2, 1, 3]]),
)


def tracked(index):
    return Surface(index, index / 10, "tracking", 0, 0, MESH)


def write(folder, *indices, **settings):
    writer = ResultWriter(folder, CAMERA, settings)
    for index in indices:
        writer.add(tracked(index), 12.5)
    return writer


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_a_mesh_as_an_independent_reader_sees_it(tmp_path):
    write_ply(tmp_path / "a.ply", MESH)
    ply = PlyData.read(tmp_path / "a.ply")
    columns = {"points": "x y z", "normals": "nx ny nz", "colors": "red green blue", "pixels": "px py"}
    for field, properties in (columns | {"confidence": "confidence", "ids": "id"}).items():
        stored = np.column_stack([ply["vertex"][name] for name in properties.split()]).squeeze()
        np.testing.assert_array_equal(stored, getattr(MESH, field), strict=True)
    np.testing.assert_array_equal(np.stack(ply["face"]["vertex_indices"]), MESH.triangles)
    np.testing.assert_equal(vars(read_ply(tmp_path / "a.ply")), vars(MESH))


def test_every_source_frame_has_a_row_and_only_surfaces_a_mesh(tmp_path):
    writer = write(tmp_path)
    writer.add(Surface(0, 0.0, "waiting", 0, 0), 3.0)
    writer.add(tracked(2), 12.5)
    writer.finish({"wall_s": np.float32(2)})
    assert (tmp_path / "frames.csv").read_text().splitlines() == [
        "frame,time_s,status,segment,keyframe,latency_ms,vertices,trusted,units",
        "0,0.000000,waiting,0,0,3.0,0,0,arbitrary",
        "1,0.100000,dropped,0,-1,,0,0,",
        "2,0.200000,tracking,0,0,12.5,4,2,arbitrary",
    ]
    assert names(tmp_path) == ["frames.csv", "mesh/000002.ply", "run.json"]
    result = read_result(tmp_path)
    assert (result.info["format"], result.info["width"], result.info["height"], result.camera) == (1, 64, 48, CAMERA)
    assert result.info["totals"] == {"wall_s": 2, "frames": 3, "waiting": 1, "tracking": 1, "lost": 0, "dropped": 1}
    assert result.surface(1).mesh is None
    np.testing.assert_array_equal(result.surface(2).mesh.points, MESH.points)


def test_surfaces_come_back_as_they_were_given(tmp_path):
    torn = replace(MESH, pieces=np.uint16([0, 0, 300, 300]), at_rest=np.array([True, False, True, True]))
    outline = np.float32([[1.5, 2], [3, 4], [5, 0.1]])
    surfaces = [
        Surface(0, 0.0, "waiting", 0, 0, None, outline, '--fov, "or" move\nit'),
        Surface(1, 0.5, "tracking", 0, 0, torn, outline, units="m"),
        Surface(2, 1.0, "lost", 0, -1, hint="Come back."),
        Surface(3, 1.5, "tracking", 1, 3, MESH),
    ]
    writer = write(tmp_path, distance_m=0.5)
    for surface in surfaces:
        writer.add(surface)
    writer.finish()
    result = read_result(tmp_path)
    np.testing.assert_equal(list(map(asdict, result)), list(map(asdict, surfaces)))
    assert (result[1].mesh.at_rest.dtype, result[-1].index, [each.index for each in result[1::2]]) == (bool, 3, [1, 3])
    assert (result.units, result.info["units"]) == ({0: "m", 1: "arbitrary"}, {"0": "m", "1": "arbitrary"})
    assert PlyData.read(tmp_path / "mesh/000001.ply")["vertex"]["piece"].tolist() == [0, 0, 300, 300]
    with pytest.raises(IndexError, match="no frame 4"):
        result[4]


def test_a_table_that_states_no_units_is_in_metres_in_its_first_surface_s_segment_only(tmp_path):
    writer = write(tmp_path, distance_m=0.5)
    for surface in (Surface(0, 0.0, "waiting", 0, 0), replace(tracked(1), segment=1), replace(tracked(2), segment=2)):
        writer.add(surface)
    lines = (tmp_path / "frames.csv").read_text().splitlines()
    (tmp_path / "frames.csv").write_text("".join(line.rpartition(",")[0] + "\n" for line in lines))
    assert [surface.units for surface in read_result(tmp_path)] == ["arbitrary", "m", "arbitrary"]


def test_poses_are_written_as_tum_has_them_and_unknown_ones_are_empty(tmp_path):
    turns = Rotation.concatenate([Rotation.random(9, 0), Rotation.from_rotvec(np.pi * np.eye(3))])
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = turns.as_matrix(), (-1e-5, 2, 30)
    writer = write(tmp_path, 0, endoscope=True)
    assert (
        (tmp_path / "frames.csv")
        .read_text()
        .endswith(",tx,ty,tz,qx,qy,qz,qw\n0,0.000000,tracking,0,0,12.5,4,2,arbitrary,,,,,,,\n")
    )
    for index, pose in enumerate(poses, 1):
        writer.add(replace(tracked(index), pose=pose))
    result = read_result(tmp_path)
    cells = [float(result.rows[1][name]) for name in ("tx", "ty", "tz", "qx", "qy", "qz", "qw")]
    assert cells == pytest.approx([-1e-5, 2, 30, *turns[0].as_quat(canonical=True)])
    assert result[0].pose is None and np.isnan(result.poses[0]).all()
    np.testing.assert_allclose([surface.pose for surface in result[1:]], poses, atol=1e-9)
    np.testing.assert_allclose(result.poses[1:], poses, atol=1e-9)


def test_a_map_is_replaced_as_it_grows_and_removed_by_force(tmp_path):
    writer = write(tmp_path, 0)
    assert read_result(tmp_path).map() is None
    large = MapMesh(MESH.points, MESH.normals, MESH.colors, MESH.triangles)
    small = replace(large, triangles=MESH.triangles[:1])
    for segment, mesh in ((0, small), (2, small), (2, large)):
        writer.write_map(segment, mesh)
    result = read_result(tmp_path)
    assert (result.mapped_segments, result.map(1)) == ([0, 2], None)
    np.testing.assert_equal([vars(result.map(0)), vars(result.map())], [vars(small), vars(large)])
    assert PlyData.read(tmp_path / "map/002.ply")["vertex"]["red"].tolist() == MESH.colors[:, 0].tolist()
    prepare_folder(tmp_path, force=True)
    assert not list(tmp_path.iterdir())


def test_added_columns_stay_text_and_no_password_is_written(tmp_path):
    url = "rtsp://admin:hunter2@camera/live"
    writer = write(tmp_path, 0, source=url, nested={"urls": [url]})
    writer.add(tracked(1), note=f"=1+1,\n{url}")
    writer.finish()
    assert [row["note"] for row in read_result(tmp_path).rows] == ["", "'=1+1, rtsp://admin:***@camera/live"]
    assert "hunter2" not in (tmp_path / "run.json").read_text()


def test_a_respawned_writer_carries_on_from_the_last_whole_row(tmp_path, caplog):
    write(tmp_path, 0, 1)
    write_ply(tmp_path / "mesh/000003.ply", MESH)
    with (tmp_path / "frames.csv").open("a") as table:
        table.write("2,0.2,drop")
    assert len(read_result(tmp_path).rows) == 2
    assert "has not finished" in caplog.text
    write(tmp_path, 1, 4).finish()
    assert [row["status"][0] for row in read_result(tmp_path).rows] == list("ttddt")
    assert names(tmp_path / "mesh") == ["000000.ply", "000001.ply", "000004.ply"]


def test_force_removes_the_earlier_result_and_nothing_else(tmp_path):
    write(tmp_path, 0, save=["depth"]).finish()
    (tmp_path / "depth").mkdir()
    own = ["depth/notes.txt", "mesh/best.ply", "video.mp4"]
    for name in [*own, "depth/000000.npy", "error.png"]:
        (tmp_path / name).write_text("x")
    before = names(tmp_path)
    refused = {
        "--force": {"force": False},
        "did not write": {"force": True, "save": ["video"]},
        "which this run reads": {"force": True, "inputs": [tmp_path / "frames.csv"]},
    }
    for cause, arguments in refused.items():
        with pytest.raises(InputError, match=cause):
            prepare_folder(tmp_path, **arguments)
        assert names(tmp_path) == before
    prepare_folder(tmp_path, force=True)
    assert names(tmp_path) == own


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("run.json", lambda content: json.dumps(json.loads(content) | {"format": 2}).encode(), "has format 2"),
        ("run.json", lambda content: content[:50], "damaged"),
        ("frames.csv", lambda content: content.replace(b"\n0,", b"\n7,"), "frame 0 has '7' under frame"),
        ("frames.csv", lambda content: content.replace(b"0.000000", b"nan"), "'nan' under time_s"),
        ("frames.csv", lambda content: content.replace(b"status", b"state"), "no column status"),
        ("frames.csv", lambda content: content.splitlines()[0], "0 rows, but run.json counts 1"),
        ("mesh/000000.ply", lambda content: content[:-1], "not as long"),
        ("mesh/000000.ply", lambda content: content[:-1] + b"\x01", "not triangles of its vertices"),
    ],
)
def test_a_newer_or_damaged_result_is_refused(tmp_path, name, change, cause):
    write(tmp_path, 0).finish()
    (tmp_path / name).write_bytes(change((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_result(tmp_path).surface(0)


def test_a_table_that_a_spreadsheet_saved_again_is_read(tmp_path):
    write(tmp_path, 0, 1).finish()
    table = (tmp_path / "frames.csv").read_text().replace(",", ";").replace(".", ",") + ";;;\n"
    (tmp_path / "frames.csv").write_text(table, "utf-8-sig", newline="\r\n")
    result = read_result(tmp_path)
    assert (len(result.rows), result.surface(1).time_s) == (2, 0.1)


ENDLESS_RUN = """
import itertools, resource, signal, sys
import numpy as np
from lissom.stream.data import Mesh, Surface
from lissom.stream.files.results import ResultWriter
from lissom.stream.geometry.camera import Camera

signal.signal(signal.SIGINT, signal.default_int_handler)
folder, vertices, room, compact = sys.argv[1], *map(int, sys.argv[2:])
resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
writer = ResultWriter(folder, Camera.from_fov(64, 48, 60), {}, compact)
for index in itertools.count():
    noise = 1 + np.random.default_rng(index).random((vertices if index else 3, 3))
    mesh = Mesh(noise, noise, noise, noise[:, :2], noise[:, 0], np.arange(len(noise)), 0 * noise)
    writer.add(Surface(index, 0.0, "tracking", 0, 0, mesh))
    print(flush=True)
"""


def endless_run(folder, vertices, compact, room_bytes=2**30):
    command = [sys.executable, "-B", "-c", ENDLESS_RUN, folder, str(vertices), str(room_bytes), str(int(compact))]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_whole(folder):
    assert (folder / "frames.csv").read_text().endswith("\n")
    result = read_result(folder)
    assert result.rows
    assert all(result.surface(index).mesh for index in range(len(result.rows)))
    assert all(read_ply(path) for path in folder.glob("mesh/*"))
    assert not (folder / "run.json").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a hidden partial file may stay")
@pytest.mark.parametrize(("signal_number", "compact"), [(2, False), (9, False), (9, True)])
def test_a_run_stopped_while_writing_leaves_whole_files(tmp_path, signal_number, compact):
    with endless_run(tmp_path, 100_000, compact) as process:
        process.stdout.read(3)
        process.send_signal(signal_number)
        process.communicate()
    assert_whole(tmp_path)


@pytest.mark.parametrize(("vertices", "file"), [(3, "frames.csv"), (1000, "000001.ply"), (1000, "000000.bin")])
def test_a_full_disk_is_named_and_leaves_whole_files(tmp_path, vertices, file):
    with endless_run(tmp_path, vertices, file.endswith(".bin"), room_bytes=2000) as process:
        cause, hint = process.communicate()[1].splitlines()[-2:]
    assert file in cause
    assert "Free some space" in hint
    assert_whole(tmp_path)
