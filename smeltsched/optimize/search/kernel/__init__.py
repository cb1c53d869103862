"""The search's hot loops, and the decorators that have Numba compile them.

The loops see only numbers, arrays and records. They are compiled once, and the machine code is
kept on disk for every later process. In reading order:

    tables               The problem, the graph and a label, as arrays
    graph_layer          Builds the graph, a layer at a time
    extension            Makes one move on a label. The aisle's rules are here
    resources            When the furnaces, the emission slots and the calendar allow a move
    dominance            Compares, ranks and merges labels
    forward_pass         Labels every node, for a plan or for a bound
    backward_pass        Gives every node deadlines, which prune the forward pass
    retiming             Holds an earlier move back, so that a plan keeps the limits on waiting
    anchored_relaxation  Lets a bound respect those limits too
"""

import os
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from smeltsched.aisle.plan import EPSILON
from smeltsched.optimize.search.kernel.tables import PLANT_SETTINGS

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> Path:
    """Name a folder after everything that goes into the machine code.

    Numba itself notices a change only in the file of the function that Python calls. Whatever the
    kernel imports from outside its package must be listed here.
    """
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    imported = repr((EPSILON, PLANT_SETTINGS)).encode()
    parent = Path(os.environ.get("NUMBA_CACHE_DIR") or here / "__pycache__")
    return parent / sha256(sources + imported).hexdigest()[:16]


_CACHE = _cache_folder()


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk.

    Numba picks another folder if ours is read-only.
    """
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
    try:
        options = {"cache": True, "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inner(function: Function, **more: bool) -> Function:
    """Compile a function that only compiled code calls. It must not allocate an array.

    Numba's runtime is left out, since its reference counts would cost more than the work itself.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options, **more)(function))


def inlined(function: Function) -> Function:
    """Compile an inner function into each of its callers.

    This is for the hot path, where a call would copy the description of every array in `Tables`.
    """
    return inner(function, forceinline=True)


def is_cached() -> bool:
    """Whether the machine code for these sources is already on disk."""
    return any(_CACHE.glob("*/*sweep_forward*.nbc"))
