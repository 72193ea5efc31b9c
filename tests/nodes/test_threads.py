import os
import subprocess
import sys

import pytest

ASKING = """
import os, threading
from lissom.nodes import threads

os.nice(3)
waiting = threading.Thread(target=threading.Event().wait, daemon=True)
waiting.start()
threads.take_long_turns()
print(os.sched_getscheduler(0), os.sched_getscheduler(waiting.native_id), os.nice(0))
"""


@pytest.mark.skipif(sys.platform != "linux" or os.sched_getscheduler(0) != os.SCHED_OTHER, reason="not Linux's default")
def test_long_turns_hold_for_every_thread_and_keep_the_users_niceness():
    said = subprocess.check_output([sys.executable, "-c", ASKING]).split()
    assert list(map(int, said)) == [os.SCHED_BATCH, os.SCHED_BATCH, min(os.nice(0) + 3, 19)]
