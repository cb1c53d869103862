"""The failures that a user is told about, and a way to report all input faults at once."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Default = TypeVar("Default")

MAX_FAULTS_SHOWN = 200


class SmeltschedError(Exception):
    """A failure whose message is meant for the user, so it needs no traceback.

    The `smeltsched` command prints the message and ends with `exit_code`.
    """

    exit_code = 3


class BadInputError(SmeltschedError, ValueError):
    """A file, flag or setting is wrong. Trying again will not help."""

    exit_code = 2

    @classmethod
    def listing(cls, source: str, faults: Iterable[str]) -> "BadInputError":
        """Build one error that lists the faults of `source`, each once and on its own line."""
        lines = list(dict.fromkeys(faults))
        count = "1 fault" if len(lines) == 1 else f"{len(lines)} faults"
        if more := len(lines[MAX_FAULTS_SHOWN:]):
            lines[MAX_FAULTS_SHOWN:] = [f"And {more} more."]
        return cls("\n  ".join([f"{source} has {count}:", *lines]))


class AccessRefusedError(BadInputError):
    """A store refused the key or the request, or has no such bucket. No other period would pass."""


class NoPlanError(SmeltschedError):
    """No plan could be found, or the one found failed the check."""


class PinConflictError(NoPlanError):
    """No plan keeps all the pins. The message names those that conflict."""


class OutOfReachError(SmeltschedError):
    """A source or a store did not answer. Trying again may help."""


class Attempt(Generic[Value]):
    """The result of reading one input: its value, or the fault that was found in it."""

    def __init__(self, outcome: Value | BadInputError) -> None:
        self._outcome = outcome

    @property
    def failed(self) -> bool:
        """Whether the input has a fault, and so no value."""
        return isinstance(self._outcome, BadInputError)

    @property
    def value(self) -> Value:
        """The value that was read. If there is none, this raises the fault again."""
        if isinstance(self._outcome, BadInputError):
            raise self._outcome
        return self._outcome

    def value_or(self, default: Default) -> Value | Default:
        """The value that was read, or `default` if the input has a fault."""
        return default if isinstance(self._outcome, BadInputError) else self._outcome


class InputFaults:
    """The faults found so far in a set of inputs. `faults_together` makes one."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, *messages: str) -> None:
        """Record faults, in order. One that is already recorded is not repeated."""
        for message in messages:
            if message not in self.messages:
                self.messages.append(message)

    def attempt(
        self, read: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Attempt[Value]:
        """Call a function that reads or checks an input, and record any `BadInputError`."""
        try:
            return Attempt(read(*args, **kwargs))
        except BadInputError as error:
            self.add(str(error))
            return Attempt(error)


@contextmanager
def faults_together() -> Iterator[InputFaults]:
    """Collect the faults of several inputs, and raise them as one error when the block ends.

    After the block, therefore, every attempt has its value. A read that depends on another goes
    in a lambda. If the first has failed, its `value` raises the same fault again, so the second
    is skipped and adds nothing::

        with faults_together() as faults:
            plant = faults.attempt(load_plant, "plant.toml")
            state = faults.attempt(lambda: load_state("state.json", plant.value))
        plan(plant.value, state.value)
    """
    faults = InputFaults()
    try:
        yield faults
    except BadInputError as error:
        faults.add(str(error))
    except OutOfReachError:
        # Bad input comes first, since trying again would not help.
        if not faults.messages:
            raise
    if faults.messages:
        raise BadInputError("\n".join(faults.messages))
