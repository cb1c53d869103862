"""The tasks that a history shows, against the simulator's own record of them."""

from datetime import timedelta

import pytest

from smeltsched import example, load_plant
from smeltsched.aisle.actuals import count_casts
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import DownWindow
from smeltsched.historian.actuals import observe_period
from smeltsched.historian.history import open_history
from smeltsched.simulation import (
    CautiousCrew,
    Noise,
    RandomScenario,
    SimulatedAisle,
    observe,
    operate,
    write_history,
)
from tests.historian.pi_server import FakePi, items_from, serving

PLANT, START = load_plant(example.PLANT), example.FIRST_SHIFT
HOUR, SHIFT = timedelta(hours=1), timedelta(hours=12)
NO_DROPOUTS = Noise(dropouts_per_day=0, washouts_per_day=3)


def history_of(events, folder):
    write_history(events, folder / "history.csv")
    return open_history(str(folder / "history.csv"), PLANT)


def shown(history, shifts):
    periods = (observe_period(history, START + n * SHIFT, START + (n + 1) * SHIFT) for n in shifts)
    return [task for period in periods for task in period.tasks]


def facts(tasks):
    """Each task, with its cycle numbered in order of first sight, since ids are only names."""
    ordered = sorted(tasks, key=lambda task: (task.start_at, task.unit))
    cycles = list(dict.fromkeys(task.cycle_id for task in ordered))
    return [
        (
            t.unit,
            t.task,
            t.converter,
            cycles.index(t.cycle_id),
            t.charge,
            t.start_at,
            t.end_at,
            t.emits,
        )
        for t in ordered
    ]


def within(record, shifts):
    return [task for task in record.tasks if START <= task.start_at < START + shifts * SHIFT]


def with_breakdowns(*breakdowns):
    levels = {name: {"level_ladles": 7} for name in PLANT.furnace_names}
    start = State(format=1, as_of=START - 2 * SHIFT, furnaces=levels, max_blows=2)
    aisle = SimulatedAisle(PLANT, start, RandomScenario(3, 0.1, 0.1, breakdowns=breakdowns))
    aisle.run_until(START + 8 * SHIFT, CautiousCrew(aisle))
    return aisle.record()


@pytest.mark.parametrize("seed", range(4))
def test_the_tasks_equal_the_simulators_record(tmp_path, seed):
    record = operate(PLANT, START - 2 * SHIFT, START + 7 * SHIFT, seed, NO_DROPOUTS)
    tasks = shown(history_of(observe(record, seed), tmp_path), range(6))
    assert facts(tasks) == facts(within(record, 6))
    assert not any(task.resumed or task.recipe_minutes is None for task in tasks)


@pytest.mark.parametrize(("step", "hours_down"), [("blow", 2), ("cast", 13), ("finish", 40)])
def test_a_step_that_an_outage_splits_keeps_its_cycle_and_counts_once(tmp_path, step, hours_down):
    caught = next(task for task in within(with_breakdowns(), 2) if task.task == step)
    at = caught.start_at + HOUR / 6
    record = with_breakdowns(
        DownWindow(unit=caught.unit, start_at=at, end_at=at + hours_down * HOUR)
    )
    tasks = shown(history_of(observe(record, 0, NO_DROPOUTS), tmp_path), range(7))
    assert facts(tasks) == facts(true := within(record, 7))
    (rest,) = (task for task in tasks if task.resumed)
    assert (rest.task, rest.down_minutes, rest.recipe_minutes) == (step, 60 * hours_down, None)
    assert count_casts(tasks) == len({task.cycle_key for task in true if task.task == "cast"})


@pytest.fixture(scope="module")
def record():
    return operate(PLANT, START - 2 * SHIFT, START + 3 * SHIFT, 1, NO_DROPOUTS)


def test_taps_that_name_no_converter_are_given_one_by_their_pours(tmp_path, record):
    events = observe(record, 1)
    tapping = events["tag"].str.endswith(".tap") & events["text"].notna()
    events.loc[tapping, ["text", "value"]] = None, 1
    assert facts(shown(history_of(events, tmp_path), range(2))) == facts(within(record, 2))


@pytest.mark.parametrize("seconds", [-3, 3])
def test_a_counter_that_moves_a_moment_from_its_step_splits_no_task(tmp_path, record, seconds):
    events = observe(record, 1)
    events.loc[events["tag"].str.endswith(".charge"), "time"] += timedelta(seconds=seconds)
    tasks = shown(history_of(events, tmp_path), range(2))

    def by_unit(each):
        return sorted(each, key=lambda task: (task.unit, task.start_at))

    for seen, true in zip(by_unit(tasks), by_unit(within(record, 2)), strict=True):
        assert (seen.task, seen.converter, seen.charge) == (true.task, true.converter, true.charge)
        assert abs(seen.start_at - true.start_at) <= timedelta(seconds=3)
        assert (seen.resumed, seen.doubtful) == (False, False)


def test_a_server_shows_the_same_tasks_as_its_export(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    export = open_history(str(example.HISTORY), PLANT)
    with serving(FakePi(items_from(export.source.events))) as address:
        assert shown(open_history(address, PLANT), [1]) == shown(export, [1]) != []


def test_a_converters_time_is_all_accounted_for(tmp_path, record):
    tasks = [t for t in shown(history_of(observe(record, 1), tmp_path), range(2)) if t.unit == "A"]
    lost = sum(task.waited_minutes + task.down_minutes for task in tasks[1:])
    standby = PLANT.converters.standby_minutes * (len({task.cycle_id for task in tasks}) - 1)
    worked = sum((task.end_at - task.start_at for task in tasks), timedelta())
    whole = tasks[-1].end_at - tasks[0].start_at
    assert (whole - worked) / timedelta(minutes=1) == pytest.approx(lost + standby, abs=0.01)


def test_a_task_that_is_running_when_the_history_ends_has_no_end(tmp_path, record):
    events = observe(record, 1, NO_DROPOUTS)
    tasks = shown(history_of(events[events["time"] <= START + SHIFT], tmp_path), [0])
    running = {(t.unit, t.start_at) for t in within(record, 1) if t.end_at > START + SHIFT}
    assert {(task.unit, task.start_at) for task in tasks if not task.end_at} == running != set()


def test_a_period_that_the_history_does_not_span_is_not_observed(tmp_path, record):
    events = observe(record, 1)
    for part in (events["time"] < START + 11 * HOUR, events["time"] > START + HOUR):
        assert observe_period(history_of(events[part], tmp_path), START, START + SHIFT) is None


def test_a_hole_in_the_history_is_counted_and_the_tasks_beside_it_are_doubted(tmp_path, record):
    events, since, until = observe(record, 1, NO_DROPOUTS), START + 3 * HOUR, START + 5 * HOUR
    holed = events[~events["time"].between(since, until, inclusive="neither")]
    seen = observe_period(history_of(holed, tmp_path), START, START + SHIFT)
    assert seen.unrecorded_minutes == 120
    true = {(task.unit, task.start_at, task.end_at) for task in record.tasks}
    wrong = [t for t in seen.tasks if (t.unit, t.start_at, t.end_at) not in true]
    assert wrong
    assert all(task.doubtful for task in wrong)
    assert sum(not task.doubtful for task in seen.tasks) > len(seen.tasks) / 2
