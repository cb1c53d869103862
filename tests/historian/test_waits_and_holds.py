"""The state from the historian, on an aisle whose steps may wait and whose casts hold equipment."""

from datetime import timedelta
from random import Random
from statistics import fmean, median

import pytest

from smeltsched import example, load_plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.state import State
from smeltsched.aisle.upsets import StepEnd
from smeltsched.historian.actuals import tasks_shown
from smeltsched.historian.events import event_table
from smeltsched.historian.history import open_history
from smeltsched.historian.signals import readings_of
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import validate
from smeltsched.simulation import (
    Noise,
    RawSignals,
    observe,
    observe_raw,
    operate,
    with_air_tags,
    write_history,
)
from tests.aisles import stage, step, tiny
from tests.historian.helpers import minute, snapshot_of, spans
from tests.simulation.test_equipment import real_aisle
from tests.simulation.test_history import known_at

DAY = 1440
COPPER = load_plant(example.COPPER / "plant.toml")


def aisle(*recipe, casters=1, max_wait=45):
    converters = {"names": ["A", "B"], "standby_minutes": 40, "max_cycle_minutes": 200}
    settings = {
        "equipment": {"anode": 2, "caster": casters},
        "converters": converters | {"max_wait_minutes": max_wait},
    }
    first = stage(step("blow", 60, emits=True), step("skim", 10, may_wait_minutes=20))
    last = stage(step("finish", 50, emits=True), holding_cast(300))
    return tiny("AB", recipe=list(recipe or (first, last)), settings=settings)[0]


def holding_cast(minutes):
    return step("cast", 30, may_wait_minutes=30, holds={"anode": minutes})


def table(now, *events):
    """A live level, and `(minute, tag, value[, good])` events."""

    def event(minutes, tag, value, good=True):
        number, text = (None, value) if isinstance(value, str) else (value, None)
        return minute(minutes), tag, number, text, good

    return event_table(event(*row) for row in [(now, "F.level", 7), *events])


def history(now, *events, since=-900):
    rest = [
        (since, f"{n}.{kind}", v) for n in "AB" for kind, v in [("charge", 0), ("step", "idle")]
    ]
    return table(now, *rest, *events)


def steps(name, charge, *changes):
    counter = (changes[0][0], f"{name}.charge", charge)
    return [counter, *((at, f"{name}.step", label) for at, label in changes)]


def cycle(name, start):
    """A whole cycle, whose cast runs from 150 to 180 minutes after its start."""
    first = [(0, "charge"), (10, "blow"), (70, "skim"), (80, "idle")]
    last = [(90, "charge"), (100, "finish"), (150, "cast")]
    events = [*steps(name, 1, *first), *steps(name, 2, *last), *steps(name, 0, (180, "idle"))]
    return [(start + at, tag, value) for at, tag, value in events]


def snapshot(now, *events, plant=None, fallback=None, **rest):
    return snapshot_of(history(now, *events, **rest), plant or aisle(), minute(now), fallback)


def expecting(now, *ends):
    held = {"anode": tuple(map(minute, ends))}
    return State(format=1, as_of=minute(now), furnaces={"F": {"level_ladles": 7}}, held_until=held)


@pytest.mark.parametrize(
    ("ended", "label"), [(68, "idle"), (85, "idle"), (66, "paused"), (85, "paused")]
)
def test_a_converter_that_stands_before_a_step_that_may_wait_has_that_step_to_do(ended, label):
    built = snapshot(90, *steps("A", 1, (0, "charge"), (10, "blow"), (ended, label)))
    converter = built.state.converter("A")
    (underway,) = converter.underway
    assert (converter.charges_done, spans(underway)[-1]) == (0, ("blow", 10, ended))
    assert underway.tasks[-1].left_minutes == 0
    assert len(built.warnings) == (label == "paused")


def test_a_pause_in_the_middle_of_a_step_still_suspends_it():
    built = snapshot(60, *steps("A", 1, (0, "charge"), (10, "blow"), (50, "paused")))
    assert built.state.converter("A").underway[0].tasks[-1].left_minutes == 20


def test_a_second_step_of_the_same_name_after_a_wait_is_no_repeat():
    plant = aisle(stage(step("blow", 30), step("blow", 60, may_wait_minutes=20), holding_cast(9)))
    changes = (0, "charge"), (10, "blow"), (40, "idle"), (50, "blow")
    built = snapshot(60, *steps("A", 1, *changes), plant=plant)
    assert spans(built.state.converter("A").underway[0])[1:] == [
        ("blow", 10, 40),
        ("blow", 50, 110),
    ]
    assert built.warnings == ()


