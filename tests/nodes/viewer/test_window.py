"""The real window on a virtual screen, in a process of its own, showing a scene's true shape."""

import json
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from lissom.stream.files.ply import read_ply
from lissom.stream.rendering import style
from lissom.stream.scenes.scene import Scene
from support.display import screen, stage_of, surface_share  # noqa: F401
from support.true_surfaces import true_surface

FEEDER = """
import json, select, sys
from dataclasses import asdict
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
        trusted = lambda pixels: pixels[:, 0] < order.get("trusted_up_to", 1000)
        surface = true_surface(scene, 5, trusted, order.get("pitch", 8))
        if "status" in order:
            surface = Surface(5, 0.2, order["status"], order["segment"], 0, hint="Move it.")
        window.show(scene.frame(5) if order.get("picture", True) else None, surface, 30)
    for event in (events := window.poll()):
        fields = {"box": cv2.boundingRect(event.mask.view(np.uint8))} if type(event) is Selected else asdict(event)
        print(json.dumps([type(event).__name__, *fields.values()]), flush=True)
window.close()
"""
PICTURE = np.s_[20:385, 20:508]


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
    picture = cv2.resize(Scene(size=(641, 479)).image(5), first[PICTURE].shape[1::-1])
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

    # With no region and no mesh, there is nothing to start afresh on and nothing to save.
    viewer.screen.press("BackSpace", "m")
    viewer.screen.shot_when(lambda shot: has(shot[430:450], style.ACCENT))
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
        press(closing, "w", "p", "bracketleft")
        viewer.screen.shot_when(lambda shot: difference(shot, viewer.first) == 0)

    for size in ((1400, 800), (1200, 600)):
        press("f")
        viewer.screen.shot_when(lambda shot, size=size: shot.shape[1::-1] == size and surface_share(shot) > 0.1)
    viewer.restored()

    press("BackSpace")
    kind, box = viewer.event()
    assert kind == "Selected"
    np.testing.assert_allclose(box, cv2.boundingRect(true_surface(Scene(size=(641, 479)), 5).outline), atol=1.5)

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
    assert np.array_equal(saved.points, true_surface(Scene(size=(641, 479)), 5).mesh.points)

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

    display.click((200, 523))
    assert np.median(stage_of(viewer.changed())[220:380, 220:450, 0]) < 60, "the button turns on the depth colours"

    # Neither a rectangle given up with Escape nor a tiny one selects anything.
    move = ("mousemove", "--window", display.window())
    display.xdotool(*move, 40, 40, "mousedown", 1, *move, 300, 300)
    display.shot_when(lambda shot: has(shot[PICTURE], style.ACCENT))
    display.xdotool("key", "Escape", "mouseup", 1)
    display.drag((100, 100), (103, 102))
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
