"""A virtual screen, with a keyboard, a mouse and screenshots. Use the `screen` fixture by importing it."""

import ctypes
import os
import shutil
import struct
import subprocess
import time

import cv2
import numpy as np
import pytest
from PIL import ImageGrab

from lissom.stream.rendering import style

GHOST_CHROMA = 85
"""The most by which two channels of a greyed surface may differ."""
_CLIENT_MESSAGE = 33


class Screen:
    """Xvfb with no window manager. Give `env` to the process that is to open the window."""

    def __init__(self, folder, size=(1400, 800)):
        self._folder = folder
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "{}x{}x24".format(*size), "-nolisten", "tcp", "-noreset"]
        self._server = subprocess.Popen(
            [*command, "-nocursor", "-fbdir", folder], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.name = f":{int(self._server.stdout.readline())}"
        self.env = os.environ | {"DISPLAY": self.name}

    def stop(self):
        self._server.terminate()
        self._server.wait()
        self._server.stdout.close()

    def xdotool(self, *arguments):
        return subprocess.run(["xdotool", *map(str, arguments)], env=self.env, capture_output=True, text=True).stdout

    def window(self, timeout_s=90):
        """Wait for Lissom's window, and return its id."""
        return int(wait_for(lambda: self.xdotool("search", "--onlyvisible", "--name", "^Lissom").split(), timeout_s)[0])

    def press(self, *keys):
        self.xdotool("windowfocus", self.window(), "key", *keys)

    def drag(self, start, end, button=1):
        """In the window's own pixels."""
        move = ("mousemove", "--window", self.window())
        self.xdotool(*move, *start, "mousedown", button, *move, *end, "mouseup", button)

    def click(self, point):
        self.drag(point, point)

    def shot(self):
        """What the screen shows of the window: (height, width, 3) uint8, BGR."""
        lines = self.xdotool("getwindowgeometry", "--shell", self.window()).split()
        _, x, y, width, height, _ = (int(line.partition("=")[2]) for line in lines)
        # The server answers between two drawings. Its frame buffer, read as a file, may hold half of each.
        seen = ImageGrab.grab(xdisplay=self.name)
        return cv2.cvtColor(np.asarray(seen)[y : y + height, x : x + width], cv2.COLOR_RGB2BGR)

    def shot_when(self, condition, timeout_s=60):
        """Wait for a screenshot that meets a condition, and return it."""
        try:
            return wait_for(lambda: [shot] if condition(shot := self.shot()) else None, timeout_s)[0]
        except AssertionError as error:
            cv2.imwrite(str(path := self._folder / "last.png"), self.shot())
            raise AssertionError(f"The window never met the condition. It last looked like {path}.") from error

    def shot_saying(self, text, size=0.5):
        return self.shot_when(lambda shot: says(shot, text, size))

    def close_window(self):
        """Send what a window manager sends when the close button is clicked. xdotool can only destroy a window."""
        window, x11 = self.window(), ctypes.CDLL("libX11.so.6")
        x11.XOpenDisplay.restype = ctypes.c_void_p
        display = ctypes.c_void_p(x11.XOpenDisplay(self.name.encode()))
        protocols, delete = (x11.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW"))
        event = struct.pack("iLiPLLil", _CLIENT_MESSAGE, 0, 0, 0, window, protocols, 32, delete).ljust(192, b"\0")
        x11.XSendEvent(display, ctypes.c_ulong(window), 0, ctypes.c_long(0), event)
        x11.XCloseDisplay(display)


def wait_for(probe, timeout_s=60):
    """The first true value that `probe` returns."""
    deadline = time.monotonic() + timeout_s
    while not (value := probe()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def stage_of(shot):
    """The part of a screenshot of the default window in which the surface is drawn, above the lines of facts."""
    return shot[:-28, 530:]


def says(shot, text, size=0.5):
    """Whether a screenshot holds these words, in letters of that size and of any colour."""
    words = style.canvas((style.text_width(text, size), 17), (0, 0, 0))
    style.write(words, text, 0, 13, (255, 255, 255), size)
    grey, words = (cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in (shot, words))
    return np.abs(cv2.matchTemplate(grey, words, cv2.TM_CCOEFF_NORMED)).max() > 0.99


def pixels_of(image, color):
    """(n, 2): x and y of the pixels of a BGR picture that have that RGB colour."""
    return np.argwhere(cv2.absdiff(image, np.full_like(image, color[::-1])).max(2) < 6)[:, ::-1]


def surface_share(shot):
    """How much of the stage is brighter than its background and floor."""
    return (stage_of(shot).max(2) > 100).mean()


@pytest.fixture
def screen(tmp_path_factory):
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("Xvfb and xdotool are not installed")
    screen = Screen(tmp_path_factory.mktemp("screen"))
    yield screen
    screen.stop()