@pytest.mark.parametrize(("max_wait", "since"), [(45, minute(80)), (None, None)])
def test_the_wait_for_a_ladle_counts_from_the_end_of_the_stage(max_wait, since):
    built = snapshot(88, *cycle("A", 0)[:5], plant=aisle(max_wait=max_wait))
    assert built.state.converter("A").waiting_since == since


@pytest.mark.parametrize(
    ("now", "ends"), [(170, ()), (190, (480,)), (400, (480, 500)), (490, (500,))]
)
def test_a_cast_that_has_ended_holds_its_anode_furnace(now, ends):
    state = snapshot(now, *cycle("A", 0), *cycle("B", 20), plant=aisle(casters=2)).state
    assert state.held_until.get("anode", ()) == tuple(map(minute, ends))


def test_a_cast_that_was_not_recorded_holds_from_when_the_counter_fell():
    events = [each for each in cycle("A", 0) if each[2] != "cast"]
    assert snapshot(200, *events).state.held_until == {"anode": (minute(480),)}


def test_two_casts_at_once_are_both_under_way():
    state = snapshot(175, *cycle("A", 0), *cycle("B", 20), plant=aisle(casters=2)).state
    casts = [spans(state.converter(name).underway[0])[-1] for name in "AB"]
    assert casts == [("cast", 150, 180), ("cast", 170, 200)]


def test_the_look_back_covers_a_hold_that_is_longer_than_two_cycles(tmp_path):
    plant = aisle(aisle().recipe[0].model_dump(), stage(step("finish", 50), holding_cast(2000)))
    write_history(history(2100, *cycle("A", 0)).sort_values("time"), tmp_path / "history.csv")
    events = open_history(tmp_path / "history.csv", plant).events(minute(2100))
    assert snapshot_of(events, plant, minute(2100)).state.held_until == {"anode": (minute(2180),)}


def test_the_last_plan_gives_only_the_holds_of_a_converter_whose_signals_are_bad():
    # A's cast was 20 minutes late. The other hold must be B's.
    events = [*cycle("A", 0), (250, "B.step", "I/O Timeout", False)]
    built = snapshot(300, *events, fallback=expecting(300, 460, 560))
    assert built.state.held_until == {"anode": (minute(480), minute(560))}
    assert sum("A hold on anode until" in each for each in built.filled) == 1


def test_a_planned_hold_that_the_signals_deny_is_dropped():
    assert snapshot(300, fallback=expecting(300, 460)).state.held_until == {}


def test_a_converter_that_is_taken_as_planned_does_not_hold_twice():
    # The signals have A's cast over at 180, but the plan still has it under way.
    expected = snapshot(175, *cycle("A", 0)).state.model_copy(update={"as_of": minute(190)})
    survey = Survey(history(190, *cycle("A", 0)), aisle(), minute(190), expected)
    assert build_state(survey).state.held_until == {"anode": (minute(480),)}
    state = build_state(survey, as_planned=["A"]).state
    assert (state.held_until, state.converter("A")) == ({}, expected.converter("A"))


def test_a_hold_from_before_the_history_is_carried_or_else_warned_of():
    carried = snapshot(100, since=0, fallback=expecting(100, 250, 380))
    assert carried.state.held_until == {"anode": (minute(250),)}
    (warning,) = snapshot(100, since=0).warnings
    assert "a hold on anode from before then would be missed" in warning


def test_the_actuals_do_not_blame_the_caster_for_a_cast_that_needs_more():
    events = [*cycle("A", 0)[:-3], (150, "A.step", "idle"), (165, "A.step", "cast")]
    plant, now = aisle(), minute(170)
    cast = tasks_shown(plant, readings_of(history(170, *events), plant, now), now)[-1]
    assert (cast.task, cast.waited_minutes, cast.waited_for) == ("cast", 15, "equipment")


def by_air(plant, now, ends=(), **blows):
    events = [(-900, f"{name}.air", 0) for name in "AB"]
    for name, own in blows.items():
        events += [
            (at, f"{name}.air", flow)
            for each in own
            for at, flow in zip(each, (600, 0), strict=True)
        ]
    events = [each for each in events if each[0] <= now]
    latest = {tag: flow for _, tag, flow in events}
    events += [(now, tag, flow) for tag, flow in latest.items()]
    survey = Survey(table(now, *events), with_air_tags(plant), minute(now))
    return build_state(survey, ends=ends).state


