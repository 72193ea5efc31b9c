from dataclasses import replace

import numpy as np
import pytest

from lissom.stream.measuring import MaterialPoint, along_surface, straight
from support.rolled_sheet import place, rolled

SPOTS = np.random.default_rng(1).uniform(-0.85, 0.85, (20, 2))


def pick(surface, spot):
    return MaterialPoint(surface, *place(spot, surface.index)[1])


def along(surface, *spots):
    return along_surface(surface.mesh, *(pick(surface, spot).follow(surface) for spot in spots))


def test_a_point_outlives_every_vertex_that_it_was_picked_among():
    first = rolled(0)
    points = [pick(first, spot) for spot in SPOTS]
    surfaces = [rolled(frame, renewals=frame) for frame in range(1, 13)]
    assert not set(first.mesh.ids) & set(surfaces[2].mesh.ids)
    for surface in [*surfaces, first]:
        found = [point.follow(surface) for point in points]
        xyz, pixels = place(SPOTS, surface.index)
        np.testing.assert_allclose([each.xyz for each in found], xyz, atol=0.006)
        np.testing.assert_allclose([each.pixel for each in found], pixels, atol=0.4)
    assert points[0].fresh().follow(surfaces[-1]) is None, "with no vertex in common it is not guessed"


@pytest.mark.parametrize("renewals", [0, 1])
def test_a_point_is_unknown_while_hidden_or_cut_out_and_then_comes_back(renewals):
    def middle(s, t):
        return np.hypot(s, t) < 0.15

    point = pick(rolled(0), (0.02, 0.03))
    assert point.follow(rolled(1, renewals, hidden=middle)) is None
    assert point.follow(rolled(2, renewals, cut=middle)) is None
    assert point.follow(rolled(3, renewals, segment=1)) is None
    assert point.follow(rolled(4, renewals)).pixel == pytest.approx(place((0.02, 0.03), 4)[1], abs=0.1)


def test_a_point_keeps_to_its_own_layer_when_a_torn_piece_slides_over_it():
    torn = rolled(1, renewals=1, pieces=lambda s, t: s > 0.05)
    moved = torn.mesh.pieces[:, None] == 1
    mesh = replace(
        torn.mesh, points=torn.mesh.points - moved * (0.5, 0, 0.3), pixels=torn.mesh.pixels - moved * (40, 0)
    )
    torn = replace(torn, mesh=mesh)
    for spot in [(-0.1, t) for t in np.linspace(-0.8, 0.8, 9)]:
        found = pick(rolled(0), spot).follow(torn)
        assert found.xyz == pytest.approx(place(spot, 1)[0], abs=0.003)
        assert pick(torn, spot).follow(torn).piece == 1, "a pick takes what is in front"
    assert pick(rolled(0), (0.05, 0.02)).follow(torn) is None, "it lay on the tear"


def test_the_distance_along_a_rolled_sheet_is_that_on_the_flat_one():
    surface = rolled(15)
    for ends in [*SPOTS.reshape(-1, 2, 2), [(0.01, 0.01), (0.012, 0.01)], [(0.01, 0.01), (0.12, 0.05)]]:
        assert along(surface, *ends) == pytest.approx(np.linalg.norm(np.subtract(*ends)), rel=0.005)
    ends = [pick(surface, (s, 0)).follow(surface) for s in (-0.9, 0.9)]
    assert straight(*ends) == pytest.approx(2 * np.sin(0.95 * 0.9) / 0.95, rel=0.002)


def test_the_way_goes_round_a_slit_but_neither_round_untrusted_surface_nor_across_a_tear():
    def band(s, t):
        return (np.abs(s) < 0.05) & (t < 0.45)

    ends = (-0.5, -0.5), (0.5, -0.5)
    assert along(rolled(5, cut=band), *ends) == pytest.approx(2 * np.hypot(0.45, 1) + 0.1, rel=0.03)
    assert along(rolled(5, hidden=band), *ends) is None
    assert along(rolled(5, hidden=band), (-0.5, 0.8), (0.5, 0.8)) == pytest.approx(1, rel=0.002)
    assert along(rolled(5, pieces=lambda s, t: s > 0.05), *ends) is None
    assert along(rolled(5, cut=lambda s, t: np.abs(s) < 0.05), *ends) is None
