"""The failures that a user is told about, each with its exit code."""

from collections.abc import Iterable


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
        return cls("\n  ".join([f"{source} has {count}:", *lines]))


class NoPlanError(SmeltschedError):
    """No plan could be found, or the one found failed the check."""


class OutOfReachError(SmeltschedError):
    """A source or a store did not answer. Trying again may help."""
