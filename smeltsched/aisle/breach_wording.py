"""Breaches of the rules in the crew's words, and the ladles that they concern."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.plan import TOLERANCE_MINUTES, Breach, Plan, Task
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.underway import stages_underway, written_off_taps
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import (
    Clock,
    count,
    duration,
    equipment_is,
    grouped,
    task_name,
    unit_is,
    unit_name,
)

# The checker gives minutes to two decimals, which is more than a crew can use.
_MINUTES = re.compile(r"\b(\d+(?:\.\d+)?) min\b")
_LOAD_RULES = {"equipment", "caster"}
_OVERLOAD = re.compile(r"the load is ([\d.e+]+) against a capacity of ([\d.e+]+) ")


def breach_text(breach: Breach, clock: Clock, now: datetime | None = None) -> str:
    """A breach as a sentence: `C's ladle for charge 4 waits 22 min too long, from 10:43.`

    The time comes with its day, unless it is near a `now` that is given.
    """
    when = clock.near(breach.at, now) if now else clock.day_and_time(breach.at)
    what = _what_is_wrong(breach)
    # A converter's name keeps its own case.
    return f"{re.sub(r'^the ', 'The ', what)}, from {when}."


def told_once(breaches: Sequence[Breach]) -> list[Breach]:
    """The breaches to tell a crew. A wait that breaks two rules is told by the earlier breach."""
    waits = [b for b in breaches if b.rule in {"recipe", "max_wait"} and b.measure == "minutes"]

    def repeats(one: Breach, other: Breach) -> bool:
        ends_apart = minutes_between(other.at, one.at) + one.size - other.size
        is_same_wait = one.unit == other.unit and abs(ends_apart) <= TOLERANCE_MINUTES
        return (
            is_same_wait and one.rule != other.rule and (one.at, one.rule) > (other.at, other.rule)
        )

    return [b for b in breaches if not (b in waits and any(repeats(b, each) for each in waits))]


def _what_is_wrong(breach: Breach) -> str:
    said = _MINUTES.sub(lambda found: duration(float(found[1])), breach.message).rstrip(".")
    unit = breach.unit
    if breach.rule == "transfer" and breach.measure == "ladles":
        return f"{count(breach.size, 'ladle')} of matte cannot be poured, as {unit} is down"
    if breach.rule == "max_cycle":
        return f"{unit}'s cycle runs {duration(breach.size)} too long"
    if breach.rule == "max_wait" and (task := said.rpartition(" comes after a wait ")[0]):
        return f"{unit} waits {duration(breach.size)} too long for {_own(task, unit)}"
    if breach.rule in _LOAD_RULES and (overload := _OVERLOAD.match(breach.message)):
        load, capacity = (grouped(float(figure)) for figure in overload.groups())
        lasts = duration(breach.size)
        if capacity == "0":
            return f"{equipment_is(unit)} in use for {lasts} while down"
        return f"{equipment_is(unit)} overloaded for {lasts}, at {load} against {capacity}"
    if late := re.fullmatch(r"(the .+) waits .+? (after the .+), and may wait .+", said):
        return f"{late[1]} waits {duration(breach.size)} too long {late[2]}"
    if breach.rule == "emission":
        lasts = said.rpartition(", ")[2]
        return f"the SO2 limit is exceeded {lasts}, with {_listed(unit)} blowing"
    if breach.rule == "down":
        said = re.sub(r"^cycle .* is open for", f"{unit} holds matte for", said)
        return said.replace("of the outage", f"while {unit_is(unit)} down")
    if stopped := re.fullmatch(r"(the (.+) of .+) waits (.+) after the \2", said):
        return f"{stopped[1]} is stopped for {stopped[3]}"
    if re.match("the (ladle|feed|level) ", said):
        return f"{unit}'s {said.removeprefix('the ')}"
    return said if unit in said else f"{unit_name(unit)}: {said or 'a rule is broken'}"


def _own(task: str, converter: str) -> str:
    """A task's name after its converter's: `charge 3`, `the blow of charge 3`."""
    return task.replace(f"{converter}'s ", "")


def _listed(units: str) -> str:
    """The checker's `A, B, C` as `A, B and C`."""
    return " and ".join(units.rsplit(", ", 1))


def obstacle_text(plan: Plan, breach: Breach) -> str:
    """Why a plan with this breach will not do, as the end of a sentence.

    For example: `the cranes are down until 11:05, so C's charge 4 cannot be poured at 10:33`.
    """
    clock, now = Clock.of(plan), plan.horizon.as_of
    when = clock.near(breach.at, now)
    if breach.rule == "emission" and (limit := plan.state.blow_limit(breach.at)) is not None:
        allowed = f"only {count(limit, 'converter')}" if limit else "no converter"
        return f"{allowed} may blow at {when}, and {_listed(breach.unit)} would be blowing"
    outages = down_windows(plan.state.windows, breach.unit) if breach.rule == "down" else ()
    for window in (window for window in outages if window.covers(breach.at)):
        for task in plan.tasks:
            if (
                breach.message.startswith(task_name(task))
                and task.start_at <= breach.at < task.end_at
            ):
                verb = "be poured" if task.is_pour else "run"
                back = clock.near(window.end_at, now)
                return (
                    f"{unit_is(window.unit)} down until {back}, "
                    f"so {task_name(task)} cannot {verb} at {when}"
                )
    if breach.rule == "horizon" and breach.message.endswith("after the horizon."):
        end = clock.near(plan.horizon.horizon_end, now)
        return f"work would run {duration(breach.size)} past the plan's end at {end}"
    what = _what_is_wrong(breach)
    if breach.rule in _LOAD_RULES:
        what = re.sub(" (is|are) (?=overloaded for|in use for)", " would be ", what)
    for does, would in ("waits", "wait"), ("runs", "run"), ("starts", "start"), ("finds", "find"):
        what = what.replace(f" {does} ", f" would {would} ", 1)
    return f"at {when}, {what}"


def late_ladles(plan: Plan) -> dict[Task, float]:
    """The minutes by which each ladle waits too long, for both its tap and its pour.

    As in the checker, a ladle that is poured already does not count, and one that is never poured
    waits until the horizon's end.
    """
    longest = timedelta(minutes=plan.plant.cranes.transfer_max_minutes)
    by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
    late: dict[Task, float] = {}
    for stage in (s for cycles in by_converter.values() for c in cycles for s in c.stages):
        if stage.taps and not any(pour.status == "underway" for pour in stage.pours):
            poured_at = stage.pours[0].start_at if stage.pours else plan.horizon.horizon_end
            minutes = minutes_between(stage.taps[0].end_at + longest, poured_at)
            if minutes > TOLERANCE_MINUTES:
                late.update(dict.fromkeys((stage.taps[0], *stage.pours), minutes))
    return late


def lost_ladles(plan: Plan) -> set[Task]:
    """The taps whose ladles are written off, since their converter is down."""
    lost = written_off_taps(stages_underway(plan.plant, plan.state, plan.horizon))
    return {task for task in plan.tasks if task.key in lost}
