from datetime import UTC

import pytest

from smeltsched.aisle.validation import doubts, parse_state
from smeltsched.errors import BadInputError
from tests.aisle.written import CONVERTERS, capacity
from tests.aisles import AS_OF, at, down, furnace, stage, step, tiny


@pytest.mark.parametrize("name", ["cast", " cast "])
def test_only_the_last_step_may_be_a_cast(name):
    with pytest.raises(BadInputError, match="only the last step"):
        tiny(recipe=[stage(step(name, 10), step("cast", 10))])


def test_a_local_time_needs_a_plant_or_a_zone():
    raw = {"format": 1, "as_of": "2026-01-05T12:00", "furnaces": {}}
    assert parse_state(raw, zone=UTC).as_of == AS_OF
    with pytest.raises(BadInputError, match="needs an offset"):
        parse_state(raw)


def casting(**keys):
    return {"recipe": [stage(step("cast", 10, **keys))]}


HOIST = {"settings": {"equipment": {"hoist": 1}}}
MISSPELT = {"hoyst": 1}
FAULTS = {
    "steps[1].uses names": HOIST | casting(uses=MISSPELT),
    "steps[1].holds names": HOIST | casting(holds=MISSPELT),
    "recipe[1].charge_uses names": {"recipe": [stage(step("cast", 10), charge_uses=MISSPELT)]},
    "furnaces.F.tap_uses names": {"furnaces": [furnace() | {"tap_uses": MISSPELT}]},
    "Did you mean hoist?": HOIST | casting(uses=MISSPELT),
    "Give its capacity under [equipment]": casting(uses=MISSPELT),
    "uses.hoist is -1": HOIST | casting(uses={"hoist": -1}),
    "holds.hoist is -1": HOIST | casting(holds={"hoist": -1}),
    "may_wait_minutes is -1": casting(may_wait_minutes=-1),
    "max_wait_minutes is -1": {"settings": {"converters": CONVERTERS | {"max_wait_minutes": -1}}},
    "equipment.hoist is -1": {"settings": {"equipment": {"hoist": -1}}},
    'equipment.hoist is "two"': {"settings": {"equipment": {"hoist": "two"}}},
    "equipment.caster is 1.5": {"settings": {"equipment": {"caster": 1.5}}},
    'equipment repeats the name "A"': {"settings": {"equipment": {"A": 1}}},
    'objective.timing is "late"': {"settings": {"objective": {"timing": "late"}}},
    "cast_tonnes is 0": {"settings": {"cast_tonnes": 0}},
    'windows[1].unit names "A"': HOIST | {"windows": [capacity("A", 1, 0, 10)]},
    'windows[1].unit names "hoyst"': HOIST | {"windows": [down("hoyst", 0, 10)]},
    "windows[1].value is -1": HOIST | {"windows": [capacity("hoist", -1, 0, 10)]},
    'held_until names "hoyst"': HOIST | {"held_until": {"hoyst": [at(10)]}},
    "converters.A.waiting_since is": {"converters": {"A": {"waiting_since": at(1)}}},
}


@pytest.mark.parametrize("said", FAULTS)
def test_a_fault_in_waits_or_equipment_is_named(said):
    with pytest.raises(BadInputError) as raised:
        tiny(**FAULTS[said])
    assert said in str(raised.value)


@pytest.mark.parametrize(("amount", "expected"), [(1, 0), (2, 1)])
def test_a_task_that_takes_more_than_there_is_gets_a_warning(amount, expected):
    plant, _ = tiny(**HOIST, **casting(uses={"hoist": amount}))
    warning = "recipe[1].steps[1] takes 2 of hoist, but its capacity is 1."
    assert list(doubts(plant)) == [warning] * expected


@pytest.mark.parametrize(("longest", "expected"), [(20, 0), (19, 1)])
def test_a_longest_wait_that_the_cranes_cannot_keep_gets_a_warning(longest, expected):
    # The second tap ends 30 minutes after the first, and the first charge lasts 10.
    converters = CONVERTERS | {"max_wait_minutes": longest}
    recipe = [stage(), stage(step("cast", 10))]
    plant, _ = tiny(recipe=recipe, gap=20, settings={"converters": converters})
    assert ["waiting 20 for charge 2" in each for each in doubts(plant)] == [True] * expected
