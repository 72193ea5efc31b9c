"""Numba kernels: how they are compiled, and whether that has been done on this machine."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

_KERNEL_MODULES = (
    "geometry/banded.py",
    "geometry/scatter.py",
    "geometry/spline.py",
    "solver/closed_form.py",
    "solver/strain.py",
    "flow/photometry.py",
)
"""Those that every video needs."""


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Arithmetic may be reordered, but NaN stays NaN."""
    import numba

    flags = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Callable[P, R], numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))


def is_cached() -> bool:
    """Whether the kernels will load at once. It looks where numba keeps them, without the cost of importing it."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "numba"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for module in _KERNEL_MODULES:
        source = Path(__file__).parent / module
        index = f"{source.stem}.*.nbi"
        found = [*Path(chosen or user_cache).glob(f"{source.parent.name}_*/{index}")]
        if not chosen:
            found += (source.parent / "__pycache__").glob(index)
        if not any(path.stat().st_mtime >= source.stat().st_mtime for path in found):
            return False
    return True
