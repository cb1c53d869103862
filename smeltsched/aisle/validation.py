"""Validation of a plant and a state, with one error that names every fault.

Faults that span several settings are looked for in whichever parts are sound, so that a slip in one
place does not hide them.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise, takewhile
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from smeltsched.aisle.faults import sentences, shown, suggestion
from smeltsched.aisle.fields import Instant, Name
from smeltsched.aisle.plant import CAST, CASTER, CHARGE, CRANES, TAP, WASHOUT, Furnace, Plant, Stage
from smeltsched.aisle.state import ConverterState, Pin, StartedStage, State
from smeltsched.aisle.windows import CapacityWindow, DownWindow, FeedWindow, Window
from smeltsched.errors import BadInputError

Model = TypeVar("Model", bound=BaseModel)

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_INSTANT: TypeAdapter[Any] = TypeAdapter(Instant)
_WINDOW: TypeAdapter[Window] = TypeAdapter(Window)


def parse_plant(raw: Any, source: str = "The plant") -> Plant:
    """The plant in the parsed settings. Raises `BadInputError`, which names `source`."""
    faults = [*_name_faults(raw), *_recipe_faults(raw), *_equipment_faults(raw)]
    return _parse(Plant, raw, source, {}, faults)


def parse_state(
    raw: Any, plant: Plant | None = None, source: str = "The state", *, zone: tzinfo | None = None
) -> State:
    """The state in the parsed settings. Raises `BadInputError`, which names `source`.

    Given a plant, the state must fit it. Given a plant or a zone, times may lack an offset.
    """
    context = {"zone": plant.zone if plant else zone}
    return _parse(State, raw, source, context, list(_mismatches(raw, plant)) if plant else [])


def require_match(plant: Plant, state: State) -> None:
    """Raise `BadInputError` unless both are valid and fit each other, however they were made."""
    parse_plant(plant.model_dump())
    parse_state(state.model_dump(), plant)


def doubts(plant: Plant) -> Iterator[str]:
    """Warnings of settings that are valid, but under which no cycle could ever cast."""
    longest = plant.converters.max_cycle_minutes
    shortest = plant.shortest_cycle_minutes
    if shortest > longest:
        yield f"converters.max_cycle_minutes is {longest:g}, but a cycle takes {shortest:g}."
    most = max(
        each.max_ladles - each.min_ladles + each.feed_max_ladles_per_h * each.tap_minutes / 60
        for each in plant.furnaces
    )
    for n, stage in enumerate(plant.recipe, start=1):
        if stage.ladles > most:
            yield f"recipe[{n}].ladles is {stage.ladles:g}, but a tap gives {most:g} at most."
    for name, capacity in plant.capacities.items():
        for key, amount in plant.takers(name):
            if amount > capacity:
                yield f"{key} takes {amount:g} of {name}, but its capacity is {capacity:g}."
    if (wait := plant.converters.max_wait_minutes) is not None:
        turn = min(each.tap_minutes for each in plant.furnaces) + plant.cranes.tap_gap_minutes
        sooner = plant.cranes.transfer_max_minutes - plant.cranes.transfer_min_minutes
        for n, (stage, following) in enumerate(pairwise(plant.recipe), start=2):
            least = turn - sooner - stage.charge_minutes
            if least > wait and not (stage.steps or stage.washout or following.washout):
                yield (
                    f"converters.max_wait_minutes is {wait:g}, but the cranes keep a converter "
                    f"waiting {least:g} for charge {n}."
                )


def _parse(
    model: type[Model], raw: Any, source: str, context: dict[str, Any], faults: list[str]
) -> Model:
    try:
        value = model.model_validate(raw, context=context)
    except ValidationError as error:
        raise BadInputError.listing(source, [*sentences(error, model, raw), *faults]) from None
    if faults:
        raise BadInputError.listing(source, faults)
    return value


def _table(raw: Any, key: str) -> Mapping[str, Any]:
    return value if isinstance(value := _value(raw, key), Mapping) else {}


def _entries(raw: Any, key: str) -> list[Any]:
    return list(value) if isinstance(value := _value(raw, key), list | tuple) else []


def _value(raw: Any, key: str) -> Any:
    return raw.get(key) if isinstance(raw, Mapping) else None


def _sound(kind: Any, raw: Any, plant: Plant | None = None) -> Any:
    """The validated value, or None if it has faults of its own."""
    validate = kind.validate_python if isinstance(kind, TypeAdapter) else kind.model_validate
    try:
        return validate(raw, context={"zone": plant.zone if plant else UTC})
    except ValidationError:
        return None


def _name_faults(raw: Any) -> Iterator[str]:
    given = [("furnaces", _value(furnace, "name")) for furnace in _entries(raw, "furnaces")]
    given += [("converters.names", name) for name in _entries(_table(raw, "converters"), "names")]
    seen: Counter[str] = Counter()
    for key, name in ((key, _sound(_NAME, name)) for key, name in given):
        if name in {CASTER, CRANES}:
            yield f"{key} has a unit named {shown(name)}, a name that is reserved."
        elif name and seen[name]:
            yield f"{key} repeats the name {shown(name)}. Each unit needs its own."
        seen[name] += 1


def _recipe_faults(raw: Any) -> Iterator[str]:
    recipe = _entries(raw, "recipe")
    steps = [
        (f"recipe[{n}].steps[{m}].task", _value(step, "task"), n)
        for n, stage in enumerate(recipe, start=1)
        for m, step in enumerate(_entries(stage, "steps"), start=1)
    ]
    last = steps.pop() if steps and steps[-1][2] == len(recipe) else None
    if recipe and not last:
        yield f'recipe[{len(recipe)}].steps is empty, but the last stage must end with "cast".'
    elif last and _sound(_NAME, last[1]) not in {CAST, None}:
        yield f'{last[0]} is {shown(last[1])}, but the recipe must end with "cast".'
    for key, task, _ in steps:
        if _sound(_NAME, task) == CAST:
            yield f'{key} is "cast", but only the last step of the recipe may be.'
    stages = [stage for entry in recipe if (stage := _sound(Stage, entry))]
    for furnace in filter(None, (_sound(Furnace, entry) for entry in _entries(raw, "furnaces"))):
        if stages and furnace.feed_min_ladles_per_h > (draw := furnace.draw_ladles_per_h(stages)):
            yield (
                f"furnaces.{furnace.name}.feed_min_ladles_per_h is "
                f"{furnace.feed_min_ladles_per_h:g}, faster than a tap draws ({draw:g} an hour)."
            )


def _equipment_faults(raw: Any) -> Iterator[str]:
    """Equipment with a unit's name, and amounts of equipment that the plant does not have."""
    names = [name for key in _table(raw, "equipment") if (name := _sound(_NAME, key))]
    units = [_value(furnace, "name") for furnace in _entries(raw, "furnaces")]
    units += _entries(_table(raw, "converters"), "names")
    for name in (name for name in names if name in [_sound(_NAME, unit) for unit in units]):
        yield f"equipment repeats the name {shown(name)}. Each unit needs its own."
    casters = _table(raw, "equipment").get(CASTER)
    if isinstance(casters, float) and casters % 1:
        yield f"equipment.caster is {casters:g}, but should be a whole number."
    tables = [
        (f"furnaces.{_value(furnace, 'name')}.tap_uses", _table(furnace, "tap_uses"))
        for furnace in _entries(raw, "furnaces")
    ]
    for n, stage in enumerate(_entries(raw, "recipe"), start=1):
        tables.append((f"recipe[{n}].charge_uses", _table(stage, "charge_uses")))
        for m, step in enumerate(_entries(stage, "steps"), start=1):
            tables += ((f"recipe[{n}].steps[{m}].{k}", _table(step, k)) for k in ("uses", "holds"))
    known = list(dict.fromkeys((CASTER, *names)))
    for key, table in tables:
        for name in filter(None, (_sound(_NAME, each) for each in table)):
            for fault in unknown(key, name, known):
                yield fault if names else f"{fault} Give its capacity under [equipment]."


