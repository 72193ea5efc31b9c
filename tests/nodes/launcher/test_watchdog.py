"""Real processes that sleep, work and are stopped, under limits a twentieth as long."""

import signal
import subprocess
import time

import pytest

from lissom.nodes.launcher import watchdog
from lissom.nodes.launcher.reports import Compiling, Progress, Ready

SLEEP, WORK = ["sleep", "600"], ["sh", "-c", "while :; do :; done"]


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setattr(watchdog, "QUIET_S", 0.04)
    monkeypatch.setattr(watchdog, "STILL_S", 0.1)
    monkeypatch.setattr(watchdog, "_LONGEST_STEP_S", 0.02)
    processes = []

    def watch(kind, command, stopped=False):
        processes.append(subprocess.Popen(command))
        if stopped:
            processes[-1].send_signal(signal.SIGSTOP)
        return watchdog.Watchdog(kind, kind, processes[-1].pid)

    yield watch
    for process in processes:
        process.kill()
        process.wait()


def verdict(dog, ready=Ready(), looks=25, beating=False):  # noqa: B008
    for _ in range(looks):
        time.sleep(0.01)
        if beating:
            dog.hear(Progress())
        if cause := dog.verdict(ready):
            return cause
    return None


def test_a_node_that_is_stopped_or_waits_for_nothing_is_hung(watched):
    assert "stopped" in verdict(watched("capture", SLEEP, stopped=True), looks=3000)
    assert "stopped" in verdict(watched("solver", SLEEP, stopped=True), None, looks=3000)
    assert "asleep" in verdict(watched("flow", SLEEP), looks=3000)


def test_a_slow_node_a_pause_a_slow_source_a_slow_disk_and_loading_are_no_hangs(watched):
    assert not verdict(watched("solver", WORK))
    assert not verdict(watched("solver", SLEEP), beating=True)
    assert not verdict(watched("capture", SLEEP))
    assert not verdict(watched("writer", SLEEP, stopped=True))
    assert not verdict(watched("flow", SLEEP), None)


def test_an_endless_loop_is_a_hang_but_compiling_and_two_passes_are_not(watched, monkeypatch):
    monkeypatch.setattr(watchdog, "SPIN_S", 0.03)
    dog = watched("solver", WORK)
    dog.hear(Compiling(+1))
    assert not verdict(dog)
    dog.hear(Compiling(-1))
    assert not verdict(dog, Ready(two_pass=True))
    assert "on one frame" in verdict(dog, looks=3000)


def test_the_time_that_the_machine_slept_does_not_count(watched):
    dog = watched("solver", SLEEP, stopped=True)
    for _ in range(3):
        time.sleep(0.15)
        assert not dog.verdict(Ready())
