import json
from contextlib import suppress

import numpy as np
import psutil
import pytest
import yaml

from lissom.nodes.viewer.layout import Layout
from lissom.nodes.viewer.window import SIZE
from lissom.stream.files.ply import read_ply
from lissom.stream.files.sources import open_source
from lissom.stream.rendering import style
from support.display import GHOST_CHROMA, pixels_of, says, screen, stage_of, surface_share  # noqa: F401
from support.processes import film, has_ended, lissom  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.slow


def test_the_window_shows_the_surface_steers_the_run_and_ends_it(screen, lissom, film):
    lissom.env["DISPLAY"] = screen.name
    with film.served() as camera:
        run = lissom.start("run", camera.url, *film.flags, "--out", "out", "--record", "run.mcap")
        run.until(lissom.tracking)
        screen.shot_when(lambda shot: surface_share(shot) > 0.1)

        viewer = run.node("viewer")
        viewer.kill()
        run.until(lambda: has_ended(viewer) and "The node viewer failed" in run.stderr)
        screen.shot_when(lambda shot: surface_share(shot) > 0.1)

        segment = lissom.rows()[-1]["segment"]
        x, y, width, height = Layout(film.scene.size, SIZE, 0).picture
        screen.drag((x + width * 3 // 8, y + height // 3), (x + width * 5 // 8, y + height * 2 // 3))
        chosen = run.until(lambda: [row for row in lissom.tracking() if row["segment"] > segment])[0]
        pixels = read_ply(lissom.folder / f"out/mesh/{int(chosen['frame']):06d}.ply").pixels
        assert np.abs(np.ptp(pixels, axis=0) - 80).max() < 25

        screen.press("space")
        hz = lissom.start("topic", "hz", "surfaces")
        run.until(lambda: hz.stdout.endswith("no new messages\n" * 2))
        assert says(screen.shot(), "tracking", 0.62), "a pause is not stale"
        solved = len(lissom.tracking()), _newest_frame(lissom)
        screen.press("Right")
        run.until(lambda: _newest_frame(lissom) > solved[1] and len(lissom.rows()) > _newest_frame(lissom))
        assert sum(row["status"] != "dropped" for row in lissom.rows()[solved[1] + 1 :]) == 1
        screen.press("space")
        run.until(lambda: len(lissom.tracking()) > solved[0] + 5)

        screen.close_window()
        run.wait()
    hz.wait()
    assert json.loads((lissom.folder / "out/run.json").read_text())["totals"]["frames"] == len(lissom.rows())
    lissom.run("run", "run.mcap", "--headless", "--out", "again")
    assert lissom.meshes("again") == lissom.meshes()


def test_the_window_says_what_is_missing_and_marks_a_take(screen, lissom, film):
    lissom.env["DISPLAY"] = screen.name

    def live():
        return screen.shot_when(lambda shot: _coloured_share(shot) > 0.02 and says(shot, "tracking", 0.62))

    with film.served() as camera:
        run = lissom.start("run", camera.url, "--mask", film.mask, "--out", "out")
        run.until(lissom.tracking)
        assert says(live(), "The focal length is a guess", 0.45)

        camera.flowing.clear()
        stale = screen.shot_saying("The camera sends no pictures.")
        assert says(stale, "stale", 0.62) and says(stale, "No new surface for")
        assert np.ptp(stale[30:380, 30:500], axis=2).max() == 0, "the picture is grey"
        assert _coloured_share(stale) == 0, "and so is the surface"
        camera.flowing.set()
        for name in ("flow", "solver"):
            live()
            (node := run.node(name)).suspend()
            screen.shot_saying(f"The {name} node does not answer.")
            with suppress(psutil.NoSuchProcess):
                node.resume()

        assert not len(pixels_of(stage_of(live())[:100], style.RECORDING))
        screen.press("o")
        marked = screen.shot_saying("REC 0:")
        assert len(pixels_of(marked[:20, :528], style.RECORDING)) > 1000
        screen.press("o")
        screen.shot_when(lambda shot: not len(pixels_of(shot[:20], style.RECORDING)))

        # With the surface lost there is no region, and Backspace gives it up.
        camera.pictures = [np.zeros_like(camera.pictures[0])]
        screen.shot_saying("lost", 0.62)
        screen.press("BackSpace")
        screen.shot_saying("waiting", 0.62)
        screen.press("q")
        run.wait()
    (take,) = lissom.folder.glob("take-*.mcap")
    with open_source(take) as source:
        assert next(iter(source)).image.shape == (240, 320, 3)


def _coloured_share(shot):
    """How much of the stage, between its lines of text, has more colour than a ghost can have in any light."""
    return (np.ptp(stage_of(shot)[60:-40], axis=2) > GHOST_CHROMA).mean()


def _newest_frame(lissom):
    return next(yaml.safe_load_all(lissom.run("topic", "echo", "frames", "--once").stdout))["frame"]["index"]