def _mismatches(raw: Any, plant: Plant) -> Iterator[str]:
    furnaces = [_sound(_NAME, name) for name in _table(raw, "furnaces")]
    for name in filter(None, furnaces):
        yield from unknown("furnaces", name, plant.furnace_names)
    if isinstance(_value(raw, "furnaces"), Mapping):
        missing = (name for name in plant.furnace_names if name not in furnaces)
        yield from (f"furnaces.{name}.level_ladles is missing." for name in missing)
    as_of = _sound(_INSTANT, _value(raw, "as_of"), plant)
    for name, entry in _table(raw, "converters").items():
        yield from unknown("converters", _sound(_NAME, name) or name, plant.converters.names)
        if progress := _sound(ConverterState, entry, plant):
            yield from converter_faults(f"converters.{name}", progress, plant, as_of)
    for n, entry in enumerate(_entries(raw, "windows"), start=1):
        if window := _sound(_WINDOW, entry, plant):
            yield from window_faults(f"windows[{n}]", window, plant)
    for name in filter(None, (_sound(_NAME, each) for each in _table(raw, "held_until"))):
        yield from unknown("held_until", name, list(plant.capacities))
    for n, entry in enumerate(_entries(raw, "pins"), start=1):
        if pin := _sound(Pin, entry, plant):
            yield from pin_faults(f"pins[{n}]", pin, plant, as_of)


