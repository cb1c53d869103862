"""From a simulated history of raw signals to states, durations, actuals and plans."""

import tomllib
from dataclasses import replace
from datetime import timedelta
from statistics import fmean, median

import pytest

import smeltsched
from benchmarks.raw_signals import Accuracy, measure
from smeltsched import example
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.state import FurnaceState, State
from smeltsched.historian.actuals import observe_period
from smeltsched.historian.history import open_history
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.suggestions import threshold_of
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import plant_from_toml, plant_to_toml
from smeltsched.reactive.triggers import Tolerances, find_deviation
from smeltsched.simulation import (
    Noise,
    PlanCrew,
    RandomScenario,
    RawSignals,
    SimulatedAisle,
    observe_raw,
    operate,
    with_air_tags,
    write_history,
)

pytestmark = pytest.mark.slow

PLANT, START = smeltsched.load_plant(example.PLANT), example.FIRST_SHIFT
DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)
NO_HOLES = RawSignals(missed_tap_chance=0, air_dropouts_per_day=0)


@pytest.fixture(scope="module")
def record():
    return operate(PLANT, START - DAY, START + 4 * DAY, 3, Noise(duration_spread=0.1))


@pytest.fixture(scope="module")
def export(record, tmp_path_factory):
    write_history(
        observe_raw(record, 3, NO_HOLES), path := tmp_path_factory.mktemp("raw") / "h.csv"
    )
    return path


@pytest.mark.parametrize(("taps", "level_error"), [("named", 0.2), ("unnamed", 0.2), ("none", 1.2)])
def test_states_are_close_to_the_simulators_own(record, taps, level_error):
    times = [START + n * 131 * MINUTE for n in range(40)]
    measure(record, observe_raw(record, 3, RawSignals(taps=taps)), times, found := Accuracy())
    assert (found.refused, len(found.blowing_right) > 30) == (0, True)
    assert fmean(found.blowing_right) >= 0.95
    assert median(found.level_errors) < level_error


def test_the_actuals_have_each_task_and_doubt_those_that_no_signal_timed(record, export):
    seen = observe_period(open_history(str(export), with_air_tags(PLANT)), START, START + DAY).tasks
    true = [task for task in record.tasks if START <= task.start_at < START + DAY]
    for task in (t for t in true if START + 30 * MINUTE < t.start_at < START + DAY - 30 * MINUTE):
        alike = (
            a for a in seen if (a.unit, a.task, a.charge) == (task.unit, task.task, task.charge)
        )
        actual = min(alike, key=lambda each: abs(each.start_at - task.start_at))
        assert actual.doubtful != (task.is_tap or task.emits)
        assert abs(actual.start_at - task.start_at) <= (30 if actual.doubtful else 3) * MINUTE


def test_calibrate_finds_the_blows_from_a_recipe_that_is_a_quarter_out(
    export, smeltsched, tmp_path
):
    text = plant_to_toml(with_air_tags(PLANT)).replace("minutes = 60.0", "minutes = 45.0")
    (path := tmp_path / "plant.toml").write_text(text)
    ran = smeltsched("calibrate", "--plant", path, "--historian", export)
    recipe = plant_from_toml(ran.out).recipe
    assert [stage.steps[0].minutes for stage in recipe[1:]] == pytest.approx([60] * 4, abs=4)
    assert recipe[-1].steps[-1].minutes == 45, "No signal times the cast."


@pytest.mark.parametrize("taps", ["named", "unnamed", "none"])
def test_the_watch_is_quiet_on_plan_and_sees_a_blow_that_does_not_end(taps):
    levels = {name: FurnaceState(level_ladles=8) for name in PLANT.furnace_names}
    state = State(format=1, as_of=START, max_blows=2, furnaces=levels)
    plan = smeltsched.plan(PLANT, state, 12, work_limit=1)
    exact = RandomScenario(1, step_spread=0, ladle_spread=0, overrun_chance=0, feed_spread=0)
    aisle = SimulatedAisle(PLANT, state, exact)
    aisle.run_until(START + 480 * MINUTE, PlanCrew(plan, aisle))
    events = observe_raw(aisle.record(), 1, replace(NO_HOLES, taps=taps))

    def reasons(events, at):
        survey = Survey(events, with_air_tags(PLANT), at, state_at(plan, at), plan)
        deviation = find_deviation(plan, build_state(survey, (), plan).state, Tolerances())
        return deviation.reasons if deviation else ()

    assert [r for n in range(7, 480, 23) for r in reasons(events, START + n * MINUTE)] == []
    blow = min((task for task in plan.tasks if task.emits), key=lambda task: task.start_at)
    stuck = (events["tag"] == f"{blow.unit}.air") & (events["time"] > blow.start_at)
    late = reasons(events.assign(value=events["value"].mask(stuck, 600)), blow.end_at + 20 * MINUTE)
    assert any(f"{blow.unit}'s charge" in reason and "late" in reason for reason in late)


