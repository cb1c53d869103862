"""Every failure ends in a message and an exit code."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from smeltsched.errors import OutOfReachError, SmeltschedError

# What a shell reports of a program that SIGPIPE ended.
PIPE_CLOSED = 141


@contextmanager
def with_exit_codes() -> Iterator[None]:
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
    """Python would otherwise try again to write it, on its way out."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _fail(message: str, exit_code: int) -> NoReturn:
    from smeltsched.cli.terminal import tell

    # With the log on a full disk, the exit code is all that can be said.
    with suppress(OSError):
        tell(message)
    sys.exit(exit_code)
