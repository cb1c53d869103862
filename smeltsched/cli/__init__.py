"""The `smeltsched` command line.

| Module | Holds |
|---|---|
| `commands/` | One module for each command, with the text that only it prints |
| `options` | The flags that several commands share |
| `inputs` | Reading and checking what those flags name |
| `output` | Text, tables, JSON, files and progress |
| `summaries` | The summaries of a plan and of periods, which several commands print |
| `exit_codes` | How a command ends after a failure or Ctrl-C |

`--help` imports all of these but `summaries`. To keep it quick, they import the rest of smeltsched
only inside the functions that use it.
"""

import sys
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules
from typing import Annotated

import typer

from smeltsched import __version__
from smeltsched.cli import commands
from smeltsched.cli.exit_codes import answering_ctrl_c, with_exit_codes
from smeltsched.collector import collect_rarely


def main() -> None:
    """Run the command that the process's arguments name, and exit with its code."""
    collect_rarely()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            # A name that the terminal's encoding lacks is no reason to fail.
            stream.reconfigure(errors="backslashreplace")
    with answering_ctrl_c(), with_exit_codes():
        build_app()()


def build_app() -> typer.Typer:
    """Build the Typer application, with a command for each module of `commands`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.replace("_", "-"))(command)
    return app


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
