"""Worker processes that never outlive the one that started them."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from smeltsched.errors import NoPlanError


class _Pool(ProcessPoolExecutor):
    """Ctrl-C is for the parent to answer, so each worker starts with the signal blocked."""

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if sys.platform == "win32":
            return super().submit(work, *args, **kwargs)
        usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(work, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, usual)


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """A pool whose work stops at once when the block ends, or when this process is killed.

    Stopping at once is safe, since the archive takes each period whole or not at all.
    """
    # A forked child would inherit the locks of Arrow's and HiGHS's threads, but not the threads.
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = _Pool(count, context, initializer=_hold_on, initargs=(lifeline,))
    try:
        yield pool
        pool.shutdown()
    except BrokenExecutor:
        raise NoPlanError(
            "A worker was killed, perhaps for lack of memory. Run again to resume."
        ) from None
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)


def _hold_on(lifeline: "Connection[None, None]") -> None:
    def exit_when_cut() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask.
    threading.Thread(target=exit_when_cut, daemon=True).start()
