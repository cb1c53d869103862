"""`smeltsched init`: an example plant's files, copied into a folder."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from smeltsched.cli.output import say
from smeltsched.errors import faults_together


def command(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder to write to, new or existing.")
    ],
    raw: Annotated[
        bool, Option("--raw", help="Make a history of blast air, taps, feed and soundings.")
    ] = False,
    example: Annotated[
        str,
        Option(metavar="NAME", help="nickel, or copper for an aisle with shared equipment."),
    ] = "nickel",
) -> None:
    """Write a commented plant.toml, a state.json, a calendar and a simulated history."""
    from smeltsched.aisle.faults import shown
    from smeltsched.archive.disk import require_writable, write_together
    from smeltsched.example import CALENDAR, FIRST_SHIFT, FOLDERS, HISTORY, PLANT, STATE

    examples = (PLANT, STATE, HISTORY)
    with faults_together() as faults:
        if example not in FOLDERS:
            faults.add(f"--example is {shown(example)}, but should be {' or '.join(FOLDERS)}.")
        if taken := [path.name for path in examples if os.path.lexists(folder / path.name)]:
            faults.add(f"{folder} already has {', '.join(taken)}. Nothing was written.")
        else:
            faults.attempt(require_writable, folder)
    source = FOLDERS[example]
    files = {path.name: (source / path.name).read_bytes() for path in examples}
    if raw:
        from smeltsched.example.simulated import raw_example

        files |= raw_example(source)
    # A planner's own calendar may be there before the plant is.
    if not os.path.lexists(folder / CALENDAR.name):
        files[CALENDAR.name] = (source / CALENDAR.name).read_bytes()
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
