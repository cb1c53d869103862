"""The `smeltsched` command."""

import os
import sys
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Annotated, NoReturn

import typer

from smeltsched import __version__
from smeltsched.cli import commands
from smeltsched.errors import SmeltschedError


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"smeltsched {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan the shifts of a nickel smelter's converter aisle."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.replace("_", "-"))(command)
    return app


def main() -> None:
    """Every failure ends in a message and an exit code. Ctrl-C ends in 130, as shells expect."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            # A name that the terminal's encoding lacks is no reason to fail.
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            build_app()()
        finally:
            sys.stdout.flush()
    except SmeltschedError as error:
        _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        # What could not be written is dropped, or Python would try it again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(141)
        _fail(f"{error.filename or 'The output'}: {error.strerror or error}.", 3)


def _fail(message: str, exit_code: int) -> NoReturn:
    from smeltsched.cli.terminal import printable

    typer.echo(printable(message), err=True)
    sys.exit(exit_code)
