"""How kernels are compiled and cached.

Kernels never allocate, so they run without Numba's reference counting, which would otherwise
cost more than the physics.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels may call. From Python, use its `py_func`."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A kernel on the hot path, merged into its callers."""
    compile_ = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_(function))


def formula(function: Function) -> Function:
    """An inlined kernel that may multiply by reciprocals, and fuse products with sums."""
    options = {**_OPTIONS, "forceinline": True, "fastmath": {"arcp", "contract"}}
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code between runs."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    default = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        with suppress(RuntimeError):  # Numba found no folder that it can write to
            dispatcher._cache = _Cache(function)
    finally:
        numba.config.CACHE_DIR = default
    return cast(Function, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own first sets up its compiler, which takes 0.4 s and which loading does not need."""

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def is_compiled(entry: Callable[..., Any]) -> bool:
    """Whether an entry point can start without compiling."""
    dispatcher = cast(Any, entry)
    if dispatcher.signatures:
        return True
    folder, code = dispatcher.stats.cache_path, dispatcher.py_func.__code__
    saved = Path(folder).glob(f"*.{code.co_name}-*.nbc") if folder else ()
    written_s = Path(code.co_filename).stat().st_mtime  # a reinstall makes Numba compile again
    return any(file.stat().st_mtime >= written_s for file in saved)


@cache
def _cache_folder(package: Path) -> Path:
    # Numba notices a change only in the entry point's own file, so the folder names all the rest.
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    digest.update(bytes(bool(numba.config.BOUNDSCHECK)))
    for source in sorted({*Path(__file__).parent.glob("*.py"), *package.glob("*.py")}):
        digest.update(source.read_bytes())
    root = os.environ.get("ROADSIDE_CACHE_DIR") or platformdirs.user_cache_dir("roadside")
    return Path(root) / digest.hexdigest()[:16]
