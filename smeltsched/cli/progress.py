"""Progress on standard error: redrawn in place on a terminal, and as plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

from smeltsched.cli.terminal import tell

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
SolveProgress = Callable[[float | None, float | None], None]

# A solve that ends sooner than this says nothing in a log.
QUIET_SECONDS = 2


@contextmanager
def solve_progress() -> Iterator[SolveProgress]:
    """Shows the best value and the bound while a solve runs."""
    if not sys.stderr.isatty():
        yield _SolveLog()
        return
    with _display(bar=False) as display:
        line = display.add_task("Solving", total=None)
        yield lambda best, bound: display.update(line, description=_standing(best, bound))


class _SolveLog:
    def __init__(self) -> None:
        self.started = self.said_at = monotonic()
        self.said = ""

    def __call__(self, best: float | None, bound: float | None) -> None:
        now, standing = monotonic(), _standing(best, bound)
        if standing != self.said and now - self.said_at >= QUIET_SECONDS:
            tell(f"{standing} ({now - self.started:.0f} s)")
            self.said, self.said_at = standing, now


def _standing(best: float | None, bound: float | None) -> str:
    found = "no plan yet" if best is None else f"best {best:g}"
    return f"Solving: {found}" if bound is None else f"Solving: {found}, bound {bound:g}"


def with_bar(items: Iterable[Item], total: int, doing: str) -> Iterator[Item]:
    """The items, with a progress bar while they come. Off a terminal there is none."""
    if not sys.stderr.isatty():
        yield from items
        return
    with _display(bar=True) as display:
        bar = display.add_task(doing, total=total)
        for item in items:
            yield item
            display.advance(bar)


def log_line(text: str) -> None:
    """What stands in for a bar, off a terminal."""
    if not sys.stderr.isatty():
        tell(text)


def _display(*, bar: bool) -> "Progress":
    from rich import progress
    from rich.console import Console

    tally = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    columns = tally if bar else (progress.TimeElapsedColumn(),)
    return progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        *columns,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
