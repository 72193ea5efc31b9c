"""The table of a batch, in summary.csv and on the terminal."""

import csv
import io
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lissom.nodes import terminal
from lissom.nodes.batch.job import SUMMARY, Job, Outcome
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.locks import locked
from lissom.stream.files.redact import redact

_TOTALS = ("frames", "tracking", "waiting", "lost", "dropped", "segments", "wall_s")
COLUMNS = ("source", "folder", "status", *_TOTALS, "note")


@contextmanager
def claimed(out: Path, force: bool) -> Iterator[None]:
    """Make the batch's folder, and keep a second batch out of it meanwhile."""
    another = "Choose another --out."
    try:
        out.mkdir(parents=True, exist_ok=True)
        table = (out / SUMMARY).read_bytes() if (out / SUMMARY).exists() else None
    except OSError as error:
        raise InputError(f"Cannot use the folder {out}: {error.strerror}.", another) from None
    if not (force or table is None or table.startswith(",".join(COLUMNS[:3]).encode())):
        raise InputError(f"{out / SUMMARY} is not as Lissom wrote it.", "Move it away, or add --force to replace it.")
    with ExitStack() as held:
        try:
            held.enter_context(locked(out))
        except InputError:
            raise InputError(f"Another batch or run is writing to {out}.", "Wait until it has ended.") from None
        yield


def note(outcome: Outcome) -> str:
    """The error, or else what is missing from the result and the warnings, on one line."""
    totals = outcome.totals
    empty = f"No surface was found. {totals.get('hint', '')}" if totals.get("tracking") == 0 else ""
    sentences = dict.fromkeys([outcome.error, totals.get("damage", ""), empty, *totals.get("warnings", [])])
    return terminal.plain(" ".join(" ".join(sentences).split()))


def tally(outcomes: Collection[Outcome]) -> str:
    """The batch in one sentence. A result may be both incomplete and without a surface."""
    counts = {
        "failed": sum(outcome.verdict == "failed" for outcome in outcomes),
        "done": sum(outcome.verdict == "done" for outcome in outcomes),
        "incomplete (broken off or damaged)": sum(outcome.verdict == "incomplete" for outcome in outcomes),
        "with no surface": sum(outcome.totals.get("tracking") == 0 for outcome in outcomes),
    }
    return ", ".join(f"{count} of {len(outcomes)} {what}" for what, count in counts.items() if count) + "."


def write(out: Path, outcomes: Mapping[Job, Outcome]) -> None:
    text = io.StringIO()
    rows = ([_as_text(cell) for cell in _row(job, outcome)] for job, outcome in outcomes.items())
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *rows])
    atomic.write_text(out / SUMMARY, text.getvalue())


def show(outcomes: Mapping[Job, Outcome]) -> None:
    """On stdout, without the sources and notes, which are too long for a terminal."""
    from rich.console import Console
    from rich.table import Column, Table

    numbers = (Column(name, justify="right", min_width=len(name)) for name in _TOTALS)
    table = Table(Column("result", overflow="fold"), Column("status", min_width=10), *numbers, box=None, pad_edge=False)
    for job, outcome in outcomes.items():
        table.add_row(terminal.plain(Path(job.folder).name), *_row(job, outcome)[2:-1])
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 300).print(table)


def _row(job: Job, outcome: Outcome) -> list[str]:
    folder = Path(job.folder).name if outcome.status == "done" or Path(job.folder).is_dir() else ""
    counts = (str(outcome.totals.get(name, "")) for name in _TOTALS)
    return [redact(job.source), folder, outcome.verdict, *counts, note(outcome)]


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
