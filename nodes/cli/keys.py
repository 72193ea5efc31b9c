"""Make the keys with which two machines know each other and encrypt their traffic.

DIR/server goes to the machine that listens, and each client's folder to a machine that connects. To shut a client
out, remove its file from DIR/server/clients.
"""

import argparse
from pathlib import Path

from lissom.nodes import terminal
from lissom.nodes.bus.keys import make_keys
from lissom.stream.errors import InputError

EXAMPLES = """\
lissom keys keys
lissom keys keys --client laptop --client theatre
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where the keys go; none is ever overwritten")
    parser.add_argument("--client", action="append", metavar="NAME", help="a client to add (default: client)")


def run(args: argparse.Namespace) -> int:
    clients = args.client or ["client"]
    try:
        make_keys(args.folder, clients)
    except OSError as error:
        raise InputError(f"Cannot write keys to {args.folder}: {error.strerror}.", "Choose another folder.") from None
    print(terminal.plain(f"For the machine that listens:  keys:={args.folder / 'server'}"))
    for name in clients:
        print(terminal.plain(f"For a machine that connects:   keys:={args.folder / name}"))
    return 0