def test_a_hold_that_air_does_not_time_counts_from_the_end_that_the_crew_reported():
    plant = aisle(stage(step("blow", 60, emits=True), holding_cast(300)))
    times = {"start_at": minute(60), "was_to_end_at": minute(90), "end_at": minute(125)}
    report = StepEnd(converter="A", charge=1, task="cast", **times)
    assumed, reported = (by_air(plant, 250, ends, A=[(0, 60)]) for ends in ((), [report]))
    assert assumed.held_until == {"anode": (minute(390),)}
    assert reported.held_until == {"anode": (minute(425),)}


@pytest.mark.parametrize("ended", [27, 34])
def test_air_that_stops_between_two_blows_that_may_wait_has_ended_the_first(ended):
    blows = step("slag", 30, emits=True), step("copper", 150, emits=True, may_wait_minutes=45)
    plant, air = aisle(stage(*blows, holding_cast(9))), [(0, ended), (60, 210)]
    waiting, blowing = (by_air(plant, now, A=air).converter("A").underway[0] for now in (50, 70))
    assert (spans(waiting)[-1], waiting.tasks[-1].left_minutes) == (("slag", 0, ended), 0)
    assert spans(blowing)[-1] == ("copper", 60, 210)


@pytest.mark.parametrize(("casters", "anodes", "start"), [(1, 2, 90), (2, 2, 70), (2, 1, 190)])
def test_a_cast_that_air_does_not_show_waits_for_its_equipment(casters, anodes, start):
    # A casts from 60 to 90, and holds an anode furnace until 190.
    plant = aisle(stage(step("blow", 60, emits=True), holding_cast(100)))
    plant = plant.model_copy(update={"equipment": {"caster": casters, "anode": anodes}})
    before, after = (by_air(plant, start + m, A=[(0, 60)], B=[(10, 70)]) for m in (-1, 5))
    assert spans(before.converter("B").underway[0])[-1][0] == "blow"
    assert spans(after.converter("B").underway[0])[-1] == ("cast", start, start + 30)


@pytest.mark.parametrize("name", ["anode-furnaces", "two-wheels", "acid-plant"])
def test_the_rebuilt_state_is_the_simulators_own(name, tmp_path):
    plant, noise = real_aisle(name)[0], Noise(duration_spread=0.1, dropouts_per_day=0)
    record = operate(plant, minute(0), minute(3 * DAY), seed=2, noise=noise, max_blows=4)
    write_history(observe(record, 2, noise), tmp_path / "history.csv")
    source, random = open_history(tmp_path / "history.csv", plant), Random(name)
    # A converter that has to wait does so just after a step's end.
    ended = [task for task in record.tasks[:-20] if task.is_step and task.end_at > minute(400)]
    resumed = {(task.unit, task.start_at) for task in record.tasks}
    paused = [task for task in ended if (task.unit, task.end_at) not in resumed]
    for task in (*random.sample(paused, 12), *random.sample(ended, 4)):
        at = task.end_at + timedelta(seconds=0.5)
        built, true = snapshot_of(source.events(at), plant, at), record.state_at(at)
        assert built.state.held_until == true.held_until
        for each in plant.converters.names:
            ours, theirs = built.state.converter(each), true.converter(each)
            assert known_at(ours, at) == known_at(theirs, at)
            assert ours.waiting_since == theirs.waiting_since


@pytest.mark.slow
def test_blast_air_gives_the_charges_and_the_holds_of_the_copper_example():
    record = operate(COPPER, minute(0), minute(4 * DAY), 3, Noise(duration_spread=0.1))
    events, plant = observe_raw(record, 3, RawSignals()), with_air_tags(COPPER)
    right, errors = [], []
    for at in (minute(DAY + 107 * n) for n in range(40)):
        recent = events[events["time"].between(at - timedelta(days=1), at)]
        built, true = snapshot_of(recent, plant, at).state, record.state_at(at)
        for name in plant.converters.names:
            right.append(built.converter(name).charges_done == true.converter(name).charges_done)
        last = [max(state.held_until.get("anode_furnaces", [at])) for state in (built, true)]
        errors.append(abs(minutes_between(*last)))
    assert fmean(right) >= 0.9
    assert median(errors) < 5


@pytest.mark.slow
def test_the_copper_history_is_valid_at_each_shift_start():
    source = open_history(example.COPPER / example.HISTORY.name, COPPER)
    for at in (example.FIRST_SHIFT + timedelta(hours=12 * shift) for shift in range(5)):
        assert validate(Survey(source.events(at), COPPER, at)).errors == ()
