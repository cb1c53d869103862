"""A converter's charge and step, worked out from its blast air and the taps."""

from random import Random

import pytest

from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import ConverterState, FurnaceState, StartedStage, StartedTask, State
from smeltsched.errors import BadInputError
from smeltsched.historian.actuals import tasks_shown
from smeltsched.historian.signals import readings_of, signals_of
from tests.historian.helpers import history, minute, plant_with, snapshot_of, spans

AIR = {"A.blowing": {"tag": "PSC1.AIR", "above": 300}}
PLANT = plant_with(tags=AIR)
# One cycle by the recipe: the taps' starts, and the blows of charges 2 to 5 with the miss blow.
TAPS = [0, 30, 110, 200, 290]
BLOWS = [(60, 120), (140, 200), (230, 290), (320, 380), (390, 410)]


def raw(now, blows=BLOWS, taps=TAPS, *more, bound_for="A", since=-600, without=()):
    """The history up to `now`, in which A has only its air. The other converters stand idle."""
    events = [(since, "PSC1.AIR", 8), *more]
    for start, end in blows:
        events += [(start, "PSC1.AIR", 590), (end, "PSC1.AIR", 12)]
    for start in taps:
        events += [(start, "FF1.tap", bound_for), (start + 10, "FF1.tap", 0)]
    return history(now, *events, without=("A.charge", "A.step", *without))


def snapshot(now, *arguments, plant=PLANT, expected=None, **options):
    fallback = expected and State(
        format=1,
        as_of=minute(now),
        furnaces={name: FurnaceState(level_ladles=5) for name in plant.furnace_names},
        converters={"A": expected},
    )
    return snapshot_of(raw(now, *arguments, **options), plant, minute(now), fallback)


def place(found):
    """A's charges done, and the charge and latest task of each stage under way."""
    converter = found.state.converter("A")
    return converter.charges_done, *((s.charge, s.tasks[-1].task) for s in converter.underway)


def in_stage(charge, *tasks):
    started = tuple(StartedTask(task=n, start_at=minute(a), end_at=minute(b)) for n, a, b in tasks)
    return ConverterState(
        charges_done=charge - 1,
        cycle_started_at=minute(-200),
        underway=(StartedStage(charge=charge, tasks=started),),
    )


@pytest.mark.parametrize(
    ("now", "right"),
    [
        (-5, (0,)),
        (5, (0, (1, "tap"))),
        (25, (0, (1, "charge"))),
        (45, (1, (2, "tap"))),
        (90, (1, (2, "blow"))),
        (115, (1, (2, "blow"), (3, "tap"))),
        (170, (2, (3, "blow"))),
        (205, (2, (3, "skim"), (4, "tap"))),
        (350, (4, (5, "blow"))),
        (385, (4, (5, "skim"))),
        (400, (4, (5, "miss_blow"))),
        (450, (4, (5, "finish"))),
        (540, (4, (5, "cast"))),
        (600, (0,)),
    ],
)
def test_a_cycle_is_followed_from_its_first_tap_to_its_cast(now, right):
    found = snapshot(now)
    assert (place(found), found.warnings) == (right, ())


def test_the_cycles_clock_and_the_standby_come_from_the_recipe():
    assert snapshot(350).state.converter("A").cycle_started_at == minute(20)
    assert snapshot(600).state.converter("A").ready_at == minute(410 + 10 + 90 + 60 + 120)


@pytest.mark.parametrize("taps", [TAPS, []])
@pytest.mark.parametrize("off_at", [70, 85, 100])
def test_a_blow_goes_on_after_a_roll_out(off_at, taps):
    blows = [(60, off_at), (off_at + 14, 134)]
    found = snapshot(130, blows, taps[:2], without=() if taps else ("FF1.tap", "FF2.tap"))
    assert spans(found.state.converter("A").underway[0])[-2:] == [
        ("blow", 60, off_at),
        ("blow", off_at + 14, 134),
    ]
    assert place(found) == (1, (2, "blow"))


def test_a_converter_that_is_still_rolled_out_has_the_rest_of_its_blow_to_do():
    (stage,) = snapshot(90, [(60, 80)], TAPS[:2]).state.converter("A").underway
    assert stage.tasks[-1].left_minutes == 40


def test_a_repeated_blow_does_not_move_the_count_on():
    blows = [(60, 120), (131, 160), (190, 250)]
    during, after = (snapshot(now, blows, [0, 30, 160]) for now in (150, 220))
    assert place(during) == (1, (2, "blow"))
    assert any("repeated its blow" in warning for warning in during.warnings)
    assert place(after) == (2, (3, "blow"))


@pytest.mark.parametrize("missed", range(5))
def test_a_missed_tap_does_not_hold_the_count_back(missed):
    assert place(snapshot(350, BLOWS, TAPS[:missed] + TAPS[missed + 1 :])) == (4, (5, "blow"))


