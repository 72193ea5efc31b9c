"""A node's share of the cores."""

import ctypes
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

NICENESS = 10
TURN_NS = 50_000_000
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
"""Linux's numbers for that system call, which neither Python nor an older C library has a name for."""


def use_one() -> None:
    """Call before NumPy or OpenCV is imported. The nodes share the cores, so pools within them would only fight."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[name] = "1"


def take_long_turns() -> None:
    """Let each thread wait for its turn on a core when it wakes, and then keep the core for some frames.

    Linux heeds the length from 6.12 on. If it refuses, or on another system, nothing changes but the speed.
    """
    if sys.platform == "linux" and sys.maxsize > 2**32 and (number := _SCHED_SETATTR.get(os.uname().machine)):
        with suppress(OSError):
            for thread in (int(task.name) for task in Path("/proc/self/task").iterdir()):
                if os.sched_getscheduler(thread) == os.SCHED_OTHER:
                    # struct sched_attr: size, policy, flags, niceness, priority, runtime, deadline and period.
                    niceness = os.getpriority(os.PRIO_PROCESS, thread)
                    wishes = struct.pack("IIQiIQQQ", 48, os.SCHED_BATCH, 0, niceness, 0, TURN_NS, 0, 0)
                    ctypes.CDLL(None).syscall(number, thread, wishes, 0)


def give_way() -> None:
    """Let other nodes go first. This holds for the calling thread and for those that it starts later."""
    with suppress(OSError):
        os.nice(NICENESS)
        if os.getsid(0) == os.getpid():
            # Linux shares the cores out among sessions first, and a launched node has its own.
            Path("/proc/self/autogroup").write_text(str(NICENESS))
