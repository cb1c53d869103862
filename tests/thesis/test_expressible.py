import pytest

from smeltsched.errors import BadInputError
from tests.aisles import at, blows, case, down, feed, furnace, stage, started, step, tiny
from tests.thesis.aisles import BY_CYCLE, recipe, small, start


def with_stage(charge, replacement):
    return [replacement if n == charge else each for n, each in enumerate(recipe(), start=1)]


BLOW, SKIM = step("blow", 10, emits=True), step("skim", 5)
ONE_BLOW = {"max_blows": 1, "settings": BY_CYCLE}
TAPPING = {"underway": [{"charge": 1, "tasks": [started("tap", -5, 5, "F")]}]}
PIN = {"task": "charge", "converter": "A", "cycle_id": "x", "charge": 1, "start_at": at(20)}
WASHED_FOURTH = with_stage(4, stage(BLOW, SKIM, washout=True))
LONG_SKIM = with_stage(2, stage(BLOW, step("skim", 9)))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"recipe": recipe()[1:]}, "recipe has 4 stages"),
        ({"recipe": with_stage(1, stage(BLOW))}, r"recipe\[1\] has steps"),
        ({"recipe": WASHED_FOURTH, "washouts": [at(0)]}, r"recipe\[4\] takes a washout"),
        ({"washouts": [at(0), at(30)]}, "2 different times"),
        ({"max_blows": 1}, 'counting is "blow"'),
        ({"recipe": with_stage(2, stage(SKIM)), "max_blows": 0}, "begin with an emitting step"),
        ({"recipe": LONG_SKIM, **ONE_BLOW}, "skims of different lengths"),
        ({"converters": {n: {"charges_done": 2} for n in "AB"}, **ONE_BLOW}, "2 open cycles"),
        ({"windows": [down("caster", -10, 500)]}, "takes caster down"),
        ({"windows": [blows(1, 30, 500)]}, "changes max_blows"),
        ({"windows": [feed("F", 0, 1, 0, 30)]}, "changes feed"),
        ({"pins": [PIN]}, "no pins"),
        ({"level": 101}, "level_ladles is 101"),
        ({"converters": {"A": TAPPING}}, "A has a stage under way"),
        ({"converters": {"B": {"ready_at": at(1)}}}, "B.ready_at"),
        ({"last_tap_ended_at": at(-5), "gap": 10}, "cranes busy"),
        ({"caster_free_at": at(1)}, "caster_free_at"),
    ],
)
def test_what_chapter_3_has_no_symbol_for_is_refused(changes, reason):
    with pytest.raises(BadInputError, match=reason):
        start(*small("AB", **changes), 120)


@pytest.mark.parametrize(
    "changes",
    [
        {"max_blows": None},
        {"max_blows": 2},
        {"max_blows": 0},
        {"recipe": LONG_SKIM},
        {"recipe": WASHED_FOURTH},
        {"washouts": [at(-30), at(0), at(120)]},
        {"windows": [down("A", -60, 0), down("B", 120, 180)]},
        {"windows": [blows(1, 0, 120), feed("F", 0, 1, -5, 500)], "settings": BY_CYCLE},
        {"converters": {"A": {"ready_at": at(0)}}, "caster_free_at": at(-1)},
        {"last_tap_ended_at": at(-10), "gap": 10},
        {"furnaces": [furnace("F"), furnace("G", most=2, tap_minutes=7)]},
    ],
)
def test_a_setting_that_merely_differs_is_accepted(changes):
    assert start(*small("AB", **changes), 120).horizon.horizon_end == at(120)


def test_every_reason_is_named_at_once():
    with pytest.raises(BadInputError) as refused:
        start(*tiny("AB", max_blows=1, windows=[down("A", 0, 60)]), 120)
    assert len(str(refused.value).splitlines()) == 1 + 4


def test_a_model_that_would_fill_the_memory_is_not_built():
    with pytest.raises(BadInputError, match="binaries"):
        start(*case("base"), 31 * 24 * 60)
