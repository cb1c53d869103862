"""`smeltsched init`: the example plant's files, copied into a folder."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from smeltsched.cli.output import say
from smeltsched.errors import BadInputError


def command(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder to write to, new or existing.")
    ],
    raw: Annotated[
        bool, Option("--raw", help="Make a history of blast air, taps, feed and soundings.")
    ] = False,
) -> None:
    """Write a commented plant.toml, a state.json, a calendar and a simulated history."""
    from smeltsched.archive.disk import write_together
    from smeltsched.example import CALENDAR, FIRST_SHIFT, HISTORY, PLANT, STATE

    examples = (PLANT, STATE, HISTORY)
    if taken := [path.name for path in examples if os.path.lexists(folder / path.name)]:
        raise BadInputError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    files = {path.name: path.read_bytes() for path in examples}
    if raw:
        from smeltsched.example.raw import raw_example

        files |= raw_example()
    # A planner's own calendar may be there before the plant is.
    if not os.path.lexists(folder / CALENDAR.name):
        files[CALENDAR.name] = CALENDAR.read_bytes()
    write_together(folder, files)
    plant, state, history, plan, archive = (
        shlex.quote(str(folder / name))
        for name in (PLANT.name, STATE.name, HISTORY.name, "plan", "archive")
    )
    say(f"Wrote {plant}, {state} and {history}. The plant is made up, and its history simulated.")
    if CALENDAR.name in files:
        say(f"{CALENDAR.name} is a template. Plans heed it once {PLANT.name} names it.")
    say("\nTry:")
    say(f"  smeltsched plan --plant {plant} --state {state} --out {plan}")
    say(
        f"  smeltsched run --plant {plant} --historian {history} --archive {archive} "
        f"--at {FIRST_SHIFT:%Y-%m-%dT%H:%MZ}"
    )
