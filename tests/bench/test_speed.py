import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.thorough
def test_the_benchmark_measures_a_real_run():
    """It must keep working as the command and the nodes change. How fast anything is does not matter here."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    command = [sys.executable, Path(__file__).with_name("speed.py"), "sheet", "kernel", "--frames", "60", "--runs", "1"]
    done = subprocess.run(command, env=os.environ | {"LISSOM_DATA": ""}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    *figures, _, stages = (line for line in done.stdout.splitlines() if line.startswith("| "))
    assert figures[1].startswith("| built-in sheet, 60 frames | Time / the yardstick's |")
    assert "| Points solved, % | 100 | 100 to 100 |" in figures[-1]
    assert stages.count(" / ") == 4 and "- /" not in stages, "the flow's and the solver's times come from the result"
