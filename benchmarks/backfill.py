"""A simulated year's backfill: time and memory quarter by quarter, and the solver's share.

python -m benchmarks.backfill [--quick] [--periods N] [--initial-state STATE] [--no-spread]
"""

import json
import resource
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from smeltsched.aisle.shifts import next_shift_start
from smeltsched.aisle.validation import parse_plant
from smeltsched.collector import collect_rarely
from smeltsched.example import FIRST_SHIFT, PLANT
from smeltsched.inputs.settings_files import load_plant, plant_to_toml
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.publishing import Outcome
from smeltsched.pipeline.rolling import run_span
from smeltsched.pipeline.workers import workers
from smeltsched.simulation import observe, operate, write_history

SEED, YEAR, QUICK = 1, 730, 8


def simulate(history: Path, periods: int) -> datetime:
    """Write a simulated history that covers `periods` periods, and return their end."""
    plant, end = load_plant(PLANT), FIRST_SHIFT
    for _ in range(periods):
        end = next_shift_start(plant, end)
    record = operate(plant, FIRST_SHIFT - timedelta(days=1), end, SEED)
    write_history(observe(record, SEED), history)
    return end


def without_spread(path: Path) -> Path:
    """Write the example plant less its spread, and return the path."""
    settings = load_plant(PLANT).model_dump(exclude={"spread"})
    path.write_text(plant_to_toml(parse_plant(settings)), "utf-8")
    return path


def peak_mb() -> float:
    """The most memory that this process has held so far, in MB."""
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb


def solver_seconds(outcome: Outcome) -> float:
    """The seconds that a published period's solve took, from its summary."""
    assert outcome.address
    return float(json.loads(Path(outcome.address, "summary.json").read_text())["seconds"]["total"])


def measure(name: str, outcomes: Iterator[Outcome], periods: int) -> None:
    """Take up to `periods` outcomes, and print their row of the results table."""
    started = perf_counter()
    ended = list(islice(outcomes, periods))
    seconds = perf_counter() - started
    planned = [outcome for outcome in ended if outcome.result == "published"]
    solving = sum(map(solver_seconds, planned))
    around = seconds - solving
    ratio = f"{around / solving:.2f}" if solving else ""
    print(
        f"| {name} | {len(ended)} | {sum(bool(o.error) for o in ended)} | {seconds:.1f} "
        f"| {solving:.1f} | {around / max(1, len(ended)):.2f} | {ratio} | {peak_mb():.0f} |",
        flush=True,
    )


def main() -> None:
    """Backfill a simulated history, then run it again, and print the figures."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--periods", type=int, default=YEAR)
    parser.add_argument("--initial-state", choices=("measured", "carried"), default="measured")
    parser.add_argument("--no-spread", action="store_true", help="plan with no margins")
    flags = parser.parse_args()
    collect_rarely()  # As the command does.
    periods = QUICK if flags.quick else flags.periods
    with TemporaryDirectory() as folder:
        history = Path(folder, "simulated.csv")
        with workers(1) as elsewhere:  # The simulator's memory is not the backfill's.
            end = elsewhere.submit(simulate, history, periods).result()
        plant = without_spread(Path(folder, "plant.toml")) if flags.no_spread else PLANT
        job = Job(str(plant), str(history), f"{folder}/archive", flags.initial_state)
        print(
            "| Part | Periods | Failed | Total, s | Solver, s | Around it, s a period "
            "| Around / solver | Peak, MB |\n" + "|---" * 8 + "|"
        )
        outcomes = run_span(job, FIRST_SHIFT, end)
        measure("Start-up and first period", outcomes, 1)
        for quarter in range(1, 5):
            measure(f"Quarter {quarter}", outcomes, ceil((periods - 1) / 4))
        measure("The same again", run_span(job, FIRST_SHIFT, end), periods)


if __name__ == "__main__":
    main()
