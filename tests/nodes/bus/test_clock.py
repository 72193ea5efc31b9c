import numpy as np
import pytest

from lissom.nodes.bus.clock import RemoteClock


def test_the_offset_is_found_through_queues_that_hold_most_messages_up():
    rng, clock, ahead_s = np.random.default_rng(0), RemoteClock(), 5000.0
    for now_s in np.arange(200) / 30:
        here_s, there_s = 0.02 + rng.exponential(0.03, 2)
        clock.observe(now_s + ahead_s, now_s + here_s, ahead_s + there_s)
    assert clock.to_local(ahead_s + 7) == pytest.approx(7, abs=0.001)
