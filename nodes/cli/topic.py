"""Look into a running pipeline without slowing it: list its topics, or measure or print one.

hz asks the publisher for its own timestamps, and moves no data. echo prints the newest message, with arrays as their
type and shape, and skips those that it has no time for.
"""

import argparse
import itertools
import statistics
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import yaml

from lissom.nodes import terminal
from lissom.nodes.bus import addresses, messages, protocol
from lissom.nodes.bus.loop import Loop
from lissom.nodes.bus.watcher import Watcher
from lissom.stream.errors import InputError, LissomError

EXAMPLES = """\
lissom topic list
lissom topic hz surfaces
lissom topic echo surfaces --once
lissom topic hz left/frames
lissom topic hz tcp://192.168.1.20:7400 --keys keys/client
"""
ANSWER_S = 10.0
"""A node answers between two frames."""
REPORT_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("list", "hz", "echo"))
    parser.add_argument("topic", nargs="?", metavar="TOPIC", help="a name, PIPELINE/NAME, or a TCP address")
    parser.add_argument("--pipeline", metavar="NAME", help="which one, if several are running")
    parser.add_argument("--once", action="store_true", help="stop after one line or message")
    parser.add_argument("--keys", metavar="DIR", help="this machine's folder from `lissom keys`, for a TCP address")


def run(args: argparse.Namespace) -> int:
    if (args.action == "list") != (args.topic is None):
        needs = "takes no" if args.topic else "needs a"
        raise InputError(f"`topic {args.action}` {needs} topic.", "See `lissom topic --help`.")
    with Loop() as loop:
        if args.action == "list":
            _list(loop, args.pipeline)
            return 0
        address = args.topic if addresses.is_remote(args.topic) else _find(args.topic, args.pipeline)
        watcher = Watcher(loop, messages.FRAMES, address, args.keys)
        if (health := _health(watcher)) is None or health.carries not in messages.TOPICS:
            raise LissomError(f"{args.topic} does not answer.", "Check the address, the keys, and that its node runs.")
        if args.action == "hz":
            _hz(watcher, args.once)
        else:
            _echo(Watcher(loop, messages.TOPICS[health.carries], address, args.keys), args.once)
    return 0


def _list(loop: Loop, only: str | None) -> None:
    rows = [("TOPIC", "PIPELINE", "CARRIES", "PUBLISHER", "READERS", "MESSAGES", "MALFORMED", "ADDRESS")]
    for pipeline, topics in addresses.running().items():
        for topic in topics if only in (None, pipeline) else ():
            watcher = Watcher(loop, messages.FRAMES, addresses.local_address(pipeline, topic))
            if health := _health(watcher):
                counts = (str(watcher.published), str(health.malformed))
                readers = ",".join(health.readers) or "-"
                rows.append((topic, pipeline, health.carries, health.node, readers, *counts, watcher.address))
    if len(rows) == 1:
        print("No pipeline is running." if only is None else terminal.plain(f"The pipeline {only} is not running."))
        return
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(terminal.plain("  ".join(map(str.ljust, row, widths)).rstrip()))


def _find(text: str, pipeline: str | None) -> str:
    named, _, topic = text.strip("/").rpartition("/")
    wanted = named or pipeline
    found = [name for name, topics in addresses.running().items() if topic in topics and wanted in (None, name)]
    if not found:
        raise InputError(f"Nobody publishes the topic {text}.", "See `lissom topic list`.")
    if len(found) > 1:
        raise InputError(
            f"The pipelines {' and '.join(found)} each have {topic}.", f"Choose, as in {found[0]}/{topic}."
        )
    return addresses.local_address(found[0], topic)


def _health(watcher: Watcher[Any]) -> protocol.Health | None:
    watcher.ask(protocol.Status())
    watcher.loop.wait(lambda: watcher.health or _is_over(watcher), ANSWER_S)
    return watcher.health


def _hz(watcher: Watcher[Any], once: bool) -> None:
    counted = 0
    while not _is_over(watcher):
        watcher.ask(protocol.Status(watching=True))
        watcher.loop.wait(lambda: _is_over(watcher), REPORT_S)
        if watcher.health is None or watcher.published == counted or len(watcher.health.recent_s) < 2:
            print("no new messages", flush=True)
            continue
        counted = watcher.published
        gaps = [1000 * (later - earlier) for earlier, later in itertools.pairwise(watcher.health.recent_s)]
        spread = f"min {min(gaps):.1f} ms, max {max(gaps):.1f} ms, std dev {statistics.pstdev(gaps):.1f} ms"
        print(f"average rate: {1000 / statistics.fmean(gaps):.2f} Hz ({spread}, window {len(gaps)})", flush=True)
        if once:
            return


def _echo(watcher: Watcher[Any], once: bool) -> None:
    after = -1
    while True:
        watcher.ask(protocol.Newest(after=after))
        watcher.loop.wait(lambda: watcher.packet or _is_over(watcher))
        if watcher.packet is None:
            return
        print(yaml.safe_dump(_outline(watcher.packet.body), sort_keys=False) + "---", flush=True)
        if once:
            return
        after = watcher.packet.stamp.index


def _is_over(watcher: Watcher[Any]) -> bool:
    """A node that crashed may be respawned, so its topic is over only when its whole pipeline is."""
    gone = not (watcher.connected or watcher.remote or addresses.is_pipeline_alive(watcher.address))
    return watcher.end is not None or gone


def _outline(value: object) -> object:
    if is_dataclass(value):
        return {field.name: _outline(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{list(value.shape)}"
    return round(value, 6) if isinstance(value, float) else value
