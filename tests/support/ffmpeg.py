"""Videos made by FFmpeg's own command, as an independent writer."""

import shutil
import subprocess

import pytest


def make_video(path, *options, frames=50, size="96x64"):
    """A moving test picture at 25 frames a second."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    source = ["-f", "lavfi", "-i", f"testsrc2=size={size}:rate=25", "-frames:v", str(frames)]
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *source, *options, f"file:{path}"], check=True)
    return path
