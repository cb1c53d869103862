"""How a command ends after a failure or Ctrl-C: with a message and an exit code, no traceback."""

import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from typing import NoReturn

from smeltsched.cli.output import tell
from smeltsched.errors import OutOfReachError, SmeltschedError

# What a shell reports of a program that SIGINT ended, and of one that SIGPIPE ended.
INTERRUPTED = 130
PIPE_CLOSED = 141

CTRL_C_MESSAGE = "Stopped by Ctrl-C. Nothing is half-written."
# How long a command has to stop by itself after Ctrl-C, before its process is ended.
GRACE_SECONDS = 2

_STANDARD_ERROR = 2
_SHOW_CURSOR = "\x1b[?25h"


@contextmanager
def with_exit_codes() -> Iterator[None]:
    """Turn smeltsched's own errors, and those of the system, into a message and an exit code."""
    try:
        try:
            yield
        except SystemExit as ending:
            # Typer and Rich end a closed pipe with 1, which here means that a check failed.
            if isinstance(ending.__context__, BrokenPipeError):
                raise ending.__context__ from None
            raise
        finally:
            sys.stdout.flush()
    except SmeltschedError as error:
        _fail(str(error), error.exit_code)
    except MemoryError:
        _fail("There is not enough memory.", OutOfReachError.exit_code)
    except OSError as error:
        _drop_output()
        if isinstance(error, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        cause = f"{error.filename or 'The output'}: {error.strerror or error}."
        _fail(cause, OutOfReachError.exit_code)


def _drop_output() -> None:
    """Discard unwritten output, which Python would otherwise try to write again as it exits."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _fail(message: str, exit_code: int) -> NoReturn:
    # With the log on a full disk, the exit code is all that can be said.
    with suppress(OSError):
        tell(message)
    sys.exit(exit_code)


@contextmanager
def answering_ctrl_c() -> Iterator[None]:
    """Make Ctrl-C end any command soon, with the same message and exit code.

    Python's own `KeyboardInterrupt` is not enough. It waits while HiGHS or Numba runs, and DuckDB
    turns it into an error of its own. So a thread listens for the signal itself.
    """
    pressed = Event()
    try:
        with _listening_for_ctrl_c(pressed):
            yield
    finally:
        if pressed.is_set():
            print(CTRL_C_MESSAGE, file=sys.stderr)
            sys.exit(INTERRUPTED)


@contextmanager
def _listening_for_ctrl_c(pressed: Event) -> Iterator[None]:
    """Set `pressed` on Ctrl-C, and end the process if the block does not then end in time."""
    ended = Event()
    # Python writes each signal's number to this socket at once, even while native code runs.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    # A copy, since Pyomo redirects standard error while a solver runs.
    terminal = os.dup(_STANDARD_ERROR)

    def listen() -> None:
        while signals := receiver.recv(64):
            if signal.SIGINT in signals:
                pressed.set()
                if not ended.wait(GRACE_SECONDS):
                    _end_now(terminal)

    listener = Thread(target=listen, daemon=True)
    listener.start()
    previous = signal.set_wakeup_fd(sender.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        ended.set()
        sender.close()
        listener.join()
        receiver.close()
        os.close(terminal)


def _end_now(terminal: int) -> None:
    """End the process. That is safe: a plan folder or a period is written whole or not at all."""
    try:
        # A progress display hides the cursor, and has no chance to put it back.
        restored = f"{_SHOW_CURSOR}\n" if os.isatty(terminal) else ""
        os.write(terminal, f"{restored}{CTRL_C_MESSAGE}\n".encode())
    finally:
        os._exit(INTERRUPTED)
