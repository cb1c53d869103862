"""A comparison of policies in words: its table, the notes that go with it, and its page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from smeltsched.aisle.wording import count, number
from smeltsched.report.html import fill_template

if TYPE_CHECKING:
    from smeltsched.simulation.comparison import PolicyComparison
    from smeltsched.simulation.measures import Estimate
    from smeltsched.simulation.rule_of_thumb import RuleOfThumb

# Each measure's heading and number format.
MEASURES = {
    "casts_per_day": ("Casts a day", ".2f"),
    "cast_tonnes_per_day": ("Tonnes cast a day", ",.0f"),
    "matte_tonnes_per_day": ("Tonnes of matte a day", ",.0f"),
    "late_ladles_per_week": ("Late ladles a week", ".1f"),
    "late_ladle_share": ("Share of ladles late", ".1%"),
    "long_cycles_per_week": ("Long cycles a week", ".1f"),
    "long_cycle_share": ("Share of cycles long", ".1%"),
    "long_waits_per_week": ("Long waits of a converter a week", ".1f"),
    "standing_minutes_per_cast": ("Minutes standing with matte, a cast", ".0f"),
    "overflows_per_week": ("Furnace overflows a week", ".1f"),
    "overflow_ladles_per_week": ("Ladles of overflow a week", ".1f"),
    "feed_cut_ladles_per_week": ("Ladles of feed cut a week", ".1f"),
    "minutes_over_cuts_per_week": ("Minutes blown into announced cuts a week", ".0f"),
    "feed_changes_per_furnace_shift": ("Feed changes a furnace and shift", ".1f"),
    "reorderings_per_shift": ("Reorderings a shift", ".2f"),
    "revisions_per_shift": ("Revisions a shift", ".1f"),
}
EXTRA_CASTS = "Casts a day over the rule of thumb"
PLOTTED = ("casts_per_day", "late_ladle_share", "long_cycle_share", "reorderings_per_shift")


def heading(comparison: "PolicyComparison") -> str:
    """What was run: `North aisle: 7 days on each of 10 seeds, from seed 1`."""
    seeds, days = comparison.seeds, count(comparison.days, "day")
    on = f"each of {len(seeds)} seeds, from seed" if len(seeds) > 1 else "seed"
    return f"{comparison.plant}: {days} on {on} {seeds[0]}"


def table_rows(comparison: "PolicyComparison") -> list[list[str]]:
    """A row for each measure: its heading, and a cell for each policy."""
    results = comparison.policies
    rows = [
        [title, *(result.measures[name].text(spec) for result in results)]
        for name, (title, spec) in MEASURES.items()
        if name in results[0].measures
    ]
    extras = [result.extra_casts_per_day for result in results]
    if any(extras):
        rows.insert(1, [EXTRA_CASTS, *(each.text("+z.2f") if each else "" for each in extras)])
    return rows


def notes(comparison: "PolicyComparison") -> Iterator[str]:
    """What a reader needs in order to read the table."""
    if len(comparison.seeds) > 1:
        yield "Each figure is a mean over the seeds, ± its 95% confidence interval."
    else:
        yield "One seed gives no confidence interval. Run more before you trust a difference."
    spread = comparison.spread
    shares = [f"{task} {share:.1%}" for task, share in spread.tasks.items()]
    shares.append(f"{'others' if shares else 'every task'} {spread.default:.1%}")
    yield f"Spread of durations: {', '.join(shares)}."
    if comparison.rule_of_thumb:
        yield f"The rule of thumb, tuned on other seeds: {rule_text(comparison.rule_of_thumb)}."


def warnings(comparison: "PolicyComparison") -> Iterator[str]:
    """A sentence for each policy whose planner failed during a run."""
    for result in comparison.policies:
        if failures := sum(run.failures for run in result.runs):
            yield (
                f"The {result.title.lower()} found no plan at {count(failures, 'look')}, "
                "and its crew kept the plan that it had."
            )


def rule_text(rule: "RuleOfThumb") -> str:
    """A tuned rule of thumb, as a supervisor would be told it."""
    gap = f"at least {number(rule.gap_minutes)} min apart" if rule.gap_minutes else "at once"
    looks = ""
    if (wait := rule.expected_wait_minutes) is not None:
        looks = f", open none that would wait over {number(wait)} min for equipment"
    return (
        f"tap {number(rule.lead_minutes)} min ahead, start cycles {gap}, "
        f"keep at most {rule.max_open_cycles} open{looks}"
        f"{', and hold cycles back for announced cuts' if rule.heeds_cuts else ''}"
    )


@dataclass(frozen=True)
class IntervalBar:
    """One estimate on a plot. Its mean and its interval's ends are percentages of the width."""

    label: str
    text: str
    low: float
    mean: float
    high: float


def render(comparison: "PolicyComparison") -> str:
    """Make one HTML page on a comparison of policies, which needs no network.

    Parameters
    ----------
    comparison
        What `smeltsched.simulate` returned.

    Returns
    -------
    str
        The whole page: the verdict, the main measures with their intervals, and every figure.

    Examples
    --------
    >>> html = comparison.render(smeltsched.simulate(plant, state))
    """
    results, plots = comparison.policies, {}
    if extras := {r.title: r.extra_casts_per_day for r in results if r.extra_casts_per_day}:
        plots[EXTRA_CASTS] = _plot(extras, "+z.2f")
    for name in PLOTTED:
        title, spec = MEASURES[name]
        plots[title] = _plot({result.title: result.measures[name] for result in results}, spec)
    return fill_template(
        "comparison.html",
        comparison=comparison,
        heading=heading(comparison),
        rows=table_rows(comparison),
        notes=list(notes(comparison)),
        warnings=list(warnings(comparison)),
        plots=plots,
    )


def _plot(estimates: dict[str, "Estimate"], spec: str) -> tuple[float, list[IntervalBar]]:
    """Where 0 lies, and a bar for each estimate, on a scale that holds them all and 0."""
    points = {
        label: [each.mean if at is None else at for at in (each.low, each.mean, each.high)]
        for label, each in estimates.items()
    }
    values = [0, *(value for each in points.values() for value in each)]
    least, width = min(values), max(values) - min(values) or 1

    def place(value: float) -> float:
        return round(3 + 94 * (value - least) / width, 1)

    return place(0), [
        IntervalBar(label, estimates[label].text(spec), *map(place, points[label]))
        for label in estimates
    ]
