"""The `smeltsched` command."""

import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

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
    try:
        build_app()()
    except SmeltschedError as error:
        typer.echo(str(error), err=True)
        sys.exit(error.exit_code)
