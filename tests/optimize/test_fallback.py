"""When an engine fails, the next takes over, and the plan says so."""

import json
from dataclasses import replace

import pytest

from smeltsched import __version__, check, plan
from smeltsched.archive.folder import read_plan_folder
from smeltsched.optimize import cp_sat, engines, stages
from smeltsched.optimize.search.diagram import Diagram
from tests.aisles import case, furnace, tiny, with_spread
from tests.archive.samples import case_flags


def crash(*_, **__):
    raise IndexError("made-up fault")


@pytest.fixture
def search_overdraws(monkeypatch):
    """The search taps the first furnace for everything, though it is empty."""
    placements = Diagram._placements

    def wrong(*arguments):
        return [replace(each, furnace="F") for each in placements(*arguments)]

    monkeypatch.setattr(Diagram, "_placements", wrong)
    return tiny(furnaces=[furnace("F", low=50), furnace("G")])


def failed(result):
    return [failure.engine for failure in result.provenance.failed_engines]


def test_a_plan_that_fails_its_timing_is_replaced(search_overdraws, caplog):
    result = plan(*search_overdraws, 1.5)
    assert (result.status, result.objective, result.provenance.engine) == ("optimal", 2, "cp-sat")
    assert failed(result) == ["search"]
    assert "The search failed, so the next engine took over" in caplog.text


def test_a_plan_that_fails_its_check_is_replaced(search_overdraws, monkeypatch):
    monkeypatch.setattr(stages, "resequenced", lambda _, placements, __: placements)
    result = plan(*search_overdraws, 1.5)
    assert (result.objective, result.provenance.engine) == (2, "cp-sat")
    assert "furnace_level" in result.provenance.failed_engines[0].reason


def test_the_milp_comes_after_both_and_then_the_plan_that_starts_nothing(monkeypatch):
    monkeypatch.setattr(Diagram, "__init__", crash)
    monkeypatch.setattr(cp_sat, "RULES", [crash])
    result = plan(*tiny(), 1.5)
    assert (result.objective, result.provenance.engine) == (2, "milp")
    monkeypatch.setattr(engines, "solve_milp", crash)
    result = plan(*tiny(), 1.5)
    assert (result.status, result.tasks, result.provenance.engine) == ("feasible", (), "idle")
    assert failed(result) == ["search", "cp-sat", "milp"]


def test_a_plant_with_a_spread_gets_a_plan_with_no_margins_if_the_search_fails(monkeypatch):
    monkeypatch.setattr(Diagram, "find", crash)
    plant, state = tiny()
    result = plan(with_spread(plant), state, 1.5)
    assert (result.objective, result.margins.share, failed(result)) == (2, 0, ["search"])


def test_the_folder_keeps_the_inputs_and_the_failure(smeltsched, tmp_path, monkeypatch):
    monkeypatch.setattr(Diagram, "find", crash)
    ran = smeltsched("plan", *case_flags(), "--out", tmp_path, "--horizon-hours", 3)
    assert ran.code == 0
    (failure,) = read_plan_folder(tmp_path).provenance.failed_engines
    assert failure.reason == "IndexError: made-up fault"
    assert "Please report this" in (tmp_path / "report.html").read_text()


def test_the_summary_says_what_made_the_plan(smeltsched, tmp_path):
    limits = ("--horizon-hours", 3, "--time-limit", 20, "--work-limit", 2)
    assert smeltsched("plan", *case_flags(), "--out", tmp_path, *limits).code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["version"], summary["engine"]) == (__version__, "search")
    assert summary["limits"] == {"horizon_hours": 3, "time_limit": 20, "work_limit": 2}
    assert "failed_engines" not in summary


@pytest.mark.parametrize("name", ["base", "constant-feed", "thesis-4"])
def test_with_no_time_for_the_lp_and_the_qp_the_plan_is_still_valid(name, monkeypatch, caplog):
    monkeypatch.setattr(stages, "_seconds", lambda _: -1)
    result = plan(*case(name))
    assert check(result)
    assert (result.status, failed(result)) == ("optimal", [])
    assert ("not the steadiest" in caplog.text) == (name != "constant-feed")
