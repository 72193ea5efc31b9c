import subprocess
import sys

WITHOUT_POSIX = """
import contextlib, importlib, io, sys
import numba, scipy.spatial  # Libraries choose by the platform's name, which is not changed here.
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios"]))
import lissom.stream
from lissom.nodes.cli import main

for name in lissom.stream.__all__:
    getattr(lissom.stream, name)
for name in main.COMMANDS:
    if name in main.LIVE_COMMANDS:
        assert main.main([name]) == 2
    else:
        importlib.import_module(f"lissom.nodes.cli.{name}")
"""


def test_without_posix_the_live_commands_say_so_and_all_else_imports():
    done = subprocess.run([sys.executable, "-c", WITHOUT_POSIX], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("needs Linux, macOS or WSL") == 5 and "fault" not in done.stderr
