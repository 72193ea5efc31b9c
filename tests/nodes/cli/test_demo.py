import re

from support.display import says, screen, surface_share  # noqa: F401
from support.processes import lissom  # noqa: F401

# ruff: noqa: F811


def test_the_demo_prints_its_error_beside_a_flat_planes_and_its_rate(lissom):
    printed = lissom.run("demo", "--headless", "--out", "out").stdout
    error_mm, flat_mm = map(float, re.search(r"([\d.]+) mm RMS \(a flat plane: ([\d.]+) mm", printed).groups())
    assert 0 < error_mm < 2 < flat_mm / 5
    assert float(re.search(r"([\d.]+) fps", printed)[1]) > 0
    assert len(lissom.tracking()) > 120
    assert "not empty" in lissom.refused("demo", "--out", "out")


def test_the_demo_plays_on_until_its_window_is_closed(screen, lissom):
    lissom.env |= {"DISPLAY": screen.name, "FORCE_COLOR": "1", "TERM": "xterm"}
    shortened = "from lissom.nodes.cli import demo, main; demo.FRAMES = 45; exit(main.main(['demo', '--out', 'out']))"
    run = lissom.python("-c", shortened)
    run.until(lambda: lissom.tracking(after=100))
    screen.shot_when(lambda shot: surface_share(shot) > 0.1 and says(shot, "tracking", 0.62))
    screen.close_window()
    assert re.search(r"Rendering .*\d+%", run.wait().stderr)
    assert float(re.search(r"([\d.]+) mm RMS", run.stdout)[1]) < 3
