"""Ways in which a part of a state can be impossible in its plant."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from smeltsched.aisle.faults import shown, suggestion
from smeltsched.aisle.plant import CHARGE, TAP, WASHOUT, Plant
from smeltsched.aisle.state import ConverterState, Pin, StartedStage
from smeltsched.aisle.windows import DownWindow, FeedWindow, Window


def unknown(key: str, name: str, known: Sequence[str]) -> Iterator[str]:
    if name not in known:
        yield f"{key} names {shown(name)}, not one of {', '.join(known)}.{suggestion(name, known)}"


def window_faults(key: str, window: Window, plant: Plant) -> Iterator[str]:
    if isinstance(window, DownWindow):
        yield from unknown(f"{key}.unit", window.unit, plant.unit_names)
    elif isinstance(window, FeedWindow):
        yield from unknown(f"{key}.unit", window.unit, plant.furnace_names)
        for furnace in (each for each in plant.furnaces if each.name == window.unit):
            # Otherwise the level could turn at the window's edge, in the middle of a tap.
            fastest = max(window.feed_max_ladles_per_h, furnace.feed_max_ladles_per_h)
            if fastest > (draw := furnace.draw_ladles_per_h(plant.recipe)):
                yield (
                    f"{key} changes the feed of {furnace.name}, which may then reach {fastest:g} "
                    f"ladles an hour, faster than a tap draws ({draw:g})."
                )


def converter_faults(
    key: str, held: ConverterState, plant: Plant, as_of: datetime | None
) -> Iterator[str]:
    stages = len(plant.recipe)
    if held.charges_done >= stages:
        yield (
            f"{key}.charges_done is {held.charges_done}, but the recipe has {stages} stages. "
            "A converter that has cast is back at 0."
        )
        return
    if as_of and held.cycle_started_at and held.cycle_started_at > as_of:
        yield f"{key}.cycle_started_at is {held.cycle_started_at.isoformat()}, after as_of."
    for place, stage in enumerate(held.underway):
        where, due = f"{key}.underway[{place + 1}]", (held.charges_done + place) % stages + 1
        if stage.charge != due:
            yield f"{where}.charge is {stage.charge}, but charge {due} is due."
        elif place and [task.task for task in stage.tasks] != [TAP]:
            yield f"{where} has more than a tap, though the stage before it is not finished."
        else:
            yield from _started_faults(where, stage, plant, as_of)


def _started_faults(
    key: str, started: StartedStage, plant: Plant, as_of: datetime | None
) -> Iterator[str]:
    stage, first = plant.stage(started.charge), started.tasks[0].task
    pour = WASHOUT if first == WASHOUT and stage.washout else CHARGE
    due = [*([TAP] if first == TAP else []), pour, *(step.task for step in stage.steps)]
    for n, task in enumerate(started.tasks, start=1):
        where = f"{key}.tasks[{n}]"
        if not due or task.task != due[0]:
            yield f"{where}.task is {shown(task.task)}, but {due[0] if due else 'nothing'} is due."
            return
        if as_of and task.start_at > as_of:
            yield f"{where}.start_at is {task.start_at.isoformat()}, after as_of."
        if task.task == TAP:
            yield from unknown(f"{where}.furnace", task.furnace or "", plant.furnace_names)
        if task.left_minutes and task.task in {TAP, pour}:
            yield f"{where}.left_minutes is {task.left_minutes:g}, but only a step is suspended."
        if not task.left_minutes:
            due.pop(0)


def pin_faults(key: str, pin: Pin, plant: Plant, as_of: datetime | None) -> Iterator[str]:
    yield from unknown(f"{key}.converter", pin.converter, plant.converters.names)
    if pin.furnace and pin.task != TAP:
        yield f"{key}.furnace is {shown(pin.furnace)}, but only a tap has a furnace."
    elif pin.furnace:
        yield from unknown(f"{key}.furnace", pin.furnace, plant.furnace_names)
    if as_of and pin.start_at < as_of:
        yield f"{key}.start_at is {pin.start_at.isoformat()}, before as_of."
    if pin.charge > len(plant.recipe):
        yield f"{key}.charge is {pin.charge}, but the recipe has {len(plant.recipe)} stages."
        return
    stage = plant.stage(pin.charge)
    steps = [step.task for step in stage.steps]
    tasks = [TAP, CHARGE, *([WASHOUT] if stage.washout else []), *dict.fromkeys(steps)]
    yield from unknown(f"{key}.task", pin.task, tasks)
    if pin.step is None and steps.count(pin.task) > 1:
        yield f"{key}.step is missing. Charge {pin.charge} has more than one {pin.task}."
    elif pin.step is not None and steps[pin.step - 1 : pin.step] != [pin.task]:
        yield f"{key}.step is {pin.step}, but that step of charge {pin.charge} is no {pin.task}."
