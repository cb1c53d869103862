"""Made-up history, and the state rebuilt from it against the simulator's own."""

import subprocess
import sys
from collections import defaultdict
from datetime import timedelta
from random import Random
from statistics import mean, stdev

import pytest
from pandas.testing import assert_frame_equal

from smeltsched import example
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.historian.history import open_history
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import validate
from smeltsched.inputs.settings_files import load_plant, state_to_json
from smeltsched.simulation import Noise, observe, operate, write_history
from tests.historian.helpers import CASES, PLANT, START, in_order, minute, read, snapshot_of

DAY = 1440
SECOND = timedelta(seconds=1)
BUSY = Noise(dropouts_per_day=0, emission_cuts_per_day=1, washouts_per_day=3)


def known_at(converter, at):
    """What a historian can know of a converter: not its cycle's id, nor when running tasks end."""
    stages = [
        (s.charge, [(t.task, t.furnace, t.start_at, min(t.end_at, at)) for t in s.tasks])
        for s in converter.underway
    ]
    return converter.charges_done, converter.cycle_started_at, converter.ready_at, stages


@pytest.mark.parametrize("case", ["two-blows", "one-furnace", "six-converters", "thesis-1"])
def test_the_rebuilt_state_is_the_simulators_own(case, tmp_path):
    plant, random = load_plant(CASES / case / "plant.toml"), Random(case)
    record = operate(plant, START, minute(3 * DAY), seed=2, noise=BUSY)
    write_history(observe(record, 2, BUSY, every_minutes=1), tmp_path / "history.csv")
    history = open_history(tmp_path / "history.csv", plant)
    assert sum(task.task == "cast" for task in record.tasks) >= 5
    # Just after a transition is where a slip would show, as in a level sampled in mid-tap.
    edges = [task.end_at + SECOND / 2 for task in random.sample(record.tasks[:-10], 8)]
    for at in (*edges, *(minute(random.randrange(1, 3 * DAY)) + SECOND / 2 for _ in range(8))):
        rebuilt, true = snapshot_of(history.events(at), plant, at).state, record.state_at(at)
        for name in plant.converters.names:
            assert known_at(rebuilt.converter(name), at) == known_at(true.converter(name), at), at
        for name, furnace in rebuilt.furnaces.items():
            level = true.furnaces[name].level_ladles
            assert furnace.level_ladles == pytest.approx(level, abs=5 * BUSY.level_ladles)
        assert rebuilt.max_blows == true.blow_limit(at)
        assert len(rebuilt.washouts) == sum(each <= at for each in true.washouts)
        assert rebuilt.caster_free_at == true.caster_free_at
        assert min(rebuilt.last_tap_ended_at or at, at) == min(true.last_tap_ended_at or at, at)


@pytest.mark.parametrize("minutes", [500, 1234, 2000])
def test_later_events_change_nothing(minutes, tmp_path):
    events, at = observe(operate(PLANT, START, minute(2 * DAY), 3), 3, BUSY), minute(minutes)
    write_history(events, tmp_path / "true.csv")
    later = events["time"] > at
    changed = events.copy()
    changed.loc[later, "tag"] = events.loc[later, "tag"].sample(frac=1, random_state=0).to_numpy()
    write_history(changed, tmp_path / "changed.csv")
    one, other = (open_history(tmp_path / n, PLANT).events(at) for n in ("true.csv", "changed.csv"))
    assert_frame_equal(one, other)
    assert snapshot_of(changed, PLANT, at) == snapshot_of(one, PLANT, at)


@pytest.mark.parametrize("case", ["two-blows", "thesis-1"])
def test_the_crew_keeps_the_rules_that_do_not_depend_on_durations(case):
    plant = load_plant(CASES / case / "plant.toml")
    record = operate(plant, START, minute(7 * DAY), seed=4, noise=BUSY)
    horizon = Horizon(START, record.end_at, record.end_at)
    plan = Plan(plant, record.start, horizon, record.tasks, record.feed, "feasible", 0, None)
    broken = {breach.rule for breach in find_breaches(plan) if breach.at < minute(6 * DAY)}
    kept = {"transfer", "crane_gap", "standby", "max_cycle", "caster", "emission", "washout"}
    assert "recipe" in broken
    assert not broken & kept


def test_durations_have_the_plants_mean_and_the_given_spread():
    noise = Noise(duration_spread=0.1, washouts_per_day=0)
    minutes = defaultdict(list)
    for task in operate(PLANT, START, minute(30 * DAY), seed=5, noise=noise).tasks:
        minutes[task.task].append(task.minutes)
    for task, usual in {"tap": 10, "charge": 10, "blow": 60, "finish": 90, "cast": 60}.items():
        assert mean(minutes[task]) == pytest.approx(usual, rel=0.02)
        assert stdev(minutes[task]) == pytest.approx(0.1 * usual, rel=0.2)


def test_history_has_dropouts_and_cuts_and_survives_its_file(tmp_path):
    noise = Noise(dropouts_per_day=3, emission_cuts_per_day=2)
    events = observe(operate(PLANT, START, minute(2 * DAY), 6, noise), 6, noise)
    assert set(events.loc[~events["good"], "text"]) == {"I/O Timeout"}
    assert set(events.loc[events["tag"] == "max_blows", "value"]) == {1, 2}
    write_history(events, tmp_path / "history.csv")
    assert_frame_equal(read(tmp_path / "history.csv"), in_order(events))


def test_making_up_history_loads_no_solver():
    code = "import sys, smeltsched.simulation; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pyomo", "highspy", "numba"} & set(loaded.stdout.split())


def test_the_bundled_state_is_the_snapshot_of_the_bundled_history():
    plant, at = load_plant(example.PLANT), example.FIRST_SHIFT
    events = open_history(example.HISTORY, plant).events(at)
    assert state_to_json(snapshot_of(events, plant, at).state) == example.STATE.read_text()


@pytest.mark.slow
def test_the_bundled_history_is_valid_at_each_shift_start():
    plant = load_plant(example.PLANT)
    history = open_history(example.HISTORY, plant)
    for at in (example.FIRST_SHIFT + timedelta(hours=12 * shift) for shift in range(9)):
        assert validate(Survey(history.events(at), plant, at)).errors == ()
