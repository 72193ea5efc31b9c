"""A virtual screen that counts how often its picture changes, so the viewer's rate is not taken on its own word."""

import time
from contextlib import contextmanager

from support.display import Screen

_SIZE = (1400, 800)


class _Counter:
    def __init__(self, screen, framebuffer):
        self.env = {"DISPLAY": screen.name, "WAYLAND_DISPLAY": "", "LIBGL_ALWAYS_SOFTWARE": "1"}
        self._framebuffer, self._line, self._changes_s = framebuffer, None, []

    def poll(self):
        """Look at one line across the screen. Call it more often than the viewer draws."""
        self._framebuffer.seek(4 * _SIZE[0] * 300)
        line = self._framebuffer.read(4 * _SIZE[0])
        if self._line not in (None, line):
            self._changes_s.append(time.monotonic())
        self._line = line

    @property
    def rate_fps(self):
        """The first changes are the window opening, and the last is its closing."""
        times_s = self._changes_s[3:-1]
        return (len(times_s) - 1) / (times_s[-1] - times_s[0]) if len(times_s) > 1 else 0.0


@contextmanager
def watched_screen(folder):
    screen = Screen(folder, _SIZE)
    try:
        with (folder / "Xvfb_screen0").open("rb", buffering=0) as framebuffer:
            yield _Counter(screen, framebuffer)
    finally:
        screen.stop()
