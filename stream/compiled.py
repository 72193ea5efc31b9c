"""Numba kernels: how they are compiled, and whether that has been done on this machine."""

import hashlib
import logging
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger(__name__)

_ROOT = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}
_LOADED_ON_DEMAND = ("exporting", "measuring", "points", "rendering")
"""Packages that a run on a video may never import."""


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Arithmetic may be reordered, but NaN stays NaN."""
    return _compiled(function, _OPTIONS)


def kernel_step(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that is a step of another's loop. As a call, it would keep that loop from being vectorised."""
    return _compiled(function, _OPTIONS | {"forceinline": True})


def kernel_in_order(function: Callable[P, R]) -> Callable[P, R]:
    """The same with no reordering, for loops that the compiler vectorises or not by where their arrays lie.

    The two forms would round differently, and a replay would not be repeatable.
    """
    return _compiled(function, _OPTIONS | {"fastmath": False})


def _compiled(function: Callable[P, R], options: dict[str, Any]) -> Callable[P, R]:
    import numba

    # Numba names its files after the function, and by itself renews them only when the function's own file changes.
    source = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{_fingerprint(source)}"
    _discard_outdated(source)
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Callable[P, R], numba.njit(**options)(function))
    with suppress(AttributeError):
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache._load_overload)
    return cast(Callable[P, R], dispatcher)


def _load(read: Callable[[Any, Any], Any], signature: Any, context: Any) -> Any:
    """Before it reads a kept kernel, numba would load its whole compiler, which is over a third of a node's start-up.

    Machine code needs only the symbols that these two provide. Compiling still loads the rest.
    """
    from numba.core.runtime import rtsys
    from numba.cpython import hashing  # noqa: F401

    rtsys.initialize(context)
    return read(signature, context)


def is_cached() -> bool:
    """Whether a video's kernels will load at once. It looks where numba keeps them, without importing it."""
    current = False
    for source in _ROOT.rglob("*.py"):
        package = source.relative_to(_ROOT).parts[0]
        if package not in _LOADED_ON_DEMAND and _has_kernels(source) and (kept := _kept(source, "nbi")):
            if not any(_fingerprint(source) in path.name for path in kept):
                return False
            current |= package == "flow"
    return current


@cache
def _fingerprint(source: Path) -> str:
    """Of all that a module's machine code depends on: its text, the kernels that it imports, the options and numba."""
    digest = hashlib.sha256(_compiler().encode())
    modules = [source] if source.is_file() else []
    for module in modules:
        digest.update(module.read_bytes())
        modules += [each for each in _imported_kernels(module) if each not in modules]
    return digest.hexdigest()[:12]


@cache
def _compiler() -> str:
    from importlib.metadata import version

    options = {name: sorted(value) if isinstance(value, set) else value for name, value in _OPTIONS.items()}
    return f"{options} {version('numba')}"


@cache
def _imported_kernels(source: Path) -> list[Path]:
    """The modules with kernels that a module imports."""
    found: list[Path] = []
    for home, names in re.findall(r"(?m)^from lissom\.stream\.([\w.]+) import (\([^)]*|.*)", source.read_text("utf-8")):
        place = _ROOT.joinpath(*home.split("."))
        inside = (place / f"{name}.py" for name in re.findall(r"\w+", names) if place.is_dir())
        found += filter(_has_kernels, [place.with_suffix(".py"), *inside])
    return list(dict.fromkeys(found))


@cache
def _has_kernels(source: Path) -> bool:
    return source.is_file() and b"\n@kernel" in source.read_bytes()


def _kept(source: Path, ending: str) -> list[Path]:
    """Numba's files for a module and this Python: in the folder that the user chose, or the module's, or the user's."""
    subfolder = f"{source.parent.name}_{hashlib.sha1(os.fsencode(source.absolute().parent)).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [Path(chosen, subfolder)]
    else:
        usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        folders = [source.parent / "__pycache__", Path(os.path.expanduser(usual), "numba", subfolder)]  # noqa: PTH111
    pattern = f"{source.stem}.*.py{sys.version_info.major}{sys.version_info.minor}*.{ending}"
    return [path for folder in folders if os.access(folder, os.R_OK) for path in folder.glob(pattern)]


@cache
def _discard_outdated(source: Path) -> None:
    for path in _kept(source, "nb[ic]"):
        if _fingerprint(source) not in path.name:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_of_no_cache() -> None:
    log.warning("Compiled code cannot be kept, so every start is slow. Set NUMBA_CACHE_DIR to a writable folder.")
