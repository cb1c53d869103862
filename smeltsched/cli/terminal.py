"""Results on standard output and warnings on standard error, as plain text when piped."""

import sys
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import typer
from rich.cells import cell_len

from smeltsched.aisle.shifts import local_text

if TYPE_CHECKING:
    from smeltsched.pipeline.outcome import Outcome


def printable(text: str) -> str:
    """Text from a user's file, which must not steer the terminal."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) == "Cc" and letter != "\n" else letter
        for letter in text
    )


def say(text: str = "", *, bold: bool = False) -> None:
    typer.secho(printable(text), bold=bold or None)


def warn(text: str) -> None:
    label = typer.style("Warning:", fg="yellow") if sys.stderr.isatty() else "Warning:"
    typer.echo(f"{label} {printable(text)}", err=True)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[str] = ()
) -> None:
    """Columns two spaces apart, never wrapped or cut. Those in `numbers` are set to the right."""
    lines = [[printable(cell).replace("\n", r"\n") for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = (
            gap + cell if heading in numbers else cell + gap
            for heading, cell, gap in zip(headings, line, gaps, strict=True)
        )
        typer.secho("  ".join(cells).rstrip(), bold=line is lines[0] or None)


def print_outcomes(outcomes: Iterable["Outcome"], zone: ZoneInfo | None = None) -> None:
    """One line for each period, earliest first, and the casts that they commit."""
    ordered = sorted(outcomes, key=lambda outcome: outcome.period_start)
    zone = zone or ZoneInfo(str(UTC))
    numbers = ("Revision", "Objective", "Bound", "Casts")
    rows = (
        (
            local_text(each.period_start, zone),
            each.result,
            each.start_state or "",
            each.status or "",
            *map(_number, (each.revision, each.objective, each.bound, each.committed_casts)),
        )
        for each in ordered
    )
    print_table(("Period", "Result", "Start", "Status", *numbers), rows, numbers)
    casts = sum(each.committed_casts or 0 for each in ordered)
    planned = sum(each.result != "failed" for each in ordered)
    say(f"\n{counted(casts, 'cast')} committed in {counted(planned, 'period')}.")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}{'es' * noun.endswith('h') or 's'}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{round(value, 2):.10g}"
