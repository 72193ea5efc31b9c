import sys

import pytest

from lissom.nodes.viewer import display
from support.display import screen  # noqa: F401

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def test_no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "DISPLAY is not set" in display.display_problem()


def test_a_display_that_works_and_then_is_gone(screen, monkeypatch):  # noqa: F811
    monkeypatch.setenv("DISPLAY", screen.name)
    assert display.display_problem() is None
    screen.stop()
    assert f"{screen.name} does not answer" in display.display_problem()


def test_a_missing_library_comes_with_the_command_that_installs_it(screen, monkeypatch):  # noqa: F811
    monkeypatch.setenv("DISPLAY", screen.name)
    monkeypatch.setitem(display._PACKAGES, "libabsent.so.1", ("libabsent1",) * 3)
    problem = display.display_problem()
    assert problem.startswith("Open3D needs libabsent.so.1: run `sudo ")
    assert problem.endswith(" libabsent1`.")