def test_a_blow_that_the_meter_missed_is_shown_by_its_taps():
    assert place(snapshot(260, [BLOWS[0], BLOWS[2]])) == (3, (4, "blow"))


def test_a_short_blow_with_no_tap_follows_a_washout():
    (stage,) = snapshot(145, [(60, 120), (140, 150)], TAPS[:2]).state.converter("A").underway
    assert spans(stage) == [("washout", 130, 140), ("blow", 140, 150)]


def test_a_count_of_washouts_that_stands_still_tells_a_roll_out_from_a_washout():
    def found(*on_hand):
        counts = ((at, "washouts", count) for at, count in on_hand)
        return place(snapshot(152, [(60, 106), (133, 146)], TAPS[:2], *counts))

    assert found((-600, 1), (123, 0)) == (2, (3, "skim"))
    assert found((-600, 1)) == (1, (2, "skim"))


def test_flicker_and_a_test_of_the_tuyeres_are_no_blows():
    blows = [(-300, -294), (-100, -99), (60, 80), (81, 120)]
    (stage,) = snapshot(100, blows, TAPS[:2]).state.converter("A").underway
    assert spans(stage)[-1] == ("blow", 60, 120)


def test_a_cycle_that_was_cut_short_does_not_spill_into_the_next():
    blows, taps = [*BLOWS[:2], (760, 820)], [*TAPS[:3], 700, 730]
    assert place(snapshot(800, blows, taps)) == (1, (2, "blow"))


MID_CYCLE = {"since": -20, "without": ("FF1.tap", "FF2.tap")}


@pytest.mark.parametrize("charge", [2, 4, 5])
def test_of_readings_that_are_about_as_likely_the_last_plans_is_taken(charge):
    expected = in_stage(charge, ("charge", -10, 0), ("blow", 0, 60))
    found = snapshot(30, [(0, 60)], [], expected=expected, **MID_CYCLE)
    assert place(found) == (charge - 1, (charge, "blow"))
    assert "as the last plan has it. Its signals fit about as well" in found.warnings[0]


def test_clear_signals_overrule_the_last_plan():
    found = snapshot(260, expected=in_stage(2, ("charge", 200, 210), ("blow", 210, 270)))
    assert (place(found), found.warnings) == ((3, (4, "blow")), ())


def test_a_heat_number_or_a_charge_counter_settles_the_doubt():
    def found(*events):
        return snapshot(30, [(0, 60)], [], *events, **MID_CYCLE)

    assert "about as well" in found().warnings[0]
    by_heat = found((-20, "A.heat", "H-41"), (-15, "A.heat", "H-42"))
    assert (place(by_heat), by_heat.warnings) == ((1, (2, "blow")), ())
    assert place(found((-20, "A.charge", 3), (-10, "A.charge", 4))) == (3, (4, "blow"))


def test_unnamed_taps_go_to_the_converter_that_then_blows():
    found = snapshot(90, bound_for=1)
    assert spans(found.state.converter("A").underway[0])[0] == ("tap", 30, 40)
    assert found.state.converter("A").cycle_started_at == minute(20)


def test_an_unnamed_ladle_does_not_go_where_it_would_freeze_if_another_converter_is_empty():
    plant = plant_with(
        tags={f"{c}.blowing": {"tag": f"PSC{n}.AIR", "above": 300} for n, c in enumerate("ABCD", 1)}
    )
    idle = [(-600, f"PSC{n}.AIR", 0) for n in (2, 3, 4)]
    unmapped = [f"{c}.{kind}" for c in "BCD" for kind in ("charge", "step")]

    def converter_for(tap_at):
        options = {"plant": plant, "bound_for": 1, "without": unmapped}
        state = snapshot(tap_at + 9, BLOWS, [0, 30, tap_at], *idle, **options).state
        return [
            n
            for n, c in state.converters.items()
            if c.underway and c.underway[-1].tasks[-1].task == "tap"
        ]

    assert (converter_for(101), converter_for(108)) == (["B"], ["A"])


def test_with_no_taps_a_charge_is_taken_from_the_last_plan():
    options = {"without": ("FF1.tap", "FF2.tap")}
    assert place(snapshot(138, BLOWS, [], **options)) == (2,)
    found = snapshot(138, BLOWS, [], expected=in_stage(3, ("charge", 132, 142)), **options)
    assert place(found) == (2, (3, "charge"))
    assert "With no record of the taps" in found.warnings[0]


def test_a_charge_and_a_step_that_are_recorded_come_before_the_air():
    events = history(30, (-600, "PSC1.AIR", 0), (0, "PSC1.AIR", 600))
    assert place(snapshot_of(events, PLANT, minute(30))) == (0,)


