"""The process that reconstructs one recording: a job as JSON on stdin, its outcome as JSON on stdout."""

import _thread
import json
import logging
import os
import signal
import sys
import threading
import time
from dataclasses import asdict

import msgspec

from lissom.nodes import terminal
from lissom.nodes.batch.job import Job, Options, Outcome
from lissom.nodes.batch.reconstruct import reconstruct

GRACE_S = 3.0
MAX_WARNINGS = 10


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.texts) < MAX_WARNINGS and record.getMessage() not in self.texts:
            self.texts.append(record.getMessage())


def main() -> int:
    fields = json.loads(sys.stdin.readline())
    job = Job(fields["source"], fields["folder"], msgspec.convert(fields["options"], Options))
    # A shell's background job ignores SIGINT and passes that on, which would leave `interrupt_main` without effect.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings = _Warnings()
    terminal.set_up_logging(warnings)
    try:
        outcome = Outcome("done", reconstruct(job, warnings.texts))
    except KeyboardInterrupt:
        return terminal.EXIT_INTERRUPTED
    except Exception as raised:
        outcome = Outcome("failed", error=str(terminal.explain(raised)))
    print(f"\n{json.dumps(asdict(outcome))}", flush=True)
    return 0


def _end_with_parent() -> None:
    """However the parent ends, its end of stdin closes."""
    os.read(sys.stdin.fileno(), 1)
    _thread.interrupt_main()
    time.sleep(GRACE_S)
    os._exit(terminal.EXIT_INTERRUPTED)


if __name__ == "__main__":
    sys.exit(main())
