import re

import pytest

from lissom.stream.rendering import style
from support.display import pixels_of, screen, stage_of, surface_share  # noqa: F401
from support.processes import lissom  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.slow

SHORTENED = "import sys; from lissom.nodes.cli import demo, main; demo.FRAMES = {}; sys.exit(main.main())"


def test_the_demo_prints_its_error_beside_a_flat_planes_and_its_rate(lissom):
    printed = lissom.run("demo", "--headless", "--out", "out").stdout
    error_mm, flat_mm = map(float, re.search(r"([\d.]+) mm RMS \(a flat plane: ([\d.]+) mm", printed).groups())
    assert 0 < error_mm < 2 < flat_mm / 5
    assert float(re.search(r"([\d.]+) fps", printed)[1]) > 0
    assert len(lissom.tracking()) > 120
    assert "not empty" in lissom.refused("demo", "--out", "out")


@pytest.mark.thorough
def test_the_endoscope_demo_shows_its_map_and_plays_on_until_its_window_is_closed(screen, lissom):
    lissom.env |= {"DISPLAY": screen.name, "FORCE_COLOR": "1", "TERM": "xterm"}
    run = lissom.python("-c", SHORTENED.format(45), "demo", "--endoscope", "--out", "out")
    run.until(lambda: lissom.tracking(after=2 * 45))
    screen.shot_when(lambda shot: surface_share(shot) > 0.03 and len(pixels_of(stage_of(shot), style.PATH)) > 20)
    screen.close_window()
    assert re.search(r"Rendering .*\d+%", run.wait().stderr)


def test_the_endoscope_demo_prints_the_errors_of_its_surface_path_and_map(lissom):
    """Headless, since what a live run has to measure depends on how many frames the machine drops."""
    run = lissom.python("-c", SHORTENED.format(80), "demo", "--endoscope", "--headless").wait()
    error, flat = map(float, re.search(r"([\d.]+)% off \(a flat plane: ([\d.]+)%", run.stdout).groups())
    assert error < flat / 3
    assert "Path:" in run.stdout and "Map:" in run.stdout