def test_an_outage_shows_in_a_step_signal_and_is_otherwise_asked_about():
    down = snapshot(300, [], [], (-600, "A.step", "idle"), (100, "A.step", "down"))
    assert [(w.unit, w.start_at) for w in down.state.windows] == [("A", minute(100))]
    assert "If it is down, put that in the calendar" in snapshot(300, [], []).warnings[0]


def test_a_step_can_have_air_though_it_does_not_emit():
    written = PLANT.model_dump()
    written["recipe"][-1]["steps"][-2]["air"] = True
    found = snapshot(450, [*BLOWS, (425, 500)], plant=Plant.model_validate(written))
    assert spans(found.state.converter("A").underway[0])[-1] == ("finish", 425, 515)


def test_a_tap_can_come_from_a_threshold():
    plant = plant_with(tags=AIR | {"FF1.tap": {"tag": "LAUNDER", "above": 900, "min_minutes": 3}})
    heat = [(-600, 80), (-50, 1100), (-48, 90), (0, 1150), (4, 700), (5, 1140), (10, 200)]
    found = snapshot(12, [], [], *((at, "LAUNDER", c) for at, c in heat), plant=plant)
    assert found.state.last_tap_ended_at > minute(10)
    found = snapshot(14, [], [], *((at, "LAUNDER", c) for at, c in heat), plant=plant)
    taps = [spans(s) for each in found.state.converters.values() for s in each.underway]
    assert taps == [[("tap", 0, 10)]]


def test_only_blows_and_taps_count_as_seen_in_the_actuals():
    tasks = tasks_shown(PLANT, readings_of(raw(700), PLANT, minute(700)), minute(700))
    seen = [
        (t.task, t.charge, t.start_at, t.end_at) for t in tasks if t.unit == "A" and not t.doubtful
    ]
    names = zip([*["blow"] * 4, "miss_blow"], [2, 3, 4, 5, 5], BLOWS, strict=True)
    assert seen == [(name, charge, minute(a), minute(b)) for name, charge, (a, b) in names]
    assert [t.charge for t in tasks if t.task == "tap"] == [1, 2, 3, 4, 5]
    assert [t.doubtful for t in tasks if t.task == "cast"] == [True]


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"A.heat": {"tag": "H"}}, "used only with A.blowing"),
        ({"A.air": {"tag": "H"}}, "Did you mean A.blowing"),
        (AIR | {"B.blowing": AIR["A.blowing"]}, "A.blowing and B.blowing one tag"),
        ({"A.blowng": {"tag": "H"}}, "Did you mean A.blowing"),
        ({"FF1.level": {"above": 3}}, "only a tap or a blowing signal"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(tags, message):
    with pytest.raises(BadInputError, match=message):
        signals_of(plant_with(tags=tags))


def test_air_with_no_threshold_is_told_to_get_one():
    with pytest.raises(BadInputError, match="Give its tag a threshold"):
        snapshot(90, plant=plant_with(tags={"A.blowing": {"tag": "PSC1.AIR"}}))


def odd_plant(random):
    def steps(names):
        return [
            {"task": name, "minutes": random.choice([3, 20, 70]), "air": random.random() < 0.6}
            | ({"washout_minutes": 5} if random.random() < 0.3 else {})
            for name in names
        ]

    written = PLANT.model_dump()
    written["recipe"] = [
        {
            "ladles": 2,
            "weight": 1,
            "charge_minutes": 10,
            "washout": bool(n and random.random() < 0.3),
        }
        | {"steps": steps(random.choices(["blow", "skim"], k=random.randrange(4)))}
        for n in range(random.randint(1, 4))
    ]
    written["recipe"][-1]["steps"] += [{"task": "blow", "minutes": 40, "emits": True}]
    written["recipe"][-1]["steps"] += steps(["cast"])
    written["historian"]["tags"] |= {
        f"{c}.blowing": {"tag": "PSC1.AIR", "above": above} for c, above in (("B", 310), ("C", 320))
    }
    return Plant.model_validate(written)


@pytest.mark.parametrize("seed", range(60))
def test_any_air_and_any_taps_give_a_valid_state_on_any_recipe(seed):
    random = Random(seed)
    plant, edges = (
        odd_plant(random),
        sorted(random.sample(range(-590, 600), 2 * random.randrange(12))),
    )
    taps = random.sample(range(-580, 600, 20), random.randrange(12))
    for now in random.sample(range(700), 4):
        events = raw(
            now,
            list(zip(edges[::2], edges[1::2], strict=True)),
            taps,
            bound_for=random.choice(["A", 1]),
            without=("B.charge", "B.step", "C.charge", "C.step"),
        )
        try:
            state = snapshot_of(events, plant, minute(now)).state
        except BadInputError as error:
            state = str(error)
        assert isinstance(state, State) or "Check its t" in state, state
        tasks = tasks_shown(plant, readings_of(events, plant, minute(now)), minute(now))
        assert all(task.start_at <= (task.end_at or minute(now)) <= minute(now) for task in tasks)
