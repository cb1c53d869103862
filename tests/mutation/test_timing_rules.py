"""Each rule of the precedence network, and the matte balance, is needed to time some plan."""

import pytest

from smeltsched import stages
from smeltsched.optimize import timing
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.optimize.solution import tasks_of
from smeltsched.precedence import rules
from tests.aisles import at, down, furnace, stage
from tests.mutation.plans import (
    BLOW,
    CAST,
    ONE_POT,
    WAITING_CAST,
    WASHABLE,
    Case,
    Times,
    pinned,
    rule_of,
    waiting_at_most,
    without,
)

EARLIEST = {
    "recipe: the blow waits for its charge": Case(Times("A", 0)),
    "standby: between cycles": Case(Times("A", 0), Times("A", 45, cycle=2), standby=5),
    "transfer: on its way": Case(Times("A", 0, 15), transfer=(5, 15)),
    "crane_gap: between taps": Case(Times("A", 0), Times("B", 15), names="AB", gap=5),
    "max_cycle: opens in time for the caster": Case(
        Times("A", 55, steps=80), max_cycle=45, caster_free_at=at(100)
    ),
    "caster: still busy": Case(Times("A", 0, steps=40), caster_free_at=at(60)),
    "recipe: blows in time for the caster": Case(
        Times("A", 0, steps=25, waits=(15,)), recipe=WAITING_CAST, caster_free_at=at(60)
    ),
    "max_wait: charges in time for the blow": Case(
        Times("A", 20, steps=60), settings=waiting_at_most(20), caster_free_at=at(80)
    ),
    "equipment: waits for a hold": Case(
        Times("A", 0), Times("B", 10, steps=75), names="AB", **ONE_POT
    ),
    "emission: one at a time": Case(
        Times("A", 0), Times("B", 10, steps=40), names="AB", max_blows=1
    ),
    "washout: not yet available": Case(
        Times("A", pour=30, washout=True), recipe=WASHABLE, washouts=[at(30)]
    ),
    "furnace_level: waits for matte": Case(Times("A", 50), furnaces=[furnace(most=1)], level=0),
    "down: the furnace": Case(Times("A", 30), windows=[down("F", 0, 30)]),
    "pin: a charge": Case(Times("A", 20, cycle="mine"), pins=pinned("charge", 30)),
    "horizon: not before as_of": Case(
        Times("A", pour=0, washout=True), recipe=WASHABLE, washouts=[at(-30)]
    ),
    "queue: waits for an older cycle": Case(
        Times("A", 30, 50, cycle="older", charge=2),
        Times("B", 40, 50, cycle="newer", charge=2),
        names="AB",
        recipe=[stage(), stage(BLOW), stage(CAST)],
        converters={
            "A": {
                "cycle_id": "older",
                "charges_done": 1,
                "cycle_started_at": at(-9),
                "ready_at": at(50),
            },
            "B": {"cycle_id": "newer", "charges_done": 1},
        },
    ),
}


def test_every_rule_has_a_case():
    assert set(map(rule_of, EARLIEST)) == {
        rule.__name__ for rule in (*rules.RULES, timing.furnace_level)
    }


@pytest.mark.parametrize("name", EARLIEST)
def test_the_earliest_times_stand_until_their_rule_is_taken_out(name, monkeypatch):
    case = EARLIEST[name]
    draft = Draft(
        case.plant, case.state, case.horizon, SolveOptions(), tasks=tasks_of(*case.posed())
    )
    assert stages.timing(draft).tasks == draft.tasks
    if rule_of(name) == "furnace_level":
        monkeypatch.setattr(timing, "furnace_level", lambda _: ())
    monkeypatch.setattr(rules, "RULES", without(rules.RULES, name))
    assert stages.timing(draft).tasks != draft.tasks
