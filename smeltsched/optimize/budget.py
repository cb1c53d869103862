"""The limits on a solve: its time, its work and the search's memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic

MAX_SEARCH_BYTES = 400 * 2**20

# Called with the best production so far and the bound. Either is None while there is none.
Progress = Callable[[float | None, float | None], None]


class OutOfTimeError(Exception):
    """Raised inside the search when its budget is spent. What it has found so far stands."""


class TooWideError(Exception):
    """Raised inside a sweep whose labels would take too much memory."""


class Budget:
    """The time and the work that a solver may spend, and where it reports its progress.

    `work` counts the labels that the search has made and compared. Choices that are based on it
    come out the same on any machine. `work_limit` is in millions of these.

    Neither limit stops anything while `insists` is set: a late plan is better than none.
    """

    def __init__(
        self,
        seconds: float = inf,
        progress: Progress | None = None,
        work_limit: float | None = None,
    ) -> None:
        self.max_work = inf if work_limit is None else work_limit * 1_000_000
        self._deadline, self._progress = monotonic() + seconds, progress
        self.work, self.insists = 0, False

    @property
    def seconds_left(self) -> float:
        """The time until the deadline, which is negative once that has passed."""
        return self._deadline - monotonic()

    @property
    def is_spent(self) -> bool:
        """Whether the time or the work is used up."""
        return self.seconds_left < 0 or self.work > self.max_work

    @contextmanager
    def limited_to(self, work_limit: float = inf, share: float = 1) -> Iterator[None]:
        """Allow for a while only so many million more steps, and a share of all that is left."""
        limits = self.max_work, self._deadline
        work = min(work_limit * 1_000_000, share * (self.max_work - self.work))
        self.max_work, self._deadline = self.work + work, monotonic() + share * self.seconds_left
        try:
            yield
        finally:
            self.max_work, self._deadline = limits

    @contextmanager
    def silenced(self) -> Iterator[None]:
        """Report no progress for a while, since the bounds are those of another problem."""
        progress, self._progress = self._progress, None
        try:
            yield
        finally:
            self._progress = progress

    def renewed(self) -> "Budget":
        """A budget with the same deadline, and the whole of the work limit to spend again."""
        return Budget(self.seconds_left, work_limit=self.max_work / 1_000_000)

    def tick(self) -> None:
        """Raise `OutOfTimeError` if the time or the work is used up."""
        if self.is_spent and not self.insists:
            raise OutOfTimeError

    def spend(self, work: int) -> None:
        """Count work done, and raise `OutOfTimeError` if the budget is then used up."""
        self.work += work
        self.tick()

    def hold(self, size_bytes: int) -> None:
        """Raise `TooWideError` if the search may not hold this much in memory."""
        if size_bytes > MAX_SEARCH_BYTES:
            raise TooWideError

    def report(self, best: float | None, bound: float | None) -> None:
        """Pass the best production so far and the bound to the caller's `progress`, if any."""
        if self._progress:
            self._progress(best, bound)
