"""The `smeltsched` command."""

import sys
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Annotated

import typer

from smeltsched import __version__
from smeltsched.cli import commands
from smeltsched.cli.ctrl_c import answering_ctrl_c
from smeltsched.cli.exit_codes import with_exit_codes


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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            # A name that the terminal's encoding lacks is no reason to fail.
            stream.reconfigure(errors="backslashreplace")
    with answering_ctrl_c(), with_exit_codes():
        build_app()()
