"""A repair counts the whole shift's casts. The example's plan casts A at 08:06, then B, C and D."""

import json
from dataclasses import replace
from functools import partial

import pytest

from smeltsched import plan, replan, revise
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import first_casts
from smeltsched.aisle.state import ConverterState
from smeltsched.aisle.validation import parse_state
from smeltsched.archive.archive import Archive
from smeltsched.archive.folder import read_plan_folder
from smeltsched.archive.plan_files import Notes
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Setup
from smeltsched.pipeline.publishing import publish_repair
from smeltsched.pipeline.reporting import save_plan
from smeltsched.pipeline.rolling import roll
from smeltsched.report.repair_summary import summarise_repair
from smeltsched.simulation import RandomScenario, SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop
from tests.reactive.plans import example
from tests.report.plans import minutes
from tests.report.reading import words


@pytest.fixture
def day():
    return example(0.1)


def after(day, count):
    return day.horizon.as_of + minutes(count)


def measured(day, minute, a):
    """The planned state at a minute with another one for A. Like a reading, it has no cycle ids."""
    state = state_at(day, after(day, minute)).model_dump() | {"caster_free_at": None}
    state["converters"]["A"] = a.model_dump()
    for converter in state["converters"].values():
        converter["cycle_id"] = None
    return parse_state(state, day.plant)


def a_with(day, as_at_minute, **times):
    """A's planned state at a minute, with some tasks' `start_at` or `end_at` at other minutes."""
    held = state_at(day, after(day, as_at_minute)).converter("A").model_dump()
    for task in held["underway"][0]["tasks"]:
        for key, minute in times.get(task["task"], {}).items():
            task[key] = after(day, minute)
    return ConverterState.model_validate(held)


def begun(repair):
    return [cast.converter for cast in repair.earlier_casts]


@pytest.mark.parametrize(("minute", "casts"), [(60, ""), (80, "A"), (200, "A"), (719, "ABCD")])
def test_a_repair_that_loses_nothing_keeps_the_headline(day, minute, casts):
    repair = replan(day, after(day, minute))
    assert (begun(repair), repair.shift_casts) == (list(casts), 4)
    assert repair.committed_casts == 4 - len(casts)
    assert summarise_repair(repair, repair.revision).cost[0] == "It costs nothing."


def test_a_repair_of_a_stored_repair_still_counts_the_first_cast(day, tmp_path):
    first = replan(day, after(day, 200), down={"cranes": 45}, only="replan")
    save_plan(tmp_path, first, Notes(repair=first.revision))
    page = words((tmp_path / "report.html").read_text())
    assert "07:00 to 19:00, as of 10:20 4 casts this shift, 1 begun 8 casts by" in page
    second = replan(read_plan_folder(tmp_path), after(day, 400))
    assert (begun(second), second.shift_casts, second.committed_casts) == (["A", "B"], 4, 2)


def test_a_repair_from_an_archive_remembers_too(day, tmp_path, blank_report):
    archive, start = Archive.open(tmp_path), day.horizon.as_of
    list(roll(archive, Setup(day.plant, SolveOptions()), day.state, 1))
    for minute in 200, 400:
        in_force = archive.in_force(start)
        repair = replan(archive.plan(in_force), after(day, minute), delay_minutes=1)
        publish_repair(archive, in_force, repair, Notes(repair=repair.revision))
    assert begun(archive.plan(archive.in_force(start))) == ["A", "B"]


def test_a_repair_that_an_earlier_release_stored_counts_from_its_own_start(day, tmp_path):
    first = replan(day, after(day, 200))
    save_plan(tmp_path, first, Notes(repair=first.revision))
    summary = json.loads((tmp_path / "summary.json").read_text())
    del summary["so_far"], summary["repair"]["cost"], summary["repair"]["feed"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    second = replan(read_plan_folder(tmp_path), after(day, 400))
    assert "still 3 this shift from 10:20" in summarise_repair(second, second.revision).cost[1]


def test_a_cast_that_is_late_is_counted_once(day):
    state = measured(day, 90, a_with(day, 60, finish={"end_at": 100}))
    repair = replan(day, state.as_of, state=state)
    assert (begun(repair), repair.shift_casts) == ([], 4)
    assert "A at 08:40 (34 min later)" in " ".join(summarise_repair(repair, repair.revision).cost)


def test_a_cast_that_began_early_is_counted(day):
    early = a_with(day, 80, finish={"end_at": 50}, cast={"start_at": 50, "end_at": 110})
    repair = revise(day, measured(day, 55, early))
    assert (begun(repair), repair.shift_casts) == (["A"], 4)


def test_a_cast_that_is_over_early_is_neither_lost_nor_cancelled(day):
    repair = revise(day, measured(day, 64, ConverterState(ready_at=after(day, 183))))
    assert (begun(repair), repair.shift_casts) == (["A"], 4)
    assert not [task for task in repair.revision.dropped if task.start_at < after(day, 130)]


def test_a_cast_that_was_only_assumed_is_taken_back(day):
    assumed = replan(day, after(day, 130))
    state = measured(day, 135, a_with(day, 60, finish={"end_at": 145}))
    corrected = replan(assumed, state.as_of, state=state)
    assert (begun(assumed), begun(corrected), corrected.shift_casts) == (["A"], [], 4)


def test_a_cycle_that_is_given_up_in_an_outage_is_no_cast(day):
    state = measured(day, 30, ConverterState())
    repair = replan(day, state.as_of, state=state, down={"A": 700})
    assert (begun(repair), repair.shift_casts) == ([], 3)


def test_a_cast_that_an_outage_splits_is_counted_once(day):
    stopped = replan(day, after(day, 80), down={"caster": 30})
    repairs = [stopped, *(replan(stopped, after(day, minute)) for minute in (90, 120, 200))]
    assert [(begun(each), each.shift_casts) for each in repairs] == [(["A"], 4)] * 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_each_repair_of_a_simulated_day_knows_the_casts_that_really_began(day, seed):
    aisle = SimulatedAisle(day.plant, day.state, RandomScenario(seed=seed, step_spread=0.2))
    counted, real = [], []

    def revise_and_count(old, state):
        if (new := revise(old, state)) is not old:
            casts = first_casts(aisle.tasks)
            real.append([c.converter for c in casts if new.counted_from <= c.start_at < aisle.now])
            counted.append(begun(new))
        return new

    loop = ClosedLoop(partial(plan, day.plant, work_limit=1), revise_and_count)
    replace(loop, look_every=minutes(45)).run(aisle, after(day, 1400))
    assert counted == real
    assert max(map(len, real)) >= 3
