"""`smeltsched add-login`: a name and a password for the shift board."""

import sys
from getpass import getpass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from smeltsched.cli.output import require_writable_file, say
from smeltsched.errors import BadInputError, faults_together


def command(
    name: Annotated[str, Argument(metavar="NAME", help="Who logs in. Their reports carry it.")],
    logins: Annotated[Path, Option(metavar="FILE", help="The file of logins, new or existing.")],
    read_only: Annotated[
        bool, Option("--read-only", help="Let them see the board, but not report.")
    ] = False,
) -> None:
    """Add a login for `serve`, or change its password. That is asked for, or read from a pipe."""
    from smeltsched.board.logins import add_login, load_logins, require_login_name

    with faults_together() as faults:
        faults.attempt(require_login_name, name)
        if not faults.attempt(require_writable_file, logins).failed and logins.exists():
            faults.attempt(load_logins, logins)
    add_login(logins, name, _password(), may_report=not read_only)
    say(f"{name} may now {'see the board' if read_only else 'see the board and report'}.")


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    try:
        if (password := getpass("Password: ")) != getpass("The same again: "):
            raise BadInputError("The two passwords differ. Nothing was written.")
    except EOFError:
        raise BadInputError("No password was given. Nothing was written.") from None
    return password
