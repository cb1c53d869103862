"""The failures that a user is told about, each with its exit code."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

MOST_FAULTS_SHOWN = 200


class SmeltschedError(Exception):
    """A failure whose message is meant for the user, so it needs no traceback."""

    exit_code = 3


class BadInputError(SmeltschedError, ValueError):
    """A file, flag or setting is wrong. Trying again will not help."""

    exit_code = 2

    @classmethod
    def listing(cls, source: str, faults: Iterable[str]) -> "BadInputError":
        """One error that names every fault of `source`."""
        lines = list(dict.fromkeys(faults))
        count = "1 fault" if len(lines) == 1 else f"{len(lines)} faults"
        if more := len(lines[MOST_FAULTS_SHOWN:]):
            lines[MOST_FAULTS_SHOWN:] = [f"And {more} more."]
        return cls("\n  ".join([f"{source} has {count}:", *lines]))


class NoPlanError(SmeltschedError):
    """No plan could be found, or the one found failed the check."""


class OutOfReachError(SmeltschedError):
    """A source or a store did not answer. Trying again may help."""


class _Unread:
    """Stands for an input that has a fault."""

    def __bool__(self) -> bool:
        return False


class Attempt:
    """Calls a function that reads or judges an input, and keeps its fault for later.

    After a fault the result is a false stand-in. A call that is given one is skipped, unless
    `plant or None`, say, offers it something else.
    """

    def __init__(self) -> None:
        self.faults: list[str] = []

    def __call__(
        self, read: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        if not any(isinstance(each, _Unread) for each in (*args, *kwargs.values())):
            try:
                return read(*args, **kwargs)
            except BadInputError as error:
                self.faults.append(str(error))
        return cast(Value, _Unread())


@contextmanager
def faults_together() -> Iterator[Attempt]:
    """Ends in one error that names the faults of every attempt, so no stand-in outlives it."""
    try:
        yield (attempt := Attempt())
    except OutOfReachError:
        # Bad input comes first, since trying again would not help.
        if not attempt.faults:
            raise
    if attempt.faults:
        raise BadInputError("\n".join(dict.fromkeys(attempt.faults)))
