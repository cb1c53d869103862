"""Each rule of the MILP is the only one that refuses some plan, by a minute where it can be.

Optima would not show this, since the variables' bounds repeat a rule wherever work starts early.
"""

import pyomo.environ as pyo
import pytest

from smeltsched.optimize import milp
from smeltsched.optimize.budget import Budget
from tests.mutation.plans import rule_of, without
from tests.mutation.refused import REFUSED


def equalities(model, placements):
    placed = {placement.candidate: placement for placement in placements}
    taps_at = sorted({each.tap_at for each in placements if each.furnace})
    for candidate, variables in model.stages.items():
        yield variables.done == int(candidate in placed)
    yield from (slot.used == 0 for slot in model.slots[len(taps_at) :])
    for candidate, placement in placed.items():
        yield model.stages[candidate].washout == int(placement.washout)
        yield model.stages[candidate].pour_at == placement.pour_at
        yield model.stages[candidate].steps_at == placement.steps_at
        if placement.furnace:
            n = taps_at.index(placement.tap_at)
            yield model.slots[n].start_at == placement.tap_at
            yield model.slots[n].on(placement.furnace) == 1
            yield from (
                tapped_by == int(slot >= n)
                for slot, tapped_by in enumerate(model.tapped_by[candidate])
            )


def accepts(case):
    problem, placements = case.posed()
    built = milp.Milp(problem, "highs", known_bound=100)
    given = built.model.pyomo.given = pyo.ConstraintList()
    for equality in equalities(built.model, placements):
        if equality is not True:
            given.add(equality)
    return built.maximise(built.production, Budget()).solved


def test_every_rule_has_a_case():
    assert set(map(rule_of, REFUSED)) == {rule.__name__ for rule in milp.RULES}


@pytest.mark.parametrize("name", REFUSED)
def test_a_wrong_plan_is_refused_until_its_rule_is_taken_out(name, monkeypatch):
    assert not accepts(REFUSED[name])
    monkeypatch.setattr(milp, "RULES", without(milp.RULES, name))
    assert accepts(REFUSED[name])
