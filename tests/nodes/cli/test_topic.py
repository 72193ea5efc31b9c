import re
import signal

import pytest
import yaml

from support.processes import film, lissom, sample  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.slow


def test_a_running_pipeline_is_inspected_and_a_stalled_watcher_holds_nothing_up(lissom, film):
    assert "No pipeline" in lissom.run("topic", "list").stdout
    assert "Nobody publishes" in lissom.refused("topic", "hz", "surfaces")
    with film.served() as camera:
        run = lissom.start("run", camera.url, *film.flags, "--headless", "--out", "out", "--pipeline", "left")
        run.until(lissom.tracking)
        table = {line.split()[0]: line.split() for line in lissom.run("topic", "list").stdout.splitlines()}
        assert table["warps"][1:5] == ["left", "warps", "flow", "solver"]
        assert float(re.search(r"rate: (\S+) Hz", lissom.run("topic", "hz", "left/frames", "--once").stdout)[1]) > 0
        message = next(yaml.safe_load_all(lissom.run("topic", "echo", "/frames", "--once").stdout))
        assert message["frame"]["image"] == "uint8[240, 320, 3]"

        echo = lissom.start("topic", "echo", "surfaces")
        subscriber = lissom.python("-c", sample("wire.md", "python"), table["surfaces"][-1])
        run.until(lambda: "status: tracking" in echo.stdout and "median depth" in subscriber.stdout)
        echo.popen.suspend()
        seen = len(lissom.tracking())
        run.until(lambda: len(lissom.tracking()) > seen + 40)
        echo.popen.resume()
        run.popen.send_signal(signal.SIGINT)
        run.wait(130)
    echo.wait()
    subscriber.wait()
