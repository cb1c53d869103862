"""CP-SAT refuses each plan that the MILP does, and each of its rules is needed for one of them."""

import pytest

from smeltsched.optimize import cp_sat
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem.holding import HeldTap, holding
from tests.mutation.plans import Case, Times, without
from tests.mutation.refused import REFUSED as REFUSED_BY_BOTH
from tests.mutation.refused import REFUSED_BY_CP_SAT

REFUSED = REFUSED_BY_BOTH | REFUSED_BY_CP_SAT
GROWING = {"names": "AB", "settings": {"objective": {"cycle_growth": 1}}}


def accepts(case, queued=True):
    problem, placements = case.posed()
    built = cp_sat.CpSat(problem if queued else problem.without_queue())
    model, placed = built.model, {placement.candidate: placement for placement in placements}
    for candidate, stage in model.stages.items():
        model.cp.add(stage.done == (candidate in placed))
    for candidate, placement in placed.items():
        stage = model.stages[candidate]
        model.cp.add(stage.ways[placement.washout] == 1)
        model.cp.add(stage.pour_at == model.grid.at(placement.pour_at))
        model.cp.add(stage.steps_at == model.grid.at(placement.steps_at))
        for start, minute in zip(stage.blocks_at.values(), placement.blocks_at, strict=True):
            model.cp.add(start == model.grid.at(minute))
        for name, on in stage.furnaces.items():
            model.cp.add(on == (name == placement.furnace))
        if placement.furnace:
            model.cp.add(stage.tap_at == model.grid.at(placement.tap_at))
    return built.maximise(0, Budget())[0] is not None


@pytest.mark.parametrize("name", REFUSED)
def test_a_wrong_plan_is_refused(name):
    assert not accepts(REFUSED[name])


@pytest.mark.parametrize("name", REFUSED_BY_CP_SAT)
def test_a_plan_with_waits_or_equipment_is_refused_by_its_own_rule_alone(name, monkeypatch):
    monkeypatch.setattr(cp_sat, "RULES", without(cp_sat.RULES, name))
    assert accepts(REFUSED[name])


def test_held_taps_are_made_first_and_in_their_order(monkeypatch):
    def first_to_tap():
        problem, _ = Case(names="AB").posed()
        held = holding(problem, [HeldTap("B", "any", 1), HeldTap("A", "any", 1)]).without_queue()
        built = cp_sat.CpSat(held)
        taps = {s.candidate.tap_turn: s.tap_at for s in built.model.taps}
        built.model.cp.add(taps[1] < taps[0])
        return "either" if built.maximise(0, Budget())[0] else "B"

    assert first_to_tap() == "B"
    monkeypatch.setattr(cp_sat, "RULES", without(cp_sat.RULES, "held_taps"))
    assert first_to_tap() == "either"


@pytest.mark.parametrize("rule", without(cp_sat.RULES, "held_taps"), ids=lambda rule: rule.__name__)
def test_each_rule_is_the_only_one_to_refuse_some_plan(rule, monkeypatch):
    out_of_turn = Case(Times("B", 0), **GROWING)
    assert not accepts(out_of_turn, queued=False)
    monkeypatch.setattr(cp_sat, "RULES", [each for each in cp_sat.RULES if each is not rule])
    named = (case for name, case in REFUSED.items() if name.startswith(rule.__name__))
    has_queue = rule.__name__ != "crane_gap"  # The queue keeps its own taps apart.
    assert accepts(out_of_turn, queued=False) or any(accepts(each, has_queue) for each in named)
