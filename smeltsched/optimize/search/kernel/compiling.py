"""Compiles once, and keeps the machine code on disk for every later process."""

import os
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Numba notices a change only in a function's own file, so the folder is named for all of them.
_SOURCES = b"".join(
    path.read_bytes() for path in [*sorted(_HERE.glob("*.py")), _HERE.parent / "moves.py"]
)
_CACHE = (
    Path(os.environ.get("NUMBA_CACHE_DIR") or _HERE / "__pycache__")
    / sha256(_SOURCES).hexdigest()[:16]
)


def inner(function: Function, **more: bool) -> Function:
    """For a function that only compiled code calls, and that allocates nothing.

    Without the runtime Numba counts no references, which would cost more than the work itself.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options, **more)(function))


def inlined(function: Function) -> Function:
    """For an inner function on the hot path. A call copies all the tables' descriptions."""
    return inner(function, forceinline=True)


def entry(function: Function) -> Function:
    """For a function that Python calls. Numba picks another folder if this one is read-only."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        options = {"cache": True, "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = usual


def is_cached() -> bool:
    return any(_CACHE.glob("*/*sweep_on*.nbc"))
