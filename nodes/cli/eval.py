"""Score a result against a data set's ground truth, and plot its error over time and the camera's path.

The figures go to stdout: as a table on a terminal, and otherwise as one line of JSON.
"""

import argparse
import json
import logging
import sys
from pathlib import Path

from lissom.nodes import terminal
from lissom.stream.errors import InputError, LissomError
from lissom.stream.evaluation.figures import MEANINGS, Scores
from lissom.stream.evaluation.score import WARM_UP_FRAMES, score_folders
from lissom.stream.files import atomic
from lissom.stream.files.results.folder import PLOT

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom eval dataset result
lissom eval dataset result --skip 0 --plot error.pdf
lissom eval dataset result --by-confidence --json
"""
_PLOT_ENDINGS = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", type=Path, metavar="DATASET_DIR", help="the folder with truth.npz or depth/")
    parser.add_argument("result", type=Path, metavar="RESULT_DIR", help="the folder that --out named")
    parser.add_argument(
        "--skip", type=int, metavar="FRAME", help=f"first frame scored (default: {WARM_UP_FRAMES}; 0 for point tracks)"
    )
    parser.add_argument("--by-confidence", action="store_true", help="also compare trusted with untrusted parts")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"a .png, .svg or .pdf (default: RESULT_DIR/{PLOT})")
    parser.add_argument("--json", action="store_true", help="print JSON on a terminal too")


def run(args: argparse.Namespace) -> int:
    if args.skip is not None and args.skip < 0:
        raise InputError(f"There is no frame {args.skip}.", "Give --skip a frame number from 0 up.")
    if args.plot is not None and args.plot.suffix.lower() not in _PLOT_ENDINGS:
        raise InputError(f"A plot cannot be saved as {args.plot}.", f"End the name in {', '.join(_PLOT_ENDINGS)}.")
    scores = score_folders(args.dataset, args.result, args.skip, by_confidence=args.by_confidence)
    figures = scores.summary()
    if args.json or not sys.stdout.isatty():
        print(json.dumps(figures), flush=True)
    else:
        print("\n".join(f"{name:<22}{value:>9.4f}  {MEANINGS[name]}" for name, value in figures.items()))
    try:
        _save_plot(scores, args.dataset.resolve().name, args.plot or args.result / PLOT)
    except LissomError as error:
        if args.plot is not None:
            raise
        log.warning("%s Use --plot to save the plot elsewhere.", error.cause)
    return 0


def _save_plot(scores: Scores, title: str, path: Path) -> None:
    from lissom.stream.evaluation.plot import plot_errors

    atomic.write_bytes(path, plot_errors(scores, terminal.plain(title), path.suffix[1:].lower()))
    log.info("The plot is in %s", path)
