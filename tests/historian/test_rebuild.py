"""States from events that stray from the recipe, as real ones do."""

from random import Random

import pytest

from smeltsched.aisle.state import ConverterState, FurnaceState, State
from smeltsched.aisle.validation import require_match
from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.errors import BadInputError
from smeltsched.historian.signals import step_names
from smeltsched.historian.snapshot import build_state, carry_state
from smeltsched.historian.survey import Survey
from tests.historian.helpers import PLANT, history, minute, plant_with, snapshot_of, spans, stage

FIRST = stage("A", 1, (0, "charge"), (10, "idle"))
BLOWING = [*FIRST, *stage("A", 2, (30, "charge"), (40, "blow"))]
LAST = [*FIRST, *stage("A", 5, (300, "charge"), (310, "blow"), (370, "skim"))]


def build(now, *events, fallback=None, plant=PLANT, without=()):
    return snapshot_of(history(now, *events, without=without), plant, minute(now), fallback)


def underway(built, converter="A"):
    return spans(built.state.converter(converter).underway[0])


def carried(now, **more):
    furnaces = {name: FurnaceState(level_ladles=5) for name in PLANT.furnace_names}
    return State(format=1, as_of=minute(now), furnaces=furnaces, **more)


def test_a_task_seen_starting_at_that_very_time_has_started():
    assert underway(build(40, *BLOWING)) == [("charge", 30, 40), ("blow", 40, 100)]


def test_a_step_that_has_overrun_is_given_a_little_longer():
    built = build(115, *BLOWING)
    assert underway(built)[-1] == ("blow", 40, 121)
    assert "overrun its blow by 15 min" in built.warnings[0]


def test_a_repeated_blow_needs_its_skim_again():
    built = build(120, *BLOWING, (100, "A.step", "skim"), (110, "A.step", "blow"))
    assert underway(built) == [("charge", 30, 40), ("blow", 110, 170)]
    assert "repeated its blow" in built.warnings[0]


def test_steps_that_were_never_recorded_are_put_in():
    built = build(430, *LAST, (420, "A.step", "finish"))
    assert underway(built)[2:] == [
        ("skim", 370, 390),
        ("miss_blow", 390, 410),
        ("skim", 410, 420),
        ("finish", 420, 510),
    ]
    assert "no record of its miss_blow, skim" in built.warnings[0]


@pytest.mark.parametrize(("idle_at", "charges_done"), [(110, 2), (100, 1)])
def test_an_unrecorded_last_step_is_done_only_if_there_was_time_for_it(idle_at, charges_done):
    built = build(115, *BLOWING, (idle_at, "A.step", "idle"))
    assert built.state.converter("A").charges_done == charges_done


def test_a_converter_may_wait_for_the_caster():
    steps = [(380, "miss_blow"), (400, "skim"), (410, "finish"), (570, "idle")]
    built = build(600, *LAST, *((at, "A.step", step) for at, step in steps))
    assert underway(built)[-1] == ("finish", 410, 570)


def test_the_counter_may_lag_the_step():
    events = [*BLOWING, (100, "A.step", "skim"), (110, "A.step", "charge")]
    for built in (build(111, *events), build(112, *events, (111, "A.charge", 3))):
        assert built.state.converter("A").charges_done == 2
        assert underway(built) == [("charge", 110, 120)]


def test_the_step_may_lag_the_counter():
    events = [*BLOWING, (100, "A.step", "skim"), (110, "A.charge", 3)]
    assert underway(build(111, *events)) == [("charge", 110, 120)]
    assert underway(build(115, *events, (111, "A.step", "charge"))) == [("charge", 110, 120)]


def test_a_counter_that_lags_through_a_whole_stage():
    late = [(100, "skim"), (110, "charge"), (120, "blow")]
    built = build(130, *BLOWING, *((at, "A.step", step) for at, step in late))
    assert underway(built) == [("charge", 110, 120), ("blow", 120, 180)]
    assert built.state.converter("A").charges_done == 2