def unknown(key: str, name: str, known: Sequence[str]) -> Iterator[str]:
    """A fault if `name` is not among those known, with the nearest as a suggestion."""
    if name not in known:
        yield f"{key} names {shown(name)}, not one of {', '.join(known)}.{suggestion(name, known)}"


def window_faults(key: str, window: Window, plant: Plant) -> Iterator[str]:
    """The faults of a window: an unknown unit, or a feed faster than a tap draws."""
    if isinstance(window, DownWindow):
        yield from unknown(f"{key}.unit", window.unit, plant.unit_names)
    elif isinstance(window, CapacityWindow):
        yield from unknown(f"{key}.unit", window.unit, list(plant.capacities))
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
    key: str, progress: ConverterState, plant: Plant, as_of: datetime | None
) -> Iterator[str]:
    """The faults of a converter's state: stages or tasks that the recipe cannot lead to."""
    stages = len(plant.recipe)
    if progress.charges_done >= stages:
        yield (
            f"{key}.charges_done is {progress.charges_done}, but the recipe has {stages} stages. "
            "A converter that has cast is back at 0."
        )
        return
    for name in ("cycle_started_at", "waiting_since"):
        if as_of and (at := getattr(progress, name)) and at > as_of:
            yield f"{key}.{name} is {at.isoformat()}, after as_of."
    due = progress.charges_done % stages + 1
    for place, stage in enumerate(progress.underway):
        where, is_tap = f"{key}.underway[{place + 1}]", [t.task for t in stage.tasks] == [TAP]
        # A washout needs no tap, so a later stage's ladle may be tapped before it is poured.
        past_washouts = takewhile(
            lambda n: plant.recipe[(n - 1) % stages].washout, range(due, due + stages - 1)
        )
        allowed = {due, *(n % stages + 1 for n in past_washouts if is_tap)}
        if stage.charge not in allowed:
            yield f"{where}.charge is {stage.charge}, but charge {due} is due."
        elif place and not is_tap:
            yield f"{where} has more than a tap, though the stage before it is not finished."
        else:
            yield from _started_faults(where, stage, plant, as_of)
        due = (stage.charge if stage.charge in allowed else due) % stages + 1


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
    """The faults of a pin: a task that the plant does not have, or a time in the past."""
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