def test_with_no_taps_a_plan_that_was_not_followed_does_not_age_the_cycles(record):
    plan = smeltsched.plan(PLANT, record.state_at(START), 24, work_limit=1)
    events = observe_raw(record, 3, replace(NO_HOLES, taps="none"))
    errors = []
    for at in (START + hours * 60 * MINUTE for hours in range(4, 21, 2)):
        survey = Survey(events, with_air_tags(PLANT), at, state_at(plan, at), plan)
        state, truth = build_state(survey, (), plan).state, record.state_at(at)
        for name, true in truth.converters.items():
            if true.charges_done > 1:
                errors.append(abs(state.converter(name).cycle_started_at - true.cycle_started_at))
    assert max(errors) < 75 * MINUTE


def test_init_can_start_from_raw_signals(smeltsched, tmp_path):
    smeltsched("init", tmp_path / "new", "--raw")
    plant, history = (tmp_path / "new" / path.name for path in (example.PLANT, example.HISTORY))
    assert ".step" not in history.read_text()
    flags = ("--plant", plant, "--historian", history, "--at", START.isoformat())
    assert smeltsched("run", *flags, "--archive", tmp_path / "archive").code == 0


def test_the_suggested_mapping_can_be_pasted_and_gives_the_same_state(
    record, export, smeltsched, tmp_path
):
    names = {f"{c}.air": f'PSC{n} "Blast" Air' for n, c in enumerate("ABCD", start=1)}
    names |= {
        f"FF{n}.{s}": rf"FSF{n}\{w}"
        for n in (1, 2)
        for s, w in (("level", "Dip"), ("feed", "FeedRate"), ("tap", "Tapping"))
    }
    events = observe_raw(record, 3, NO_HOLES)
    write_history(events.assign(tag=events["tag"].replace(names)), odd := tmp_path / "odd.csv")
    mapping = smeltsched("tags", "--plant", example.PLANT, "--historian", odd, "--suggest").out
    tags = tomllib.loads(mapping)["historian"]["tags"]
    assert tags["C.blowing"] == {"tag": 'PSC3 "Blast" Air', "above": 300}
    (pasted := tmp_path / "pasted.toml").write_text(example.PLANT.read_text() + mapping)
    (known := tmp_path / "known.toml").write_text(plant_to_toml(with_air_tags(PLANT)))
    at = ("--at", START.isoformat())
    state = smeltsched("snapshot", "--plant", pasted, "--historian", odd, *at).out
    assert state == smeltsched("snapshot", "--plant", known, "--historian", export, *at).out != ""
    assert "[historian" not in smeltsched("tags", "--plant", pasted, "--historian", odd).out


def test_air_meters_with_only_a_number_are_known_by_their_switching(record, smeltsched, tmp_path):
    events, names = (
        observe_raw(record, 3),
        {f"{c}.air": f"34FIC{n}10" for n, c in enumerate("ABCD")},
    )
    write_history(events.assign(tag=events["tag"].replace(names)), path := tmp_path / "odd.csv")
    mapping = smeltsched("tags", "--plant", example.PLANT, "--historian", path, "--suggest").out
    tags = tomllib.loads(mapping)["historian"]["tags"]
    assert [each["tag"] for each in tags.values()] == list(names.values())


def test_only_a_tag_that_is_plainly_on_or_off_gets_a_threshold():
    assert (
        14_000 <= threshold_of(([3, 9, 5] * 20 + [28_000, 33_000] * 20) * 5 + [9e9]).above <= 17_000
    )
    assert threshold_of([n % 50 for n in range(500)]) is None
    assert threshold_of([0] * 50 + [600] * 50) is None, "It moved once, as a set point might."
