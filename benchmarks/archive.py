"""An archive as it grows to ten years: adding a period, finding the one before, and a query.

python -m benchmarks.archive [--quick] [--s3]

One solved plan, moved in time, stands for every period.
"""

import os
from argparse import ArgumentParser
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from timeit import repeat
from typing import Any
from unittest.mock import patch

from infra.servers import BUCKET, seaweedfs
from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import ArchivePosition, commit
from smeltsched.archive.plan_files import Notes
from smeltsched.archive.reader import open_archive
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.stages import plan

CASE = Path(__file__).parents[1] / "tests" / "cases" / "base"
SHIFT = timedelta(hours=12)
FULL, QUICK = (730, 7300), (20, 200)
CASTS_PER_DAY = """
    SELECT (start_at AT TIME ZONE timezone)::DATE AS day, count(*) AS casts
    FROM tasks JOIN periods USING (period_start) WHERE task = 'cast' GROUP BY day"""


def moved(first: Plan, by: timedelta) -> Plan:
    """A copy of a plan with every time moved later."""

    def later(rows: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(replace(r, start_at=r.start_at + by, end_at=r.end_at + by) for r in rows)

    return replace(
        first,
        state=first.state.model_copy(update={"as_of": first.state.as_of + by}),
        horizon=Horizon(*(at + by for at in vars(first.horizon).values())),
        tasks=later(first.tasks),
        feed=later(first.feed),
    )


def add(archive: Archive, period: Plan) -> float:
    """Publish a period, and return the seconds that it took."""
    started = perf_counter()
    position = ArchivePosition.find(archive, period.plant, period.horizon.as_of)
    position.require_room_until(period.horizon.period_end)
    commit(archive, position.entry("", "given", follows=False), period, "", Notes())
    return perf_counter() - started


def measure(archive: Archive, first: Plan, periods: range) -> str:
    """Add the numbered periods to the archive, and return its row of the results table."""
    adding = [add(archive, moved(first, n * SHIFT)) for n in periods]
    at, keys = first.horizon.as_of + periods.stop * SHIFT, archive.store.keys
    listed: list[str] = []

    def counted_keys(prefix: str) -> list[str]:
        listed.extend(found := list(keys(prefix)))
        return found

    finding = repeat(lambda: ArchivePosition.find(archive, first.plant, at), number=1, repeat=21)
    with patch.object(archive.store, "keys", counted_keys):
        assert ArchivePosition.find(archive, first.plant, at).previous
    started = perf_counter()
    casts = open_archive(archive.store.uri).query(CASTS_PER_DAY)["casts"].sum()
    seconds = perf_counter() - started
    assert casts == periods.stop * first.committed_casts
    return (
        f"| {periods.stop} | {1000 * median(adding[-50:]):.0f} | {1000 * median(finding):.2f} "
        f"| {len(listed)} | {seconds:.2f} |"
    )


def main() -> None:
    """Grow an archive, and print a row of figures at each size."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--s3", action="store_true", help="on a SeaweedFS that it starts")
    flags = parser.parse_args()
    plant, state = load_plant_and_state(CASE / "plant.toml", CASE / "state.json")
    # On these clocks every shift lasts 12 h.
    first = plan(plant.model_copy(update={"timezone": "Etc/GMT+5"}), state)
    with ExitStack() as stack:
        uri = stack.enter_context(TemporaryDirectory())
        if flags.s3:
            os.environ.update(stack.enter_context(seaweedfs(Path(uri))))
            uri = f"s3://{BUCKET}/archive"
        archive, held = Archive.open(uri), 0
        print(
            "| Periods | Adding one, ms | Finding the last, ms | Keys listed | Casts per day, s |"
        )
        print("|---" * 5 + "|")
        for periods in QUICK if flags.quick else FULL:
            print(measure(archive, first, range(held, periods)), flush=True)
            held = periods


if __name__ == "__main__":
    main()