def test_a_top_up_is_no_new_stage_once_the_counter_shows_it():
    top_up = [(100, "skim"), (110, "charge"), (115, "idle")]
    events = [*BLOWING, *((at, "A.step", step) for at, step in top_up)]
    built = build(135, *events, *stage("A", 3, (130, "charge")))
    assert (built.state.converter("A").charges_done, underway(built)) == (2, [("charge", 130, 140)])


@pytest.mark.parametrize("ending", [("A.step", "idle"), ("A.charge", 0)])
def test_either_signal_can_end_a_cast(ending):
    state = build(600, *LAST, (500, "A.step", "cast"), (560, *ending)).state
    assert state.converter("A") == ConverterState(ready_at=minute(680))
    assert state.caster_free_at == minute(560)


def test_a_cycle_that_began_before_the_history_has_its_clock_estimated():
    built = build(20, *stage("A", 3, (0, "charge"), (10, "blow")), without=("A.charge", "A.step"))
    assert built.state.converter("A").cycle_started_at == minute(-90)
    assert "does not show when converter A's cycle began" in built.warnings[0]


def test_going_down_suspends_the_step_for_a_stated_time():
    built = build(80, *BLOWING, (65, "A.step", "down"), plant=plant_with(down_minutes=240))
    blow = built.state.converter("A").underway[0].tasks[-1]
    assert (blow.end_at, blow.left_minutes) == (minute(65), 35)
    assert built.state.windows == (DownWindow(unit="A", start_at=minute(65), end_at=minute(320)),)
    assert "historian.down_minutes" in built.warnings[0]


def test_a_known_outage_is_kept_until_the_converter_is_back():
    window = DownWindow(unit="A", start_at=minute(65), end_at=minute(500))
    down = [*BLOWING, (65, "A.step", "down")]
    assert build(80, *down, fallback=carried(80, windows=[window])).state.windows == (window,)
    back = build(100, *down, (90, "A.step", "blow"), fallback=carried(100, windows=[window]))
    assert back.state.windows == ()
    assert underway(back)[1:] == [("blow", 40, 65), ("blow", 90, 125)]


def test_the_calendar_says_when_a_converter_is_back():
    calendar = (DownWindow(unit="A", start_at=minute(0), end_at=minute(180)),)
    built = build_state(Survey(history(30, (0, "A.step", "down")), PLANT, minute(30)), calendar)
    assert built.state.windows == built.calendar_windows == calendar


def test_a_tap_that_names_no_converter_goes_to_the_likeliest():
    built = build(25, *FIRST, (20, "FF2.tap", 1))
    assert underway(built) == [("tap", 20, 30)]
    assert "taken to be for converter A" in built.warnings[0]


def test_a_ladle_that_never_arrives_is_given_up():
    tap = [(0, "FF1.tap", "B"), (10, "FF1.tap", 0)]
    assert underway(build(40, *tap), "B") == [("tap", 0, 10)]
    late = build(100, *tap)
    assert late.state.converter("B").underway == ()
    assert "never seen poured" in late.warnings[0]


def test_a_ladle_tapped_again_is_not_counted_twice():
    taps = [(0, "FF1.tap", "B"), (10, "FF1.tap", 0), (30, "FF1.tap", "B"), (40, "FF1.tap", 0)]
    converter = build(50, *taps, *stage("B", 1, (45, "charge"))).state.converter("B")
    assert [spans(each) for each in converter.underway] == [[("tap", 30, 40), ("charge", 45, 55)]]


def test_with_no_tap_signals_the_last_charge_bounds_the_last_tap():
    built = build(45, *BLOWING, without=("FF1.tap", "FF2.tap"))
    assert built.state.last_tap_ended_at == minute(25)


@pytest.mark.parametrize(("reading", "level"), [(12.2, 12.2), (-0.1, 0)])
def test_a_level_slightly_out_of_bounds_is_planned_from(reading, level):
    built = build(0, (0, "FF1.level", reading), without=("FF1.level",))
    assert built.state.furnaces["FF1"].level_ladles == level
    assert "outside its limits" in built.warnings[0]


