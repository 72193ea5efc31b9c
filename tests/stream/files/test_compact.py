from dataclasses import replace

import numpy as np
import pytest

from lissom.stream import InputError, Surface, read_result
from lissom.stream.files.results import ResultWriter, prepare_folder
from support.rolled_sheet import CAMERA, rolled, store


def changing(frame):
    """Its vertices are renewed, its triangles are cut differently in each frame, and later it tears."""
    pieces = (lambda s, t: 300 * (s > 0)) if frame > 20 else None
    surface = rolled(frame, frame // 7, lambda s, t: s > 0.5, pieces, lambda s, t: np.hypot(s, t - frame / 50) < 0.2)
    return replace(surface, mesh=replace(surface.mesh, at_rest=surface.mesh.ids % 3 == 0 if frame % 2 else None))


def assert_alike(found, given):
    for name in ("ids", "triangles", "colors", "pieces", "at_rest"):
        np.testing.assert_array_equal(getattr(found, name), getattr(given, name), strict=True)
    np.testing.assert_array_equal(found.confidence >= 0.5, given.confidence >= 0.5)
    assert (np.abs(found.points - given.points) <= 6e-5 * given.points[:, 2:]).all()
    for name, tolerance in (("pixels", 0.016), ("normals", 0.004), ("confidence", 0.004)):
        np.testing.assert_allclose(getattr(found, name), getattr(given, name), 0, tolerance, strict=True)


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.*"))


def test_every_mesh_comes_back_in_any_order_from_a_fraction_of_the_room(tmp_path):
    surfaces = [changing(frame) for frame in range(40)]
    surfaces[9] = Surface(9, 0.9, "lost", 0, -1, hint="Come back.")
    store(tmp_path / "plain", surfaces)
    store(tmp_path / "compact", surfaces, compact=True)
    result = read_result(tmp_path / "compact")
    assert (result.info["format"], result[9].mesh, result[9].hint) == (2, None, "Come back.")
    for frame in np.random.default_rng(0).permutation([*range(9), *range(10, 40)]):
        assert_alike(result[frame].mesh, surfaces[frame].mesh)
    assert size(tmp_path / "compact") < size(tmp_path / "plain") / 5
    prepare_folder(tmp_path / "compact", force=True)
    assert not list((tmp_path / "compact").iterdir())


@pytest.mark.parametrize(("field", "value"), [("points", np.nan), ("points", -1), ("pixels", 1e30), ("ids", 7)])
def test_a_mesh_that_cannot_be_rounded_is_kept_exactly(tmp_path, field, value):
    surfaces = [rolled(frame) for frame in range(3)]
    getattr(surfaces[1].mesh, field)[0] = value
    store(tmp_path, surfaces, compact=True)
    result = read_result(tmp_path)
    np.testing.assert_equal(vars(result[1].mesh), vars(surfaces[1].mesh))
    assert_alike(result[2].mesh, surfaces[2].mesh)


@pytest.mark.parametrize("bytes_missing", [0, 100])
def test_a_respawned_writer_drops_an_entry_that_has_no_row(tmp_path, bytes_missing):
    writer = ResultWriter(tmp_path, CAMERA, {}, compact=True)
    for frame in range(3):
        rows = (tmp_path / "frames.csv").read_bytes()
        writer.add(changing(frame))
    (tmp_path / "frames.csv").write_bytes(rows)
    journal = tmp_path / "journal/000000.bin"
    journal.write_bytes(journal.read_bytes()[: -bytes_missing or None])
    assert_alike(read_result(tmp_path)[-1].mesh, changing(1).mesh)
    store(tmp_path, map(changing, (3, 4)), compact=True)
    result = read_result(tmp_path)
    assert result[2].status == "dropped"
    for frame in (0, 1, 3, 4):
        assert_alike(result[frame].mesh, changing(frame).mesh)


def test_damage_is_named_and_costs_only_the_rest_of_its_file(tmp_path):
    store(tmp_path, map(rolled, (0, 1, 2, 32)), compact=True)
    journal = tmp_path / "journal/000000.bin"
    content = bytearray(journal.read_bytes())
    content[-20] ^= 1
    journal.write_bytes(content)
    result = read_result(tmp_path)
    with pytest.raises(InputError, match=r"000000\.bin is missing or damaged"):
        result[2]
    for frame in (1, 32):
        assert_alike(result[frame].mesh, rolled(frame).mesh)
