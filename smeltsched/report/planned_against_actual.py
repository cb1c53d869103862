"""The overview's figures on what happened: casts, adherence, time lost and durations."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from smeltsched.aisle.plant import TAP

# A task is on time if it starts this near the time that its shift's first plan gave it.
ON_TIME_MINUTES = 15
_WAITS = {
    "ladle": "Waiting for a ladle",
    "blow": "Waiting to blow",
    "caster": "Waiting to cast",
    "step": "Waiting between other steps",
    "equipment": "Waiting for a step that needs shared equipment",
}


@dataclass(frozen=True)
class PlannedAgainstActual:
    """The recorded shifts of a range, against their first plans and the recipe.

    `shifts` has a row for each, latest first. `lost_hours` is converter time by cause, most first.
    `durations` has a row for each kind of task. `tonnes` are those of the casts, if they are known.
    """

    shifts: list[dict[Any, Any]]
    hours: float
    casts: int
    planned_casts: int
    tonnes: float | None
    planned_tonnes: float | None
    on_time_percent: float
    lost_hours: dict[str, float]
    durations: list[dict[Any, Any]]
    on_time_minutes: float = ON_TIME_MINUTES


def planned_against_actual(
    periods: pd.DataFrame, actuals: pd.DataFrame
) -> PlannedAgainstActual | None:
    """Compare the periods that have their actuals. None if there are none."""
    shifts = periods[periods["actual_casts"].notna()]
    if shifts.empty:
        return None
    tasks = actuals[actuals["period_start"].isin(shifts["period_start"])]
    tasks = tasks.assign(
        minutes=_minutes(tasks["end_at"] - tasks["start_at"]),
        late_minutes=_minutes(tasks["start_at"] - tasks["planned_start_at"]),
    )
    starts = tasks[~tasks["resumed"].astype(bool)]
    on_time = 100 * starts["late_minutes"].abs().le(ON_TIME_MINUTES)
    by_shift = pd.DataFrame(
        {
            "on_time_percent": on_time.groupby(starts["period_start"]).mean(),
            "late_minutes": starts.groupby("period_start")["late_minutes"].median(),
        }
    )
    rows = shifts.join(by_shift, on="period_start").iloc[::-1]
    timed = tasks[~tasks["doubtful"].astype(bool)].dropna(subset=["minutes", "recipe_minutes"])
    return PlannedAgainstActual(
        shifts=rows.astype(object).where(rows.notna(), None).to_dict("records"),
        hours=(_minutes(shifts["period_end"] - shifts["period_start"]) / 60).sum(),
        casts=int(shifts["actual_casts"].sum()),
        planned_casts=int(shifts["planned_casts"].sum()),
        tonnes=total_tonnes(shifts["actual_casts"], shifts),
        planned_tonnes=total_tonnes(shifts["planned_casts"], shifts),
        on_time_percent=on_time.mean() if len(on_time) else 0,
        lost_hours=_lost_hours(tasks, timed),
        durations=_durations(timed),
    )


def total_tonnes(casts: pd.Series, shifts: pd.DataFrame) -> float | None:
    """The tonnes of each shift's casts together. None unless every shift gives `cast_tonnes`."""
    if "cast_tonnes" not in shifts or shifts["cast_tonnes"].isna().any():
        return None
    return float((casts * shifts["cast_tonnes"]).sum())


def _minutes(spans: pd.Series) -> pd.Series:
    minutes: pd.Series = spans.dt.total_seconds() / 60
    return minutes


def _lost_hours(tasks: pd.DataFrame, timed: pd.DataFrame) -> dict[str, float]:
    waits = tasks.groupby("waited_for")["waited_minutes"].sum()
    causes = {*_WAITS} - {"equipment"} | {*waits.index}  # Many plants have no equipment.
    on_converters = timed[timed["task"] != TAP]
    overrun = (on_converters["minutes"] - on_converters["recipe_minutes"]).sum()
    minutes = {
        **{words: waits.get(cause, 0) for cause, words in _WAITS.items() if cause in causes},
        "Down": tasks["down_minutes"].sum(),
        "Tasks longer than the recipe, less those shorter": overrun,
    }
    return {cause: minutes[cause] / 60 for cause in sorted(minutes, key=lambda c: -minutes[c])}


def _durations(timed: pd.DataFrame) -> list[dict[Any, Any]]:
    minutes = timed.groupby(["task", "recipe_minutes"])["minutes"]
    figures = {"count": minutes.size(), "mean": minutes.mean(), "long": minutes.quantile(0.9)}
    return pd.DataFrame(figures).reset_index().to_dict("records")
