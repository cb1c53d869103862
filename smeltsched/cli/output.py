"""Where a command's output goes.

Results go to standard output, or to the file that `--out` names. Warnings and progress go to
standard error. When a stream is piped it gets plain text.
"""

import os
import sys
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from smeltsched.errors import BadInputError
from smeltsched.renamed import former_fields_of

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

# A solve logs its progress at most this often, so a quick one logs nothing.
LOG_INTERVAL_SECONDS = 2


# Results


def say(text: str = "", *, bold: bool = False) -> None:
    """Print a line of the result, on standard output."""
    typer.secho(_printable(text), bold=bold or None)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[str] = ()
) -> None:
    """Print a table, never wrapped or cut. The columns named in `numbers` are set to the right."""
    from smeltsched.aisle.wording import table_lines

    def escaped(cells: Iterable[str]) -> list[str]:
        return [_printable(cell).replace("\n", r"\n") for cell in cells]

    heading, *body = table_lines(escaped(headings), map(escaped, rows), escaped(numbers))
    typer.secho(heading, bold=True)
    for line in body:
        typer.echo(line)


def print_bytes(data: bytes) -> None:
    """Print a file's bytes as they are, so that it is UTF-8 whatever the terminal's encoding."""
    typer.echo(data, nl=False)


def _printable(text: str) -> str:
    """Escape control characters, so that text from a user's file cannot steer the terminal."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) == "Cc" and letter != "\n" else letter
        for letter in text
    )


# What `--json` prints


def as_document(result: object) -> dict[str, Any]:
    """A dataclass in JSON's own types, with the number of the document's format."""
    from pydantic_core import to_jsonable_python

    return {"format": 1, **to_jsonable_python(_with_former_keys(result))}


def print_json(document: dict[str, Any]) -> None:
    """Print a document as indented JSON."""
    from pydantic_core import to_json

    print_bytes(to_json(document, indent=2) + b"\n")


def _with_former_keys(value: Any) -> Any:
    """Turn dataclasses into dicts, at any depth. A renamed field appears under both its names."""
    if is_dataclass(value):
        document = {key.name: _with_former_keys(getattr(value, key.name)) for key in fields(value)}
        former = former_fields_of(type(value))
        return document | {old: document[new] for old, new in former.items()}
    if isinstance(value, list | tuple):
        return [_with_former_keys(each) for each in value]
    if isinstance(value, dict):
        return {key: _with_former_keys(each) for key, each in value.items()}
    return value


# The file that `--out` names


def require_writable_file(path: Path) -> None:
    """Refuse a path at which `write_file` would fail."""
    from smeltsched.archive.disk import require_writable, writing_to

    with writing_to(path):
        if path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise BadInputError(f"{path} cannot be written: it is {kind}, not a file.")
    require_writable(path.absolute().parent)


def write_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all. A symbolic link is followed, and stays a link."""
    from smeltsched.archive.disk import write_together

    target = Path(os.path.realpath(path))
    write_together(target.parent, {target.name: data})


# Warnings and progress


def tell(text: str) -> None:
    """Print a line on standard error, apart from the result."""
    typer.echo(_printable(text), err=True)


def warn(*warnings: str) -> None:
    """Print each warning on standard error."""
    label = typer.style("Warning:", fg="yellow") if sys.stderr.isatty() else "Warning:"
    for warning in warnings:
        typer.echo(f"{label} {_printable(warning)}", err=True)


def with_bar(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Yield the items, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    with _progress_display(bar=True) as display:
        bar = display.add_task(label, total=total)
        for item in items:
            yield item
            display.advance(bar)


def log_progress(text: str) -> None:
    """Print a line of progress, but only where `with_bar` shows no bar: in a pipe or a log."""
    if not sys.stderr.isatty():
        tell(text)


@contextmanager
def solve_progress() -> Iterator[Callable[[float | None, float | None], None]]:
    """Give a solve the callback that shows its best objective so far, and its bound."""
    if not sys.stderr.isatty():
        yield _SolveLog()
        return
    with _progress_display(bar=False) as display:
        line = display.add_task("Solving", total=None)
        yield lambda best, bound: display.update(line, description=_solve_status(best, bound))


class _SolveLog:
    """Logs a solve's best objective and bound as plain lines, when they have changed."""

    def __init__(self) -> None:
        self.started_at = self.logged_at = monotonic()
        self.logged = ""

    def __call__(self, best: float | None, bound: float | None) -> None:
        now, status = monotonic(), _solve_status(best, bound)
        if status != self.logged and now - self.logged_at >= LOG_INTERVAL_SECONDS:
            tell(f"{status} ({now - self.started_at:.0f} s)")
            self.logged, self.logged_at = status, now


def _solve_status(best: float | None, bound: float | None) -> str:
    incumbent = "no plan yet" if best is None else f"best {best:g}"
    return f"Solving: {incumbent}" if bound is None else f"Solving: {incumbent}, bound {bound:g}"


def _progress_display(*, bar: bool) -> "Progress":
    """A line that is redrawn in place: a spinner and a label, then a bar or the time taken."""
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
