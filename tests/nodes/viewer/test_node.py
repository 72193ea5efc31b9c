import json

import numpy as np
import yaml

from lissom.nodes.viewer.layout import Layout
from lissom.nodes.viewer.window import SIZE
from lissom.stream.files.ply import read_ply
from support.display import screen, surface_share  # noqa: F401
from support.processes import film, has_ended, lissom  # noqa: F401

# ruff: noqa: F811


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


def _newest_frame(lissom):
    return next(yaml.safe_load_all(lissom.run("topic", "echo", "frames", "--once").stdout))["frame"]["index"]
