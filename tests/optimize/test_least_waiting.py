"""The timing `least_waiting`: the same production, with converters charged in time to go on."""

import pytest

from smeltsched import example, plan
from smeltsched.aisle.cycles import cycles_by_converter
from smeltsched.aisle.validation import parse_plant
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.optimize import resequencing
from tests.aisles import blows, case, minute, stage, step, tiny, with_spread

BLOW, CAST = step("blow", 20, emits=True), step("cast", 10)


def timed(aisle, timing, minutes, **options):
    plant, state = aisle
    return plan(with_spread(plant, 0, timing=timing), state, minutes / 60, **options)


def starts(result, name):
    return [minute(task.start_at) for task in result.tasks if task.task == name]


def pauses(result):
    by_converter = cycles_by_converter(result.plant, result.state, result.horizon, result.tasks)
    cycles = (cycle for own in by_converter.values() for cycle in own)
    return [pause.minutes for cycle in cycles for pause in cycle.pauses(result.state)]


@pytest.mark.parametrize("method", ["auto", "cp-sat", "milp"])
def test_a_converter_is_charged_in_time_for_the_end_of_a_ban(method):
    aisle = tiny(windows=[blows(0, 0, 200)])
    early, least = (timed(aisle, each, 230, method=method) for each in ("early", "least_waiting"))
    assert (starts(early, "charge"), starts(least, "charge")) == ([10], [190])
    assert starts(early, "cast") == starts(least, "cast") == [220]


def test_with_nothing_to_wait_for_work_still_starts_early():
    assert timed(tiny(), "least_waiting", 100).tasks == timed(tiny(), "early", 100).tasks


def test_a_cycle_that_a_ban_leaves_open_is_charged_as_late_as_it_can_be():
    aisle = tiny(recipe=[stage(), stage(BLOW, CAST)], windows=[blows(0, 0, 500)])
    assert starts(timed(aisle, "early", 200), "charge") == [10]
    assert starts(timed(aisle, "least_waiting", 200), "charge") == [190]


def test_another_order_of_the_same_stages_waits_less_than_timing_alone_can(monkeypatch):
    plant, state = case("base", windows=[blows(0, 600, 1000)])
    raw = plant.model_dump()
    for furnace in raw["furnaces"]:
        furnace["feed_min_ladles_per_h"] = 0
    aisle, options = (parse_plant(raw), state), {"time_limit": 600, "work_limit": 3}
    reordered = timed(aisle, "least_waiting", 24 * 60, **options)
    monkeypatch.setattr(resequencing, "LONG_WAIT_NEAR_WINDOWS_MINUTES", 1e9)
    retimed = timed(aisle, "least_waiting", 24 * 60, **options)
    assert reordered.objective == retimed.objective
    assert sum(pauses(reordered)) < sum(pauses(retimed))
    assert all(
        a <= b for a, b in zip(*(starts(p, "cast") for p in (reordered, retimed)), strict=True)
    )


def test_the_copper_example_stands_less_than_with_early_starts():
    aisle = load_plant_and_state(example.COPPER / "plant.toml", example.COPPER / "state.json")
    early, least = (
        timed(aisle, timing, 24 * 60, time_limit=600) for timing in ("early", "least_waiting")
    )
    assert least.objective == early.objective
    assert sum(pauses(least)) < sum(pauses(early))
