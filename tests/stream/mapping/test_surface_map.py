"""The map of surfaces whose truth is known: mostly the plane z = 1, seen by a camera in the plane z = 0."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from lissom.stream.data import Mesh, Surface
from lissom.stream.mapping import SurfaceMap
from lissom.stream.scenes.scene import Scene
from support.true_views import true_view

RAYS = np.dstack([*np.mgrid[-0.4:0.4:41j, -0.4:0.4:41j][::-1], np.ones((41, 41))]).reshape(-1, 3)
CORNERS = np.arange(41 * 41).reshape(41, 41)[:-1, :-1].reshape(-1, 1)
TRIANGLES = np.vstack([CORNERS + np.array([0, 41, 42]), CORNERS + np.array([0, 42, 1])]).astype(np.int32)
VIEW_AREA = 0.8**2


def view(x=0.0, z=0.0, error=0.0, color=(200, 100, 50), **changes):
    """From a camera at (x, 0, z), with depths that are wrong by the share `error`."""
    count, pose = len(RAYS), np.eye(4)
    pose[:3, 3] = x, 0, z
    mesh = Mesh(
        (RAYS * (1 - z) * (1 + error)).astype(np.float32),
        np.tile(np.float32([0, 0, -1]), (count, 1)),
        np.tile(np.uint8(color), (count, 1)),
        np.zeros((count, 2), np.float32),
        np.ones(count, np.float32),
        np.arange(count, dtype=np.uint32),
        TRIANGLES,
    )
    return Surface(0, 0.0, "tracking", 0, 0, replace(mesh, **changes), pose=pose)


def fused(surfaces, surface_map=None):
    """The surfaces are a third of a second apart, so that each is considered."""
    surface_map = surface_map or SurfaceMap()
    for rank, surface in enumerate(surfaces):
        surface_map.add(replace(surface, index=10 * rank))
    return surface_map


def spans(mesh):
    a, b, c = mesh.points[mesh.triangles.T]
    return np.cross(b - a, c - a) / 2


def area(mesh):
    return np.linalg.norm(spans(mesh), axis=1).sum()


def middle(mesh):
    return np.abs(mesh.points[:, :2]).max(1) < 0.15


def test_a_sweep_gives_one_coloured_sheet_that_faces_the_camera_and_has_no_holes():
    mesh = fused(view(x) for x in np.linspace(0, 2, 11)).mesh()
    assert np.abs(mesh.points[:, 2] - 1).max() < 1e-4
    assert area(mesh) == pytest.approx(2.8 * 0.8, rel=0.08)
    assert (mesh.colors == (200, 100, 50)).all() and np.allclose(mesh.normals, (0, 0, -1), atol=1e-3)
    assert (spans(mesh)[:, 2] < 0).all()
    edges = np.unique(np.sort(np.stack([mesh.triangles, np.roll(mesh.triangles, 1, 1)], -1).reshape(-1, 2)), axis=0)
    assert len(mesh.points) - len(edges) + len(mesh.triangles) == 1, "Euler's number of a disc"


def test_noisy_views_of_one_place_average_to_one_sheet():
    rng = np.random.default_rng(0)
    mesh = fused(view(0.05 * (rank % 2), error=rng.normal(0, 0.03)) for rank in range(20)).mesh()
    assert area(mesh) == pytest.approx(0.85 * 0.8, rel=0.12)
    assert np.abs(mesh.points[middle(mesh), 2] - 1).max() < 0.015


@pytest.mark.parametrize("error", [-0.3, -0.08, 0.08, 0.3])
def test_later_views_replace_an_early_wrong_shape(error):
    places = [0.05 * (rank % 2) for rank in range(16)]
    mesh = fused([*(view(x, error=error) for x in places[:6]), *map(view, places)]).mesh()
    assert np.abs(mesh.points[middle(mesh), 2] - 1).max() < 0.012


def test_one_wrong_frame_leaves_no_trace():
    mesh = fused([view(), view(0.05), view(), view(0.05, error=-0.3), view(), view(0.05)]).mesh()
    assert np.abs(mesh.points[:, 2] - 1).max() < 0.005


def test_a_close_view_outweighs_later_ones_from_afar():
    afar = [view(z=-1.5, error=0.02, color=(0, 0, 0)), view(0.2, z=-1.5, error=0.02, color=(0, 0, 0))]
    mesh = fused([view(), view(0.05), *afar]).mesh()
    assert np.abs(mesh.points[middle(mesh), 2] - 1).max() < 0.012
    assert mesh.colors[middle(mesh), 0].min() > 140


@pytest.mark.parametrize(
    "changes",
    [
        {"confidence": np.where(RAYS[:, 0] > 0, 0.49, 0.5)},
        {"at_rest": RAYS[:, 0] <= 0},
        {"points": np.where(RAYS[:, :1] > 0, np.nan, RAYS)},
    ],
)
def test_what_is_untrusted_or_pulled_is_left_out(changes):
    mesh = fused([view(**changes)]).mesh()
    assert mesh.points[:, 0].max() < 0.02
    assert area(mesh) == pytest.approx(VIEW_AREA / 2, rel=0.15)


def test_pulled_tissue_leaves_the_rest_shape_in_the_map():
    pulled = view(error=-0.2, at_rest=np.zeros(len(RAYS), bool))
    assert np.array_equal(fused([view(), *5 * [pulled]]).mesh().points, fused([view()]).mesh().points)


def test_a_skin_across_a_depth_edge_is_left_out():
    mesh = fused([view(points=np.where(RAYS[:, :1] > 0, 1.5, 1) * RAYS)]).mesh()
    assert not (np.abs(mesh.points[:, 2] - 1.25) < 0.2).any()


def test_specks_are_left_out():
    speck = (np.abs(RAYS[:, :2] - 0.3) < 0.025).all(1)
    assert fused([view(confidence=speck * 1.0)]).mesh() is None
    assert fused([view(confidence=(speck | (RAYS[:, 0] <= 0)) * 1.0)]).mesh().points[:, 0].max() < 0.02


def test_noise_of_single_vertices_averages_out():
    rng = np.random.default_rng(0)
    mesh = fused(view(0.05 * (rank % 2), error=rng.normal(0, 0.01, (len(RAYS), 1))) for rank in range(12)).mesh()
    assert mesh.points[middle(mesh), 2].std() < 0.002


def test_nothing_to_fuse_gives_no_map():
    surfaces = [
        Surface(0, 0, "waiting", 0, 0, pose=np.eye(4)),
        replace(view(), pose=None),
        replace(view(), pose=np.full((4, 4), np.nan)),
        view(confidence=np.zeros(len(RAYS))),
        view(triangles=TRIANGLES[:0]),
    ]
    surface_map = fused(surfaces)
    assert surface_map.mesh() is None and surface_map.voxel_size == 0


def test_a_pose_that_has_run_away_is_left_out():
    assert np.array_equal(fused([view(), view(1e30)]).mesh().points, fused([view()]).mesh().points)


def test_a_still_camera_stops_costing_anything_until_the_shape_changes():
    surface_map = SurfaceMap()
    taken = [index for index in range(200) if surface_map.add(replace(view(error=0.05 * (index > 95)), index=index))]
    assert taken == [0, 10, 20, 30, 100, 110, 120, 130]
    assert surface_map.add(replace(view(0.5), index=200)) and surface_map.add(replace(view(1.0), index=201))


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_units_and_the_world_frame_do_not_matter(scale):
    world, surface = np.eye(4), view()
    world[:3, :3], world[:3, 3] = Rotation.from_rotvec([2, -1, 0.5]).as_matrix(), scale * np.array([30, -20, 9])
    mesh = fused([replace(surface, mesh=replace(surface.mesh, points=scale * surface.mesh.points), pose=world)]).mesh()
    back = replace(mesh, points=(mesh.points - world[:3, 3]) @ world[:3, :3] / scale)
    assert np.abs(back.points[:, 2] - 1).max() < 1e-3
    assert area(back) == pytest.approx(VIEW_AREA, rel=0.15)


def test_the_size_follows_the_area_and_not_the_time():
    rng = np.random.default_rng(0)
    surfaces = [view(0.3 * (rank % 3), error=rng.normal(0, 0.02)) for rank in range(60)]
    surface_map = fused(surfaces, SurfaceMap(max_surfels=round(2.5 * 1.4 * 0.8 * 64**2)))
    assert surface_map.coarsenings == 0
    assert len(surface_map.mesh().points) < 1.25 * len(fused(surfaces[:6]).mesh().points)


def test_at_its_limit_the_map_gets_coarser_and_says_so(caplog):
    surface_map = fused((view(x) for x in np.linspace(0, 2, 11)), SurfaceMap(max_surfels=5000))
    assert surface_map.coarsenings == 1 and "limit of 5000" in caplog.text
    assert surface_map.voxel_size == 2 * fused([view()]).voxel_size
    assert area(surface_map.mesh()) == pytest.approx(2.8 * 0.8, rel=0.15)


def test_a_much_closer_view_makes_the_map_finer():
    surface_map = fused([view(), view(z=0.6)])
    assert surface_map.voxel_size == fused([view()]).voxel_size / 2
    assert area(surface_map.mesh()) == pytest.approx(VIEW_AREA, rel=0.1)


def test_a_first_view_from_very_near_does_not_swamp_the_map():
    surface_map = fused([view(z=0.999), view()], SurfaceMap(max_surfels=5000))
    assert area(surface_map.mesh()) == pytest.approx(VIEW_AREA, rel=0.15)


def test_a_map_goes_on_from_its_mesh():
    first = fused([view(), view(0.3)])
    second = fused([view(0.6, error=0.02), view(0.9)], SurfaceMap(first.mesh()))
    assert second.voxel_size == pytest.approx(first.voxel_size, rel=0.2)
    assert area(second.mesh()) == pytest.approx(1.7 * 0.8, rel=0.12)


@pytest.fixture(scope="module")
def lobes():
    scene = Scene("lobes", size=(96, 72))
    return [true_view(scene, index) for index in range(0, 130, 10)]


def test_lobes_keep_what_they_hide_and_no_skin_joins_them(lobes):
    mesh = fused(lobes).mesh()
    seen = [one.mesh.points[np.unique(one.mesh.triangles)] @ one.pose[:3, :3].T + one.pose[:3, 3] for one in lobes]
    seen = np.concatenate(seen)
    assert np.percentile(KDTree(mesh.points).query(seen)[0], 99.5) < 0.001
    assert np.percentile(KDTree(seen).query(mesh.points)[0], 99.5) < 0.002


def test_a_replay_gives_the_same_map_however_often_it_is_meshed(lobes):
    watched = SurfaceMap()
    for surface in lobes[:4]:
        watched.add(surface)
        mesh = watched.mesh()
    assert all(map(np.array_equal, vars(mesh).values(), vars(fused(lobes[:4]).mesh()).values()))
