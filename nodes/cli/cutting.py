"""The flags that cut a source's pictures down, which several commands share."""

import argparse

from lissom.stream.files.eyes import EYES


def add_cutting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the part of the picture to use; all other flags refer to this part")
    group.add_argument("--eye", choices=EYES, help="one eye of a stereo pair; in a top-and-bottom pair left is above")
    group.add_argument("--crop", metavar="X,Y,W,H", help="a rectangle of the picture, or of that eye")
