import re

from support.processes import lissom  # noqa: F401

# ruff: noqa: F811


def test_the_demo_prints_its_error_beside_a_flat_planes_and_its_rate(lissom):
    printed = lissom.run("demo", "--headless", "--out", "out").stdout
    error_mm, flat_mm = map(float, re.search(r"([\d.]+) mm RMS \(a flat plane: ([\d.]+) mm", printed).groups())
    assert 0 < error_mm < 2 < flat_mm / 5
    assert float(re.search(r"([\d.]+) fps", printed)[1]) > 0
    assert len(lissom.tracking()) > 120
    assert "not empty" in lissom.refused("demo", "--out", "out")
