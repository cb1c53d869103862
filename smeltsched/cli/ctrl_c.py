"""Ctrl-C ends any command soon, and in the same way.

Python's own `KeyboardInterrupt` is not enough. It waits while HiGHS or Numba runs, and DuckDB turns
it into an error of its own. So a thread listens for the signal itself.
"""

import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

# What a shell reports of a program that SIGINT ended.
INTERRUPTED = 130
MESSAGE = "Stopped by Ctrl-C. Nothing is half-written."
TIDYING_SECONDS = 2

_STANDARD_ERROR, _SHOW_CURSOR = 2, "\x1b[?25h"


@contextmanager
def answering_ctrl_c() -> Iterator[None]:
    pressed = Event()
    try:
        with _listening(pressed):
            yield
    finally:
        if pressed.is_set():
            print(MESSAGE, file=sys.stderr)
            sys.exit(INTERRUPTED)


@contextmanager
def _listening(pressed: Event) -> Iterator[None]:
    ended, (heard, bell) = Event(), socket.socketpair()
    bell.setblocking(False)
    # A copy, since Pyomo redirects standard error while a solver runs.
    terminal = os.dup(_STANDARD_ERROR)

    def listen() -> None:
        while numbers := heard.recv(64):
            if signal.SIGINT in numbers:
                pressed.set()
                if not ended.wait(TIDYING_SECONDS):
                    _end_now(terminal)

    listener = Thread(target=listen, daemon=True)
    listener.start()
    usual = signal.set_wakeup_fd(bell.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(usual)
        ended.set()
        bell.close()
        listener.join()
        heard.close()
        os.close(terminal)


def _end_now(terminal: int) -> None:
    """This is safe, since a plan folder or a period is written whole or not at all."""
    try:
        # A progress display hides the cursor, and has no chance to put it back.
        restored = f"{_SHOW_CURSOR}\n" if os.isatty(terminal) else ""
        os.write(terminal, f"{restored}{MESSAGE}\n".encode())
    finally:
        os._exit(INTERRUPTED)
