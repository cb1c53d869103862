"""Made-up rows of the archive's tables."""

import pandas as pd

from tests.report.plans import MORNING, minutes


def archive_tables(shifts):
    """In each shift FF1 taps for 1 h and A blows for 3 h. A's 2 h cast spans the shift's end."""
    starts = [MORNING + minutes(720 * n) for n in range(shifts)]
    periods = pd.DataFrame({"period_start": starts}).assign(
        period_end=lambda frame: frame["period_start"] + minutes(720),
        plant="Reference aisle",
        timezone="America/Toronto",
        status=["recovery" if n == 2 else "optimal" for n in range(shifts)],
        rules_breached=["max_cycle" if n == 2 else None for n in range(shifts)],
        revision=[3 if n == 1 else 1 for n in range(shifts)],
        repairs=[2 if n == 1 else 0 for n in range(shifts)],
        action=["retime" if n == 1 else None for n in range(shifts)],
        drift_level_ladles=[n % 5 / 4 if n else None for n in range(shifts)],
        committed_casts=1,
        allowed_blow_hours=6,
    )
    work = (("FF1", "tap", 0, 60), ("A", "blow", 60, 240), ("A", "cast", 660, 780))
    rows = [
        (unit, task, at + minutes(start), at + minutes(end), task == "blow")
        for at in starts
        for unit, task, start, end in work
    ]
    return periods, pd.DataFrame(rows, columns=["unit", "task", "start_at", "end_at", "emits"])


def late(tasks):
    """The actuals of the first shift's tasks, each 20 minutes late after a wait for a ladle."""
    return tasks[:3].assign(
        period_start=MORNING,
        planned_start_at=lambda frame: frame["start_at"] - minutes(20),
        recipe_minutes=60.0,
        waited_minutes=20.0,
        waited_for="ladle",
        down_minutes=0.0,
        resumed=False,
        doubtful=False,
    )
