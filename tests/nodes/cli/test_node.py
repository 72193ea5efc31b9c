import signal

import pytest

from support.processes import film, lissom  # noqa: F401

# ruff: noqa: F811


@pytest.mark.slow
def test_nodes_started_by_hand_in_any_order_lose_nothing(lissom, film):
    nodes = []
    for words in (["solver"], ["capture", f"source:={film.video}", *film.values], ["flow"], ["writer", "out:=out"]):
        nodes.append(node := lissom.start("node", *words))
        node.until(lambda: "is in the pipeline default" in node.stderr)
    for node in nodes:
        node.wait()
    assert lissom.meshes() == lissom.reference(film)


@pytest.mark.slow
def test_a_topic_has_one_publisher(lissom, film):
    words = ("node", "capture", "--pipeline", "left", f"source:={film.video}", *film.values)
    first = lissom.start(*words)
    first.until(lambda: "left" in lissom.run("topic", "list").stdout)
    assert "already publishes frames" in lissom.refused(*words)
    first.popen.send_signal(signal.SIGINT)
    first.wait(130)
