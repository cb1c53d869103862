"""The search's own parts, and the claims that docs/search.md makes of them."""

import pytest

from smeltsched.aisle.plan import Horizon
from smeltsched.optimize import search
from smeltsched.optimize.budget import Budget
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.search import kernel, sweep
from smeltsched.optimize.search.diagram import Diagram
from smeltsched.optimize.search.kernel.tables import VALID
from smeltsched.optimize.search.lanes import build_lanes
from smeltsched.optimize.search.packing import pack
from tests.aisles import EXPECTED, case, tiny

NO_CEILING = 1e6


def problem_of(aisle, hours=24):
    plant, state = aisle
    return Problem.of(plant, state, Horizon.ahead(plant, state.as_of, hours))


def test_the_manuals_example_casts_twice_in_an_hour():
    # A casts from 40 to 50, and B from 50 to 60. A second cycle on A would end at 90.
    result = search.best_valid(problem_of(tiny("AB"), hours=1), Budget(), NO_CEILING)
    taps = [(each.candidate.converter, each.tap_at) for each in result.incumbent.placements]
    assert taps == [("A", 0), ("B", 10)]
    assert result.bound == 2
    assert result.proved


@pytest.mark.parametrize("width", [1, 4, 16])
@pytest.mark.parametrize("merged", [False, True])
@pytest.mark.parametrize("anchored", [False, True])
def test_no_relaxed_sweep_rules_out_the_best_plan(width, merged, anchored):
    diagram = Diagram(problem_of(case("base")), Budget(), fine=False)
    diagram.rule_out(width, merged=merged, anchored=anchored)
    best = float(EXPECTED["base"]["best_known_objective"])
    assert best in [objective.production for objective in diagram.objectives()]


def test_goals_are_listed_by_production_and_then_by_washouts():
    diagram = Diagram(problem_of(case("washouts")), Budget(), fine=False)
    graph, goals = diagram.graph, diagram.goals
    pairs = set(zip(graph.production[goals], graph.washouts[goals], strict=True))
    assert len({washouts for _, washouts in pairs}) > 1
    assert diagram.objectives() == sorted(pairs, reverse=True)


def test_a_beam_that_must_grow_its_memory_finds_the_same_plan_for_the_same_work(monkeypatch):
    def beam():
        budget = Budget()
        found = Diagram(problem_of(case("base")), budget, fine=False).find(16).incumbent
        return [(each.furnace, each.tap_at) for each in found.placements], budget.work

    monkeypatch.setattr(sweep, "FIRST_LAYER_NODES", 1000)
    monkeypatch.setattr(sweep, "FIRST_HISTORY_NODES", 1000)
    with_room = beam()
    monkeypatch.setattr(sweep, "FIRST_LAYER_NODES", 1)
    monkeypatch.setattr(sweep, "FIRST_HISTORY_NODES", 1)
    assert beam() == with_room


def test_a_graph_that_is_thinned_still_gives_a_plan():
    diagram = Diagram(problem_of(case("six-converters")), Budget(), fine=False, max_layer_nodes=40)
    assert not diagram.is_complete
    assert diagram.find(4).incumbent


def test_the_kernel_reads_settings_under_their_own_names():
    problem = problem_of(tiny(standby=7, gap=3, transfer=(1, 2)), hours=1)
    lanes = build_lanes(problem, fine=False, recovering=False)
    (aisle,) = pack(problem, lanes, VALID, fine=False, anchored=False).tables.aisle
    assert aisle["standby_minutes"] == 7
    assert aisle["tap_gap_minutes"] == 3
    assert (aisle["transfer_min_minutes"], aisle["transfer_max_minutes"]) == (1, 2)


@pytest.mark.parametrize(("name", "value"), [("EPSILON", 0.1), ("PLANT_SETTINGS", ("new",))])
def test_a_change_to_what_the_kernel_imports_compiles_it_again(monkeypatch, name, value):
    before = kernel._cache_folder()
    monkeypatch.setattr(kernel, name, value)
    assert kernel._cache_folder() != before
