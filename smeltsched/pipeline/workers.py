"""Worker processes that never outlive the one that started them.

A new worker imports this module before it can notice its parent, so it loads no large library.
"""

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

from smeltsched.collector import collect_rarely
from smeltsched.errors import NoPlanError


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """A pool of `count` processes, which stop at once if the block fails or this one is killed.

    Stopping at once is safe, since the archive takes each period whole or not at all.
    """
    # A forked child would inherit the locks of Arrow's and HiGHS's threads, but not the threads.
    context = multiprocessing.get_context("spawn")
    worker_end, parent_end = context.Pipe(duplex=False)
    pool = _WorkerPool(count, context, initializer=_start_worker, initargs=(worker_end,))
    try:
        yield pool
        pool.shutdown()
    except BrokenExecutor:
        raise NoPlanError(
            "A worker was killed, perhaps for lack of memory. Run again to resume."
        ) from None
    finally:
        parent_end.close()
        pool.shutdown(cancel_futures=True)


class _WorkerPool(ProcessPoolExecutor):
    """A process pool whose workers ignore Ctrl-C from their start, and leave it to the parent."""

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Submit work with Ctrl-C blocked, so that a worker that this starts inherits the block."""
        if sys.platform == "win32":
            return super().submit(work, *args, **kwargs)
        previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(work, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def _start_worker(worker_end: "Connection[None, None]") -> None:
    _exit_with_parent(worker_end)
    collect_rarely()


def _exit_with_parent(worker_end: "Connection[None, None]") -> None:
    """Make this worker exit as soon as the parent's end of the pipe closes."""

    def exit_when_closed() -> None:
        wait([worker_end])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask.
    threading.Thread(target=exit_when_closed, daemon=True).start()
