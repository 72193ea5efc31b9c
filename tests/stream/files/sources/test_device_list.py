"""Against a stand-in for a V4L2 driver, which answers at the byte offsets of Linux's videodev2.h."""

import errno
import os
import struct
import sys

import pytest

from lissom.nodes.cli import devices
from lissom.nodes.cli.main import main
from lissom.stream.files.sources.device_list import list_devices

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="V4L2 is Linux's")

MODES = {b"MJPG": {(1280, 720): [30, 60], (640, 480): [30]}, b"YUYV": {(640, 480): [15]}}


def driver(descriptor, request, question):
    """A device file holds the device's capabilities as text."""
    answer = bytearray(question)
    assert len(answer) == request >> 16 & 0x3FFF
    index, code, *size = struct.unpack_from("I4sII", question)
    try:
        match request & 0xFF:
            case 0:
                struct.pack_into("32s", answer, 16, b"Webcam\x1b[2J")
                struct.pack_into("II", answer, 84, 0x80800001, int(os.read(descriptor, 20), 16))
            case 2:
                if code[0] != {b"1": 1, b"1000": 9}[os.pread(descriptor, 20, 0)]:
                    raise IndexError
                struct.pack_into("4s", answer, 44, list(MODES)[index])
            case 74:
                struct.pack_into("III", answer, 8, 1, *list(MODES[code])[index])
            case 75:
                struct.pack_into("III", answer, 16, 1, 1, MODES[code][tuple(size)][index])
    except IndexError:
        raise OSError(errno.EINVAL, "Invalid argument") from None
    return bytes(answer)


def test_cameras_are_listed_with_their_modes_and_metadata_nodes_are_not(tmp_path, monkeypatch, capsys):
    for name, capabilities in {"video10": "1000", "video2": "1", "video3": "800000"}.items():
        (tmp_path / name).write_text(capabilities)
    monkeypatch.setattr("fcntl.ioctl", driver)
    monkeypatch.setattr(devices, "list_devices", lambda: list_devices(tmp_path))
    assert main(["devices"]) == 0
    rest = "  Webcam\\x1b[2J\n    1280x720, 60 fps, MJPG\n    640x480, 30 fps, MJPG\n    640x480, 15 fps, YUYV\n"
    assert capsys.readouterr().out == f"{tmp_path}/video2{rest}{tmp_path}/video10{rest}"


def test_having_no_camera_is_said(tmp_path, monkeypatch, capsys):
    (tmp_path / "video0").write_text("no driver answers for this")
    monkeypatch.setattr(devices, "list_devices", lambda: list_devices(tmp_path))
    assert main(["devices"]) == 0
    assert "No camera was found" in capsys.readouterr().out
