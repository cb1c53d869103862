"""Shortens a command's start, by keeping the solvers from a library that they do not use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_scipy() -> Iterator[None]:
    """Make SciPy look uninstalled inside the block, unless it is loaded already.

    Numba and Pyomo each load much of it if they find it, which takes longer than a usual solve.
    Neither needs it with HiGHS. They remember that it was missing, so this is only for a process
    that is smeltsched's own.
    """
    if "scipy" in sys.modules:
        yield
        return
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["scipy"]
