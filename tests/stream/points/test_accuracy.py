"""Accuracy against exact truth. Limits on normals are mean angles in degrees."""

import numpy as np
import pytest

from bench.synthetic import CAMERA, balloon, cylinder, errors, make_scene, normal_error, plane, stretched
from lissom.stream import Settings, read_camera, reconstruct_tracks
from lissom.stream.points import keyframes, linking

pytestmark = pytest.mark.slow


def waves(rng):
    """A flag: several convex and concave parts, with no stretching."""
    arc = np.linspace(-0.3, 0.3, 6001)
    slope = rng.uniform(0.3, 0.6) * np.sin(rng.uniform(20, 30) * arc + rng.uniform(0, 2 * np.pi))
    profile = np.cumsum(np.exp(1j * slope)) * (arc[1] - arc[0])

    def shape(p):
        at = np.interp(p.real, arc, profile - profile.mean())
        return np.stack([at.real, p.imag, at.imag], 1)

    return shape


def rubber(rng):
    """Pulled evenly by up to 30%, always the same way."""
    pull, bend = rng.uniform(0, 0.3), cylinder(rng)
    return lambda p: bend(p + pull * p.real)


def growing(rng):
    growth, bend = rng.uniform(1, 1.5), cylinder(rng)
    return lambda p: growth * bend(p)


def relative_error(xyz, truth):
    """The RMS distance after one scale for all frames, over the mean depth."""
    known = np.isfinite(xyz[..., 0])
    xyz, truth = xyz[known], truth[known]
    return np.sqrt(((xyz * (xyz * truth).sum() / (xyz**2).sum() - truth) ** 2).sum(1).mean()) / truth[:, 2].mean()


@pytest.mark.parametrize("views", [2, 3])
def test_closed_form_finds_a_plane(views):
    scene = make_scene(plane, views, seed=1, points=150, noise_px=0)
    result = reconstruct_tracks(scene.uv, CAMERA, Settings(method="closed-form"))
    assert normal_error(result.normals, scene.normals) < 0.5
    assert relative_error(result.xyz, scene.xyz) < 0.002


@pytest.mark.parametrize(
    ("surface", "views", "noise_px", "limit"),
    [
        (cylinder, 2, 0.5, 2),
        (cylinder, 3, 3, 2.5),
        (waves, 6, 0.5, 4.5),
        (balloon, 6, 0.5, 1.6),
        (growing, 6, 0.5, 1.2),
        (rubber, 6, 0.5, 2.5),
        (stretched, 6, 0.5, 8),
    ],
)
def test_refinement_beats_the_closed_form(surface, views, noise_px, limit):
    flat, closed_form, refined = errors(make_scene(surface, views, seed=2, points=150, noise_px=noise_px))
    assert refined < limit
    assert refined < 0.8 * closed_form < 0.8 * flat


def test_missing_points_are_filled_in_and_wrong_matches_put_right():
    scene, rng = make_scene(cylinder, 8, seed=3, points=200, noise_px=0.5), np.random.default_rng(0)
    uv, draw = scene.uv.copy(), rng.uniform(size=scene.uv.shape[:2])
    missing, wrong = draw < 0.3, draw > 0.93
    uv[wrong] += rng.choice([-1, 1], (wrong.sum(), 2)) * rng.uniform(10, 60, (wrong.sum(), 2))
    uv[missing] = np.nan
    xyz = reconstruct_tracks(uv, CAMERA).xyz
    assert np.isfinite(xyz[~missing]).all()
    assert np.isfinite(xyz[missing]).mean() > 0.9
    assert relative_error(xyz, scene.xyz) < 0.005
    assert (
        np.median(np.linalg.norm(CAMERA.project(xyz[wrong][:, :2] / xyz[wrong][:, 2:]) - scene.uv[wrong], axis=1)) < 2
    )


def test_no_view_need_show_the_whole_surface():
    scene = make_scene(cylinder, 8, seed=4, points=300, noise_px=0.3)
    rank = scene.uv[0, :, 0].argsort().argsort()
    hidden = abs(rank - np.linspace(60, 240, 8)[:, None]) > 90
    xyz = reconstruct_tracks(np.where(hidden[..., None], np.nan, scene.uv), CAMERA).xyz
    assert np.isfinite(xyz[~hidden]).all()
    assert np.isnan(xyz[0, rank > 250]).all()
    assert relative_error(xyz, scene.xyz) < 0.005


def test_a_long_pause_does_not_crowd_out_the_other_views(monkeypatch):
    monkeypatch.setattr(keyframes, "CAPACITY", 4)
    scene, frames = make_scene(cylinder, 6, seed=5, points=100, noise_px=0), [0] * 12 + [1, 2, 3, 4, 5]
    result = reconstruct_tracks(scene.uv[frames] + np.random.default_rng(0).normal(0, 0.3, (17, 100, 2)), CAMERA)
    assert max(map(normal_error, result.normals, scene.normals[frames])) < 3
    assert relative_error(result.xyz, scene.xyz[frames]) < 0.005


def test_points_beyond_those_fitted_are_placed_as_well(monkeypatch):
    monkeypatch.setattr(linking, "ENOUGH_POINTS", 150)
    scene = make_scene(cylinder, 6, seed=6, points=2000, noise_px=0.3)
    result = reconstruct_tracks(scene.uv, CAMERA)
    assert np.isfinite(result.xyz).all()
    assert relative_error(result.xyz, scene.xyz) < 0.004


@pytest.mark.parametrize(
    ("name", "limit_mm"), [("paper", 3.4), ("tshirt", 2.2), ("flag", 2.5), ("paper-damaged", 3.4), ("tablemat", 14)]
)
@pytest.mark.thorough
def test_measured_surfaces(data, name, limit_mm):
    folder = data / "tracks" / name
    xyz = reconstruct_tracks(np.load(folder / "tracks.npz")["uv"], read_camera(folder / "camera.yaml")).xyz
    truth = np.load(folder / "truth.npz")["xyz"].reshape(xyz.shape)
    assert np.isfinite(xyz).mean() >= 0.9
    assert np.mean([relative_error(a, b) * b[:, 2].mean() for a, b in zip(xyz, truth, strict=True)]) <= limit_mm
