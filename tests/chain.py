"""The chain property: consecutive plans join into one plan that passes the checker."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import Verdict, describe, find_breaches
from smeltsched.aisle.checker.view import Hindsight
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.joining import PlanInForce, in_force_until, join, written_off_by
from smeltsched.aisle.plan import LEVEL_TOLERANCE_LADLES, Breach, CycleKey, Plan
from smeltsched.aisle.windows import DownWindow, down_windows
from smeltsched.aisle.wording import number

_LEVEL = "furnace_level"


def check_chain(plans: Sequence[Plan]) -> Verdict:
    """Check consecutive plans as one. They may break only rules that they list for that unit.

    Furnace levels are checked plan by plan, each from its own start. If that start differs from
    what the plan before expected, the drift is listed: it is a reading, and no plan's fault.
    """
    joined, parts = join(plans), in_force_until(plans)
    hindsight = Hindsight(written_off_by(plans), dict(_foreseen(parts, joined)))
    found = [breach for breach in find_breaches(joined, hindsight) if breach.rule != _LEVEL]
    for plan, until in parts:
        found += (b for b in find_breaches(plan) if b.rule == _LEVEL and b.at < until)
    owned = {(breach.rule, breach.unit) for breach in joined.breaches}
    listed = [breach for breach in found if (breach.rule, breach.unit) in owned]
    faults = [describe(joined, b) for b in found if (b.rule, b.unit) not in owned]
    return Verdict((*listed, *_drifts(plans)), tuple(faults))


def _foreseen(
    parts: list[PlanInForce], joined: Plan
) -> Iterator[tuple[CycleKey, list[DownWindow]]]:
    """Each cycle, with the outages that the plan which opened it saw, as they turned out."""
    for plan, until in parts:
        by_converter = cycles_by_converter(plan.plant, plan.state, plan.horizon, plan.tasks)
        for name, cycles in by_converter.items():
            known = down_windows(plan.state.windows, name)
            seen = [
                outage
                for outage in down_windows(joined.state.windows, name)
                if outage.start_at < plan.horizon.horizon_end
                and any(window.covers(outage.start_at) for window in known)
            ]
            for cycle in cycles:
                if not cycle.carried and cycle.started_at and cycle.started_at < until:
                    yield cycle.key, seen


def _drifts(plans: Sequence[Plan]) -> Iterator[Breach]:
    for before, plan in pairwise(plans):
        at = plan.horizon.as_of
        for name, expected in state_at(before, at).furnaces.items():
            drift = plan.state.furnaces[name].level_ladles - expected.level_ladles
            if abs(drift) > LEVEL_TOLERANCE_LADLES:
                side = "above" if drift > 0 else "below"
                message = f"the level reads {number(abs(drift))} ladles {side} the plan before."
                yield Breach(_LEVEL, name, at, abs(drift), "ladles", message, is_soft=True)
