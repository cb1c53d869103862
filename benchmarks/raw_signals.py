"""How right a state is when it is made from blast air, taps, feed and soundings.

Run `python -m benchmarks.raw_signals`. The example aisle is simulated, and a state is made from
its raw history at regular times, with no last plan to help. Each is compared with the simulator's
own record. The rival counts blows since the last long rest, and takes a sounding as it stands.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean, median, quantiles
from tempfile import TemporaryDirectory

import pandas as pd

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import ConverterState, State
from smeltsched.aisle.wording import table_lines
from smeltsched.errors import BadInputError
from smeltsched.example import FIRST_SHIFT, PLANT
from smeltsched.historian.blow_log import blow_log
from smeltsched.historian.history import open_history
from smeltsched.historian.recipe_blows import BlowCycle
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import load_plant
from smeltsched.simulation.aisle import Record
from smeltsched.simulation.history import Noise, operate, write_history
from smeltsched.simulation.raw_signals import RawSignals, observe_raw, with_air_tags

SPREAD = 0.1
FLOORS = {
    "By the recipe": Noise(duration_spread=SPREAD),
    # The air shows each long overrun of a blow as a roll-out or a repeat.
    "One step in ten overruns": Noise(duration_spread=SPREAD, overrun_chance=0.1),
}
# It shares no factor with the hour or with the soundings, so every age of a sounding is met.
EVERY = timedelta(minutes=53)
CASES = {
    "Taps name their converter": RawSignals(),
    "Taps name no converter": RawSignals(taps="unnamed"),
    "No tap signal": RawSignals(taps="none"),
}


@dataclass
class Accuracy:
    """The outcome of each comparison with the truth. `refused` counts states that were not made."""

    blowing_right: list[bool] = field(default_factory=list)
    counting_right: list[bool] = field(default_factory=list)
    others_right: list[bool] = field(default_factory=list)
    level_errors: list[float] = field(default_factory=list)
    sounding_errors: list[float] = field(default_factory=list)
    warned: list[bool] = field(default_factory=list)
    refused: int = 0

    def add(self, survey: Survey, truth: State) -> None:
        """Make the survey's state, and compare it with the true one."""
        try:
            snapshot = build_state(survey)
        except BadInputError:
            self.refused += 1
            return
        self.warned.append(any("about as well" in text for text in snapshot.warnings))
        for name in survey.plant.converters.names:
            charge = latest_pour(truth.converter(name))
            is_right = latest_pour(snapshot.state.converter(name)) == charge
            if is_blowing(survey.plant, truth.converter(name), truth.as_of):
                self.blowing_right.append(is_right)
                self.counting_right.append(charge_by_counting(survey, name) == charge)
            else:
                self.others_right.append(is_right)
        for name, furnace in truth.furnaces.items():
            rolled, sounding = snapshot.state.furnaces[name], survey.readings[f"{name}.level"][-1]
            self.level_errors.append(abs(rolled.level_ladles - furnace.level_ladles))
            self.sounding_errors.append(abs((sounding.number or 0) - furnace.level_ladles))


def latest_pour(converter: ConverterState) -> int:
    """The charge that a converter holds, or 0."""
    poured = (s.charge for s in converter.underway if any(t.task != "tap" for t in s.tasks))
    return max(poured, default=converter.charges_done)


def is_blowing(plant: Plant, converter: ConverterState, at: datetime) -> bool:
    """Whether a converter is in a step that has air."""
    return any(
        task.task == step.task and step.has_air and task.start_at <= at < task.end_at
        for stage in converter.underway
        for task in stage.tasks
        for step in plant.stage(stage.charge).steps
    )


def charge_by_counting(survey: Survey, name: str) -> int:
    """The rival: count the blows since a rest as long as the standby, joining close ones."""
    plant, cycle = survey.plant, BlowCycle(survey.plant)
    log = blow_log(plant, name, survey.readings, (), survey.at)
    rest = timedelta(minutes=plant.converters.standby_minutes)
    # No charge can be poured in a shorter break than this.
    pour = min(way.least_minutes for way in cycle.transitions if way.taps[1])
    counted, off_at = 0, None
    for blow in log.blows if log else ():
        if off_at is None or blow.start_at - off_at > 2 * rest:
            counted = 1
        elif blow.start_at - off_at > timedelta(minutes=0.75 * pour):
            counted += 1
        off_at = blow.end_at
    charges = sorted({blow.charge for blow in cycle.blows})
    return charges[min(counted, len(charges)) - 1]


def measure(
    record: Record, events: pd.DataFrame, times: Sequence[datetime], into: Accuracy
) -> None:
    """Compare the state that the events give with the record's, at each of the times."""
    with TemporaryDirectory() as folder:
        write_history(events, path := Path(folder, "history.csv"))
        history = open_history(str(path), with_air_tags(record.plant))
    for at in times:
        into.add(Survey(history.events(at), history.plant, at), record.state_at(at))


def rows(days: int, seeds: Sequence[int], noise: Noise) -> Iterator[list[str]]:
    """A row of the table for each kind of tap signal."""
    plant, end_at = load_plant(PLANT), FIRST_SHIFT + timedelta(days=days)
    records = {
        seed: operate(plant, FIRST_SHIFT - timedelta(days=1), end_at, seed, noise) for seed in seeds
    }
    times = [FIRST_SHIFT + n * EVERY for n in range((end_at - FIRST_SHIFT) // EVERY)]
    for title, signals in CASES.items():
        found = Accuracy()
        for seed, record in records.items():
            events = observe_raw(record, seed, signals)
            # The count of washouts would help, and few plants keep one.
            measure(record, events[events["tag"] != "washouts"], times, found)
        yield [
            title,
            f"{fmean(found.blowing_right):.1%} of {len(found.blowing_right):,}",
            f"{fmean(found.counting_right):.1%}",
            f"{fmean(found.others_right):.1%}",
            f"{median(found.level_errors):.2f}",
            f"{quantiles(found.level_errors, n=20)[-1]:.2f}",
            f"{median(found.sounding_errors):.2f}",
            f"{fmean(found.warned):.1%}",
            f"{found.refused / (len(times) * len(seeds)):.1%}",
        ]


def main(arguments: Sequence[str] | None = None) -> None:
    """Print a table for each kind of floor."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102])
    options = parser.parse_args(arguments)
    headings = [
        *("History", "Blowing: right charge", "By counting", "Others: right charge"),
        *("Level error: median", "95th percentile", "Sounding as read", "Warned", "Refused"),
    ]
    for floor, noise in FLOORS.items():
        table = table_lines(headings, list(rows(options.days, options.seeds, noise)), headings[1:])
        print(floor, *table, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
