"""The benchmark's CP-SAT model keeps the same rules, or the comparison would mean nothing."""

import pytest

from benchmarks.solver import cp_sat
from benchmarks.solver.cases import Case, random_case, stored_cases
from benchmarks.solver.contenders import cp_sat_peer
from tests.crosscheck.enumeration import enumerate_best
from tests.crosscheck.tiny_aisles import tiny_aisle


def covered_cases(seeds):
    for seed in seeds:
        case = Case(f"tiny-{seed}", *tiny_aisle(seed))
        if not any(cp_sat.lacking(case)):
            yield case


@pytest.mark.parametrize("case", list(covered_cases(range(250))), ids=lambda case: case.name)
def test_it_agrees_with_the_enumeration(case):
    best, finish = enumerate_best(case.plant, case.state, case.horizon_hours), cp_sat_peer(case, 60)
    expected = ("optimal", best.production) if best else ("no valid plan", None)
    assert (finish.verdict, finish.objective) == expected


def test_it_covers_every_case_that_the_peers_get():
    cases = [*stored_cases(), *map(random_case, range(100))]
    assert [case.name for case in cases if any(cp_sat.lacking(case))] == []
