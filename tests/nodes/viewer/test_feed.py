import pytest

from lissom.nodes.viewer.feed import Arrival, Pace


def paced(pace, frames, delay_s=0.0, dropped=0, period_s=0.04):
    for frame in frames:
        pace.note(Arrival(delay_s + frame * period_s, frame - dropped, frame, frame * period_s))
    return pace


def test_a_pause_counts_neither_as_slowness_nor_as_dropped_frames():
    pace = paced(Pace(), range(30))
    pace.restart()
    paced(pace, range(50, 60), dropped=20, period_s=0.05)
    assert (pace.rate_fps, pace.dropping) == (pytest.approx(20), False)


def test_an_outage_is_not_counted_but_a_slow_source_is():
    assert paced(paced(Pace(), range(30)), range(30, 40), delay_s=5).rate_fps == pytest.approx(25)
    slow = paced(Pace(), range(5), period_s=3)
    assert (slow.rate_fps, slow.period_s) == pytest.approx((1 / 3, 3))
