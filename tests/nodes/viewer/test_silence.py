"""The timing of the stale state, on a clock that the test turns. test_node.py has it with real nodes."""

from types import SimpleNamespace

import pytest

from lissom.nodes.bus.protocol import Health
from lissom.nodes.viewer import silence


class Pipeline:
    """Stands for both publishers, which answer at once. It showed surface 0 at time 0."""

    def __init__(self, monkeypatch, period_s=0.04):
        self.now_s, self.published, self.health = 0.0, 1, Health("capture", "frames", [], 0, [])
        monkeypatch.setattr(silence, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        self.silence = silence.Silence(SimpleNamespace(watcher=lambda topic: self))
        self.silence.heard(0, 0.0, period_s)

    def ask(self, request):
        pass

    def after(self, seconds, paused=False, flowing=False):
        for _ in range(round(50 * seconds)):
            self.now_s, self.published = self.now_s + 0.02, self.published + flowing
            text = self.silence.describe(paused)
        return text


@pytest.mark.parametrize("unfetched", [0, 2])
def test_a_stall_is_told_within_a_second_even_if_the_last_surfaces_never_reach_the_window(monkeypatch, unfetched):
    pipeline = Pipeline(monkeypatch)
    pipeline.published += unfetched
    assert pipeline.after(0.4) == ""
    assert pipeline.after(0.5) == "No new surface for 1 s. The camera sends no pictures."
    assert "for 1 min 5 s" in pipeline.after(64.5)
    assert pipeline.after(1, paused=True), "a pause does not make it fresh"


def test_a_pause_a_slow_source_and_a_slow_window_are_no_stalls(monkeypatch):
    pipeline = Pipeline(monkeypatch)
    assert pipeline.after(9, paused=True) + pipeline.after(0.4) + pipeline.after(3, flowing=True) == ""
    pipeline = Pipeline(monkeypatch, period_s=2)
    assert pipeline.after(3.9) == ""
    assert "for 4 s" in pipeline.after(0.5)
