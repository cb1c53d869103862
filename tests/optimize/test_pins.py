import pytest

from smeltsched import plan
from smeltsched.aisle.state import Pin
from smeltsched.errors import NoPlanError
from tests.aisles import at, case, down, tiny


def pins_of(result):
    pins, steps = [], {}
    for task in result.tasks:
        steps[task.key[:3]] = steps.get(task.key[:3], 0) + task.is_step
        pins.append(
            Pin(
                task=task.task,
                converter=task.converter,
                cycle_id=task.cycle_id,
                charge=task.charge,
                start_at=task.start_at,
                furnace=task.unit if task.is_tap else None,
                step=steps[task.key[:3]] if task.is_step else None,
            )
        )
    return tuple(pins)


def pin(task, converter, start, cycle_id="mine"):
    return {
        "task": task,
        "converter": converter,
        "cycle_id": cycle_id,
        "charge": 1,
        "start_at": at(start),
    }


@pytest.mark.parametrize(
    "name", ["washouts", "constant-feed", "mixed-12", "converter-down", "thesis-4"]
)
def test_pinning_every_task_returns_the_plan(name):
    plant, state = case(name)
    first = plan(plant, state)
    assert plan(plant, state.model_copy(update={"pins": pins_of(first)})).tasks == first.tasks


def test_conflicting_pins_are_named_and_the_others_are_not():
    pins = [
        pin("tap", "A", 0),
        pin("cast", "A", 100),
        pin("cast", "B", 105),
        pin("cast", "B", 200, "later"),
    ]
    with pytest.raises(NoPlanError) as error:
        plan(*tiny("AB", pins=pins), 4)
    assert str(error.value).splitlines()[1:] == [
        "  the cast of A's charge 1 (cycle mine), pinned at 2026-01-05 08:40 EST",
        "  the cast of B's charge 1 (cycle mine), pinned at 2026-01-05 08:45 EST",
    ]


@pytest.mark.parametrize(
    ("pins", "windows"),
    [
        ([pin("cast", "A", 20)], []),
        ([pin("blow", "A", 60)], [down("A", 70, 90)]),
        ([pin("tap", "A", 0), pin("tap", "A", 30)], []),
    ],
    ids=["too soon", "in an outage", "pinned twice"],
)
def test_a_pin_that_cannot_be_kept_is_named(pins, windows):
    with pytest.raises(NoPlanError, match=f"the {pins[0]['task']} of A's charge 1"):
        plan(*tiny(pins=pins, windows=windows), 4)
