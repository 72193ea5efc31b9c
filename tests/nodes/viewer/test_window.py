"""The real window on a virtual screen, in a process of its own, showing a scene's true shape."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from lissom.nodes.viewer.layout import Layout
from lissom.nodes.viewer.window import SIZE
from lissom.stream.files.ply import read_ply
from lissom.stream.rendering import style
from lissom.stream.scenes.scene import Scene
from support.display import pixels_of, says, screen, stage_of, surface_share, wait_for  # noqa: F401
from support.true_surfaces import true_surface

FEEDER = """
import json, select, sys
from dataclasses import asdict, replace
import cv2, numpy as np
from lissom.nodes.viewer.events import Closed, Selected
from lissom.nodes.viewer.window import Window
from lissom.stream.data import Surface
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface

scene = Scene(size=(641, 479))
window, events = Window(scene.camera), []
while Closed() not in events:
    if select.select([sys.stdin], [], [], 0.02)[0]:
        order = json.loads(sys.stdin.readline())
        index = order.get("frame", 5)
        trusted = lambda pixels: pixels[:, 0] < order.get("trusted_up_to", 1000)
        surface = replace(true_surface(scene, index, trusted, order.get("pitch", 8)), **order.get("fields", {}))
        if "status" in order:
            surface = Surface(5, 0.2, order["status"], order["segment"], 0, hint="Move it.")
        window.show(scene.frame(index) if order.get("picture", True) else None, surface, 30)
    for event in (events := window.poll()):
        fields = {"box": cv2.boundingRect(event.mask.view(np.uint8))} if type(event) is Selected else asdict(event)
        print(json.dumps([type(event).__name__, *fields.values()]), flush=True)
