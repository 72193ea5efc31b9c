"""Whether a window can be opened, found without importing Open3D, which takes seconds."""

import ctypes
import os
import shutil
import sys

_MANAGERS = {"apt-get": "apt-get install", "dnf": "dnf install", "pacman": "pacman -S"}
_PACKAGES = {
    "libGL.so.1": ("libgl1", "mesa-libGL", "libglvnd mesa"),
    "libEGL.so.1": ("libegl1", "mesa-libEGL", "libglvnd"),
    "libX11.so.6": ("libx11-6", "libX11", "libx11"),
    "libusb-1.0.so.0": ("libusb-1.0-0", "libusb1", "libusb"),
}
"""The system libraries that Open3D's wheel links to, and their packages under each of the managers."""


def display_problem() -> str | None:
    """One line on why no window can be opened, or None if one can."""
    if not sys.platform.startswith("linux"):
        return None
    name = os.environ.get("DISPLAY")
    if not name:
        wayland = ", and on Wayland the window needs XWayland" if os.environ.get("WAYLAND_DISPLAY") else ""
        return f"There is no display: DISPLAY is not set{wayland}."
    if missing := [library for library in _PACKAGES if not _loads(library)]:
        column, manager = next((item for item in enumerate(_MANAGERS) if shutil.which(item[1])), (0, "apt-get"))
        packages = " ".join(_PACKAGES[library][column] for library in missing)
        return f"Open3D needs {', '.join(missing)}: run `sudo {_MANAGERS[manager]} {packages}`."
    if not _answers():
        return f"There is no display: {name} does not answer."
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _answers() -> bool:
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    connection = x11.XOpenDisplay(None)
    if connection:
        x11.XCloseDisplay(ctypes.c_void_p(connection))
    return bool(connection)
