"""The limits on a solve: the user's clock, and the search's own memory."""

from collections.abc import Callable
from math import inf
from time import monotonic

MOST_BYTES = 400 * 2**20

Progress = Callable[[float | None, float | None], None]


class OutOfTimeError(Exception):
    """Raised inside the search when it has to stop. What it has found so far stands."""


class TooWideError(Exception):
    """Raised inside a sweep whose labels would take too much memory."""


class Budget:
    """`work` counts labels made and compared, so choices based on it owe nothing to the clock.

    Neither limit stops anything while `insists` is set: a late plan is better than none.
    """

    def __init__(
        self,
        seconds: float = inf,
        progress: Progress | None = None,
        work_limit: float | None = None,
    ) -> None:
        self._most_work = inf if work_limit is None else work_limit * 1e6
        self._deadline, self._progress = monotonic() + seconds, progress
        self.work, self.insists = 0, False

    @property
    def seconds_left(self) -> float:
        return self._deadline - monotonic()

    def tick(self) -> None:
        if (self.seconds_left < 0 or self.work > self._most_work) and not self.insists:
            raise OutOfTimeError

    def spend(self, work: int) -> None:
        self.work += work
        self.tick()

    def hold(self, size_bytes: int) -> None:
        if size_bytes > MOST_BYTES:
            raise TooWideError

    def report(self, best: float | None, bound: float | None) -> None:
        if self._progress:
            self._progress(best, bound)
