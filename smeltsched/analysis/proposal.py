"""A calibration, written into the user's own plant.toml with its comments kept."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any

import tomlkit

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.wording import local_text
from smeltsched.analysis.calibrate import LEAST_SAMPLES, Calibration, Fit
from smeltsched.inputs.settings_files import plant_from_toml

_OPENING = "# Calibrated from the history of"
_EARLIER_HEADING = re.compile(rf"\A{_OPENING}.*\n(#.*\n)*\n*")


def proposed_toml(text: str, calibration: Calibration) -> str:
    """The whole file, with the fitted durations and `[spread]`, under a table of the samples."""
    document: Any = tomlkit.parse(_EARLIER_HEADING.sub("", text.replace("\r\n", "\n")))
    for fit in calibration.durations:
        if fit.minutes is not None:
            *way, name = fit.key
            whole = fit.minutes.is_integer()
            reduce(getitem, way, document)[name] = int(fit.minutes) if whole else fit.minutes
    document.pop("spread", None)
    spread = tomlkit.dumps({"spread": calibration.spread.model_dump()})
    body = f"{tomlkit.dumps(document).rstrip()}\n\n{spread}"
    heading = _heading(plant_from_toml(body, "The calibrated plant"), calibration)
    return "".join(f"# {line}".rstrip() + "\n" for line in heading) + f"\n{body}"


def _heading(plant: Plant, calibration: Calibration) -> Iterator[str]:
    first, last = (local_text(at, plant.zone) for at in (calibration.first_at, calibration.last_at))
    yield f"{_OPENING.removeprefix('# ')} {first} to {last}."
    yield "Times are means in minutes, each with its standard error. A spread is a standard"
    yield f"deviation over the mean. A time with under {LEAST_SAMPLES} samples is kept as it was."
    yield ""
    rows = [("Setting", "Task", "Was", "Now", "Error", "Spread", "Samples", "Strays")]
    rows += map(_row, calibration.durations)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(
            cell.ljust(width) if n < 2 else cell.rjust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        )


def _row(fit: Fit) -> tuple[str, str, str, str, str, str, str, str]:
    fitted = ("kept", "", "")
    if fit.minutes is not None:
        fitted = (f"{fit.minutes:.1f}", f"{fit.error_minutes:.2f}", f"{fit.spread:.3f}")
    was = f"{fit.given_minutes:g}"
    return (fit.setting, fit.task, was, *fitted, str(fit.samples), str(fit.outliers))
