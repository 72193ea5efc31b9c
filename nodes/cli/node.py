"""Run one node by hand.

Nodes with the same --pipeline find each other, in any start order. A publisher waits for its first subscriber; name
with wait_for:=A,B the readers that must all be there before a replay begins.
"""

import argparse
import logging
from dataclasses import fields

from lissom.nodes import catalogue, terminal, threads
from lissom.nodes.launcher.launch_file import NodeEntry, parse_overrides
from lissom.nodes.launcher.supervisor import COMPILING
from lissom.nodes.launcher.wiring import PACKAGE, plan_node
from lissom.stream import compiled

EXAMPLES = """\
lissom node capture source:=video.mp4 camera:=camera.yaml
lissom node flow
lissom node solver
lissom node writer out:=result
lissom node viewer --pipeline left
lissom node flow keys:=keys/client --remap frames:=tcp://192.168.1.20:7400
"""

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listed = (f"{name}: {', '.join(f.name for f in fields(kind.parameters))}" for name, kind in catalogue.KINDS.items())
    parser.add_argument("kind", choices=catalogue.KINDS, metavar="NAME", help=", ".join(catalogue.KINDS))
    parser.add_argument("values", nargs="*", default=[], metavar="name:=value", help="; ".join(listed))
    parser.add_argument("--pipeline", default="default", metavar="NAME", help="the pipeline to join (default: default)")
    parser.add_argument("--name", help="what to call the node, where there are two of a kind")
    parser.add_argument(
        "-r", "--remap", action="append", default=[], metavar="TOPIC:=OTHER", help="another name, or a TCP address"
    )


def run(args: argparse.Namespace) -> int:
    threads.use_one()
    from lissom.nodes.node import joined

    parameters, remappings = parse_overrides(args.values), parse_overrides(args.remap)
    entry = NodeEntry(args.name or args.kind, PACKAGE, args.kind, (), parameters, remappings, False, 0.0, "")
    plan = plan_node(entry, args.pipeline)
    if plan.reads and plan.publishes and not compiled.is_cached():
        log.info(COMPILING)
    with joined(plan.spec, lambda _: None) as node:
        log.info("%s is in the pipeline %s.", entry.name, args.pipeline)
        node.on_ready = node.loop.catch_signals
        node.run()
    log.info("%s is done, after %d frames.", entry.name, node.progress.frames)
    return terminal.EXIT_INTERRUPTED if node.loop.signalled else 0
