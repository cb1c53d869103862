"""`smeltsched init`: the example plant's files, copied into a folder."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from smeltsched.cli.output import say
from smeltsched.errors import BadInputError


def command(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder to write to, new or existing.")
    ],
) -> None:
    """Write a commented plant.toml, a state.json and a simulated history to start from."""
    from smeltsched.archive.disk import write_together
    from smeltsched.example import FIRST_SHIFT, HISTORY, PLANT, STATE

    examples = (PLANT, STATE, HISTORY)
    if taken := [path.name for path in examples if os.path.lexists(folder / path.name)]:
        raise BadInputError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    write_together(folder, {path.name: path.read_bytes() for path in examples})
    plant, state, history, plan, archive = (
        shlex.quote(str(folder / name))
        for name in (PLANT.name, STATE.name, HISTORY.name, "plan", "archive")
    )
    say(f"Wrote {plant}, {state} and {history}. The plant is made up, and its history simulated.")
    say("\nTry:")
    say(f"  smeltsched plan --plant {plant} --state {state} --out {plan}")
    say(
        f"  smeltsched run --plant {plant} --historian {history} --archive {archive} "
        f"--at {FIRST_SHIFT:%Y-%m-%dT%H:%MZ}"
    )
