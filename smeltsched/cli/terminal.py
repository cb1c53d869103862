"""Results on standard output and warnings on standard error, as plain text when piped."""

import sys
import unicodedata
from collections.abc import Collection, Iterable, Sequence

import typer
from rich.cells import cell_len


def printable(text: str) -> str:
    """Text from a user's file, which must not steer the terminal."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) == "Cc" and letter != "\n" else letter
        for letter in text
    )


def say(text: str = "", *, bold: bool = False) -> None:
    typer.secho(printable(text), bold=bold or None)


def print_file(data: bytes) -> None:
    """Bytes as they are, so that a file made from them is UTF-8 whatever the terminal's is."""
    typer.echo(data, nl=False)


def tell(text: str) -> None:
    """On standard error, apart from the result."""
    typer.echo(printable(text), err=True)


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