window.close()
"""
SCENE = Scene(size=(641, 479))
PICTURE = np.s_[20:385, 20:508]

pytestmark = pytest.mark.slow


class Viewer:
    def __init__(self, screen, folder):  # noqa: F811
        self.screen, self.folder = screen, folder
        environment = screen.env | {"PYTHONPATH": str(Path(__file__).parents[2])}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen([sys.executable, "-c", FEEDER], cwd=folder, env=environment, text=True, **pipes)
        self.show()
        self.first = screen.shot_when(lambda shot: surface_share(shot) > 0.1 and shot[-1].any())

    def show(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)

    def event(self):
        return json.loads(self.process.stdout.readline())

    def changed(self):
        """A screenshot once the stage no longer looks as it did at first."""
        return self.screen.shot_when(lambda shot: difference(stage_of(shot), stage_of(self.first)) > 0.2)

    def restored(self):
        return self.screen.shot_when(lambda shot: difference(stage_of(shot), stage_of(self.first)) == 0)

    def assert_closes_cleanly(self):
        assert self.event() == ["Closed"]
        assert self.process.wait(60) == 0
        assert self.process.stdout.read() + self.process.stderr.read() == ""


@pytest.fixture
def viewer(screen, tmp_path):  # noqa: F811
    viewer = Viewer(screen, tmp_path)
    yield viewer
    viewer.process.kill()
    viewer.process.communicate()


def difference(a, b):
    return cv2.absdiff(a, b).mean()


def detail(shot):
    """How much fine texture the middle of the stage has."""
    return np.abs(cv2.Laplacian(cv2.GaussianBlur(stage_of(shot)[220:380, 220:450], (3, 3), 0), cv2.CV_32F)).mean()


def has(image, color):
    return (np.abs(image - np.array(color[::-1])).max(2) < 12).sum() > 100


def test_the_surface_is_textured_framed_and_faded_where_untrusted(viewer):
    first = viewer.first
    y, x = np.nonzero(stage_of(first).max(2) > 100)
    assert 30 < x.min() < x.min() + 380 < x.max() < 640
    assert 30 < y.min() < y.min() + 250 < y.max() < 570
    picture = cv2.resize(SCENE.image(5), first[PICTURE].shape[1::-1])
    assert np.median(cv2.absdiff(first[PICTURE], picture)) <= 1
    assert has(first[PICTURE], style.STATUS["tracking"])

    viewer.show(trusted_up_to=320)
    faded = stage_of(viewer.changed())
    assert difference(faded[220:380, 200:280], stage_of(first)[220:380, 200:280]) < 1
    assert (
        np.ptp(faded[220:380, 400:480], axis=2).mean() < 0.4 * np.ptp(stage_of(first)[220:380, 400:480], axis=2).mean()
    )
    viewer.show()
    viewer.restored()

    viewer.show(picture=False, pitch=11)
    plain = viewer.changed()
    assert surface_share(plain) > 0.1
    assert detail(first) > 3 * detail(plain)

    viewer.show(status="lost", segment=0)
    ghost = viewer.screen.shot_when(lambda shot: has(shot[390:430], style.STATUS["lost"]))
    assert stage_of(ghost)[220:380, 220:450].min() > 30
    viewer.show(status="waiting", segment=1)
    empty = viewer.screen.shot_when(lambda shot: has(shot[390:430], style.STATUS["waiting"]))
    assert (stage_of(empty)[:250] == style.STAGE[::-1]).all()

    # With no region and no mesh, Backspace selects nothing, which means "look for one". There is nothing to save.
    viewer.screen.press("BackSpace")
    assert viewer.event() == ["Selected", [0, 0, 0, 0]]
    for key, notice in zip(
        "mplzog", ("to save in", "no points", "two ends", "to measure", "recorder", "a map"), strict=True
    ):
        viewer.screen.press(key)
        viewer.screen.shot_saying(notice, 0.48)
    assert not list(viewer.folder.iterdir())

    viewer.screen.close_window()
    viewer.assert_closes_cleanly()


def test_keys(viewer):
    press, middles = viewer.screen.press, {}
    for key, back in ("dt", "nt", "ct", "21", "31", "41", "aa"):
        press(key)
        middles[key] = stage_of(viewer.changed())[220:380, 220:450]
        press(back)
        viewer.restored()
    assert all(np.array_equal(middles[letter], middles[number]) for letter, number in ("d2", "n3", "c4"))
    blue, _, red = middles["n"].reshape(-1, 3).T
    assert blue.min() > 200
    assert red[-1] > red[-230] + 30, "the sheet bulges towards the camera, so its right side faces right"
    assert np.median(middles["d"][..., 2]) > 2 * np.median(middles["d"][..., 0]), "and its middle is near, so warm"
    assert (middles["c"].argmax(2) == 1).all()
    assert has(middles["a"], style.INK)

    for opening, closing in (("h", "Escape"), ("F1", "h")):
        press(opening)
        viewer.screen.shot_when(lambda shot: (shot[PICTURE] == style.PANEL[::-1]).mean() > 0.8)
        press(closing, "w", "i", "bracketleft")
        viewer.screen.shot_when(lambda shot: difference(shot, viewer.first) == 0)

    for size in ((1400, 800), (1200, 600)):
        press("f")
        viewer.screen.shot_when(lambda shot, size=size: shot.shape[1::-1] == size and surface_share(shot) > 0.1)
    viewer.restored()

    press("BackSpace")
    kind, box = viewer.event()
    assert kind == "Selected"
    np.testing.assert_allclose(box, cv2.boundingRect(true_surface(SCENE, 5).outline), atol=1.5)

    press("s", "s", "m", "space", "Right", "Left", "space", "Right")
    events = [viewer.event() for _ in range(5)]
    assert events == [["Paused", True], ["Stepped", 1], ["Paused", False], ["Paused", True], ["Stepped", 1]]
    assert {path.name for path in viewer.folder.iterdir()} == {
        "lissom-000005.png",
        "lissom-000005-2.png",
        "lissom-000005.ply",
    }
    assert difference(stage_of(cv2.imread(str(viewer.folder / "lissom-000005.png"))), stage_of(viewer.first)) < 0.1
    saved = read_ply(viewer.folder / "lissom-000005.ply")
    assert np.array_equal(saved.points, true_surface(SCENE, 5).mesh.points)

    press("q")
    viewer.assert_closes_cleanly()


def test_mouse_and_resizing(viewer):
    display = viewer.screen
    for gesture in (
        lambda: display.drag((800, 300), (900, 340)),
        lambda: display.drag((800, 300), (900, 340), button=3),
        lambda: (
            display.xdotool("keydown", "shift"),
            display.drag((100, 100), (140, 130)),
            display.xdotool("keyup", "shift"),
        ),
        lambda: display.xdotool("click", 4),
    ):
        gesture()
        viewer.changed()
        display.press("r")
        viewer.restored()

    display.click(np.add(Layout(SCENE.size, SIZE, 0).buttons["depth"][:2], 5))
    assert np.median(stage_of(viewer.changed())[220:380, 220:450, 0]) < 60, "the button turns on the depth colours"

    # Neither a rectangle given up with Escape nor a tiny one selects anything.
    move = ("mousemove", "--window", display.window())
    display.xdotool(*move, 40, 40, "mousedown", 1, *move, 300, 300)
    display.shot_when(lambda shot: has(shot[PICTURE], style.ACCENT))
    display.xdotool("key", "Escape", "mouseup", 1)
    display.drag((100, 100), (109, 106))
    display.drag((20 + 366, 20 + 274), (20 + 122, 20 + 91))
    kind, box = viewer.event()
    assert kind == "Selected"
    np.testing.assert_allclose(box, (160, 120, 320, 240), atol=1.5)
    display.drag((20 + 244, 20 + 182), (900, 590))
    np.testing.assert_allclose(viewer.event()[1], (320, 239, 321, 240), atol=1.5)

    for size in ((60, 40), (1000, 700)):
        display.xdotool("windowsize", "--sync", display.window(), *size)
        display.shot_when(
            lambda shot, size=size: shot.shape[1::-1] == size and (shot[-1, 0] == style.PANEL[::-1]).all()
        )
    resized = display.shot_when(lambda shot: (shot[-1, 439:441] == (style.PANEL[::-1], style.STAGE[::-1])).all())
    assert surface_share(resized) > 0.1
    display.drag((20, 20), (20 + 200, 20 + 150))
    np.testing.assert_allclose(viewer.event()[1], (0, 0, 320, 240), atol=1.5)

    display.press("Escape")
    viewer.assert_closes_cleanly()


def test_picking_measuring_and_the_legends(viewer):
    display, layout = viewer.screen, Layout(SCENE.size, SIZE, 0)
    display.press("space")
    assert says(viewer.first, "Segment 0: arbitrary units", 0.45)
    display.click((30, 30))
    display.shot_saying("no surface there", 0.48)

    # A is picked on the picture. Its mark on the surface shows where to click to pick the same point again.
    display.click((200, 170))
    mark = pixels_of(stage_of(display.shot_saying("Picked A", 0.48)), style.POINTS[0])
    mark = np.median(mark, axis=0).round().astype(int) + np.array((530, 0))
    display.click(mark)
    display.shot_saying("Removed A", 0.48)
    display.click(mark)
    display.click((340, 260))
    display.press("p")
    wait_for((table := viewer.folder / "lissom-points.csv").exists)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["name"], row["frame"]) for row in rows] == [("A", "5"), ("B", "5")]
    picked = np.array([(row["u"], row["v"]) for row in rows], float)
    np.testing.assert_allclose(picked, (np.array([(180, 150), (320, 240)]) + 0.5) * 641 / 488 - 0.5, atol=1)

    def true_m(frame):
        return np.linalg.norm(np.subtract(*SCENE.points(picked, frame, 5)))

    display.shot_saying(f"A to B: {true_m(5):.3f}"[:-1])
    viewer.show(fields={"units": "m"})
    assert says(display.shot_saying(f"A to B: {int(1000 * true_m(5))}."), "millimetres, scaled by the given", 0.45)
    display.press("l", "0", "Return")
    display.shot_saying("not a length", 0.48)
    display.press("l", "9", "Escape", "l", "2", "KP_5", "7", "BackSpace", "0", "comma", "5", "Return")
    display.shot_saying("A to B: 250.5 mm straight")

    # The marks follow the material, and leave trails.
    display.press("z")
    display.shot_saying("Displacement since frame 5", 0.42)
    for frame in (10, 15, 20):
        viewer.show(frame=frame)
        display.shot_saying(f"frame {frame}")
    shot = display.shot_saying(f"A to B: {int(250.5 * true_m(20) / true_m(5))}.")
    drawn = pixels_of(shot[:, :528], style.POINTS[1])
    for frame in (5, 10, 15, 20):
        place = layout.window_points(SCENE.track(picked[1], frame, 5))
        assert np.linalg.norm(drawn - place, axis=1).min() < 2
    chain = SCENE.points(np.linspace(*picked, 50), 5, 5)
    along_mm = 250.5 * np.linalg.norm(np.diff(chain, axis=0), axis=1).sum() / true_m(5)
    display.shot_when(lambda shot: any(says(shot[:40], f"straight, {int(along_mm + off)}.") for off in (-0.4, 0.4)))
    assert says(shot[550:570], "0 mm", 0.42)
    display.press("k")
    assert says(display.shot_saying("Mean curvature", 0.42), "per m", 0.42)

    viewer.show(frame=20, trusted_up_to=320)
    assert not len(pixels_of(display.shot_saying("A to B: not known now"), style.POINTS[1]))
    viewer.show(frame=20, fields={"segment": 1})
    assert not says(display.shot_saying("Segment 1: arbitrary units", 0.45), "A to B")
    viewer.show()
    display.shot_saying("A to B")
    display.press("x", "l", "t")
    display.shot_when(lambda shot: says(shot, "two ends", 0.48) and not len(pixels_of(shot, style.POINTS[1])))