def test_tags_scales_and_labels_are_mapped():
    tags = {
        "FF1.level": {"tag": "21LI101", "scale": 0.1, "offset": 1},
        "A.step": {"tag": "PSC1", "states": {"7": "charge", "Slag Blow": "blow"}},
        "A.charge": {"states": {"Second": 2}},
    }
    events = [(50, r"\\PI\21li101", 55), (30, "PSC1", 7), (40, "PSC1", "slag blow")]
    built = build(50, *events, (30, "A.charge", "SECOND"), plant=plant_with(tags=tags))
    assert built.state.furnaces["FF1"].level_ladles == 6.5
    assert underway(built) == [("charge", 30, 40), ("blow", 40, 100)]


def test_the_faults_of_a_mapping_are_named_together():
    tags = {"FF1.levle": {}, "A.step": {"states": {"1": "blowing"}}}
    with pytest.raises(BadInputError, match=r'(?s)2 faults.*Did you mean FF1.level.*"blowing"'):
        build(0, plant=plant_with(tags=tags))


@pytest.mark.parametrize(("planned_start", "cycle_id"), [(-45, "A-7"), (-700, None)])
def test_an_open_cycle_keeps_its_id_and_another_does_not_take_it(planned_start, cycle_id):
    converter = ConverterState(
        charges_done=2, cycle_started_at=minute(planned_start), cycle_id="A-7"
    )
    built = build(50, *BLOWING, fallback=carried(50, converters={"A": converter}))
    assert built.state.converter("A").cycle_id == cycle_id
    assert built.state.converter("A").cycle_started_at == minute(0)


def test_a_converter_with_a_bad_reading_is_carried_whole():
    converter = ConverterState(charges_done=3, cycle_started_at=minute(-200))
    events = [*BLOWING, (45, "A.step", "Comm Fail", False)]
    built = build(50, *events, fallback=carried(50, converters={"A": converter}))
    assert built.state.converter("A") == converter
    assert "converter A is carried" in built.filled[0]


def test_an_old_carried_state_fills_in_for_nothing():
    with pytest.raises(BadInputError, match=r"FF1\.level"):
        build(720, fallback=carried(0), without=("FF1.level",))


@pytest.mark.parametrize(("reading", "now", "later"), [(1, 1, 3), (0, 0, 0), (2, 1, 2)])
def test_the_limit_in_force_inside_a_window(reading, now, later):
    window = BlowWindow(value=1, start_at=minute(-10), end_at=minute(60))
    fallback = carried(0, max_blows=3, windows=[window])
    state = build(0, (-10, "max_blows", reading), fallback=fallback).state
    assert (state.blow_limit(minute(0)), state.blow_limit(minute(60))) == (now, later)


def test_a_carried_start_reads_only_the_limit_and_the_washouts():
    fallback = carried(0, max_blows=3, washouts=[minute(-30), minute(90)])
    events = history(0, (0, "washouts", 2), without=("FF1.level", "A.step"))
    washouts = (minute(-30), minute(0), minute(90))
    expected = fallback.model_copy(update={"max_blows": 2, "washouts": washouts})
    assert carry_state(Survey(events, PLANT, minute(0), fallback)).state == expected
    assert carry_state(Survey(events[:0], PLANT, minute(0), fallback)).state == fallback


@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_transitions_gives_a_state_that_fits_the_plant(seed):
    random = Random(seed)
    choices = {"A.step": step_names(PLANT), "A.charge": range(6), "FF1.tap": [0, 1, "A"]}
    for _ in range(25):
        tags = random.choices(list(choices), [4, 1, 2], k=random.randrange(20))
        events = [(random.randrange(0, 201, 5), tag, random.choice(choices[tag])) for tag in tags]
        state = build(200, *events, fallback=carried(200)).state
        require_match(PLANT, state)
        for started in state.converter("A").underway:
            starts = [task.start_at for task in started.tasks]
            assert starts == sorted(starts), events
