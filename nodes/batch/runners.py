"""Runs jobs on this machine or on a Dask cluster.

Either way a job gets a process of its own, so a file that crashes its decoder takes nothing else with it.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict

from lissom.nodes.batch.job import Job, Outcome
from lissom.stream.errors import InputError, LissomError

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)

Outcomes = Generator[tuple[Job, Outcome], None, None]
"""In the order of finishing. Closing it stops the jobs that are left."""


def run_locally(jobs: list[Job], at_once: int) -> Outcomes:
    stop = threading.Event()
    pool = ThreadPoolExecutor(at_once)
    try:
        futures = {pool.submit(_run_isolated, job, stop.is_set): job for job in jobs}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: list[Job], address: str) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask.", "Install it: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError):
        hint = "Give the address that `dask scheduler` prints, like tcp://HOST:8786."
        raise InputError(f"No Dask scheduler answers at {address}.", hint) from None
    with client:
        if not client.nthreads():
            log.warning("The cluster has no workers yet. Waiting for one: dask worker %s", address)
        futures = {client.submit(_run_as_task, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.cancelled():
                raise LissomError(f"The scheduler at {address} is gone.", "Run the same command again to resume.")
            try:
                outcome = future.result()
            except Exception as error:  # Whatever a worker raised, or Dask about a worker.
                cause = f"The cluster could not run it: {type(error).__name__}: {error}"
                outcome = Outcome("failed", error=f"{cause}\nCheck that every worker has this version of Lissom.")
            yield futures[future], outcome


def _run_as_task(job: Job) -> Outcome:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # Dask cannot interrupt a task. It only marks one whose client has left.
    return _run_isolated(job, lambda: task.state == "cancelled")


def _run_isolated(job: Job, unwanted: Callable[[], bool]) -> Outcome:
    command = [sys.executable, "-P", "-m", "lissom.nodes.batch.worker"]
    with tempfile.TemporaryFile() as output:
        # In a session of its own, Ctrl-C reaches it only through the closing of stdin at the end of this block.
        with subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        ) as process:
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                process.stdin.write(json.dumps(asdict(job)).encode() + b"\n")
            while process.poll() is None and not unwanted():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        output.seek(0)
        lines = output.read().decode(errors="replace").strip().splitlines()
    for line in reversed(lines):  # Decoders print too.
        with suppress(TypeError, ValueError):
            return Outcome(**json.loads(line))
    status = process.returncode
    ending = signal.strsignal(-status) if status < 0 else " ".join([f"exit status {status}", *lines[-1:]])
    return Outcome("failed", error=f"Its process ended: {ending}.\nCheck the file and the free memory.")
