"""Reading up to a year of one-minute data: time against size, and peak memory.

python -m benchmarks.historian [--quick]

A simulated week, with every signal sampled each minute, is repeated to fill the time. Each file
is read in a process of its own, so that the peak is that of the reading alone.
"""

import sys
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from multiprocessing import get_context
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from tempfile import TemporaryDirectory
from time import process_time

import pandas as pd

from smeltsched.example import FIRST_SHIFT, PLANT
from smeltsched.historian.history import open_history
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import load_plant
from smeltsched.simulation import Noise, observe, operate

WEEK = timedelta(weeks=1)
FULL, QUICK = (13, 26, 53), (1, 2)
SNAPSHOTS = 10


def sampled_week() -> pd.DataFrame:
    """A simulated week, with a row for each minute and a column of text for each tag."""
    noise = Noise(dropouts_per_day=0)
    record = operate(load_plant(PLANT), FIRST_SHIFT, FIRST_SHIFT + WEEK, seed=1, noise=noise)
    events = observe(record, seed=1, noise=noise, every_minutes=1)
    events["value"] = events["text"].fillna(events["value"].map("{:g}".format))
    minutes = pd.date_range(FIRST_SHIFT, FIRST_SHIFT + WEEK, freq="min", inclusive="left")
    wide = events.pivot(index="time", columns="tag", values="value").ffill()
    return wide.reindex(minutes, method="ffill").rename_axis("time")


def write(path: Path, week: pd.DataFrame, weeks: int, layout: str) -> None:
    """Write the week over and over as CSV, in the `long` or the `wide` layout."""
    times = pd.DatetimeIndex(week.index)
    with path.open("w") as file:
        for n in range(weeks):
            rows = week.set_axis((times + n * WEEK).strftime("%Y-%m-%dT%H:%M:%SZ"))
            if layout == "long":
                rows = pd.DataFrame({"value": rows.stack()}).assign(quality="good")
            rows.to_csv(file, header=not n)


def measure(path: Path) -> tuple[float, float, float]:
    """Processor seconds to read the file and for each later snapshot, and the peak in MB."""
    plant, began = load_plant(PLANT), process_time()
    history = open_history(str(path), plant)
    opened = process_time()
    for shift in range(2, 2 + SNAPSHOTS):
        at = FIRST_SHIFT + timedelta(hours=12 * shift)
        build_state(Survey(history.events(at), plant, at))
    peak_mb = getrusage(RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return opened - began, (process_time() - opened) / SNAPSHOTS, peak_mb


def main() -> None:
    """Measure each layout at each size, and print a row for each."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    sizes, week = QUICK if parser.parse_args().quick else FULL, sampled_week()
    print("layout  weeks  million events  file MB  read s  s per MB, to first  snapshot s  peak MB")
    for layout in ("long", "wide"):
        first_rate = None
        for weeks in sizes:
            with (
                TemporaryDirectory() as folder,
                ProcessPoolExecutor(1, get_context("spawn")) as pool,
            ):
                write(path := Path(folder, "history.csv"), week, weeks, layout)
                file_mb = path.stat().st_size / 2**20
                read_s, snapshot_s, peak_mb = pool.submit(measure, path).result()
            first_rate = first_rate or read_s / file_mb
            print(
                f"{layout:6}  {weeks:5}  {week.size * weeks / 1e6:14.2f}  {file_mb:7.0f}  "
                f"{read_s:6.1f}  {read_s / file_mb / first_rate:18.2f}  {snapshot_s:10.2f}  "
                f"{peak_mb:7.0f}"
            )


if __name__ == "__main__":
    main()
