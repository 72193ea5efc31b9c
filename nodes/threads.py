"""A node's share of the cores."""

import os
from contextlib import suppress
from pathlib import Path

NICENESS = 10


def use_one() -> None:
    """Call before NumPy or OpenCV is imported. The nodes share the cores, so pools within them would only fight."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[name] = "1"


def wait_for_turns() -> None:
    """Ask Linux not to interrupt another node whenever one of this one's threads wakes."""
    with suppress(OSError, AttributeError):
        for thread in (int(task.name) for task in Path("/proc/self/task").iterdir()):
            if os.sched_getscheduler(thread) == os.SCHED_OTHER:
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))


def give_way() -> None:
    """Let other nodes go first. This holds for the calling thread and for those that it starts later."""
    with suppress(OSError):
        os.nice(NICENESS)
        if os.getsid(0) == os.getpid():
            # Linux shares the cores out among sessions first, and a launched node has its own.
            Path("/proc/self/autogroup").write_text(str(NICENESS))
