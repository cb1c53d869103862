"""Raw settings to a `Plant` or a `State`, or to one error that names every fault.

Faults that span several settings are looked for in whichever parts are sound, so that a slip in
one place does not hide them.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, tzinfo
from typing import Any, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from smeltsched.aisle.faults import sentences, shown
from smeltsched.aisle.fields import Instant, Name
from smeltsched.aisle.plant import CAST, CASTER, CRANES, Furnace, Plant, Stage
from smeltsched.aisle.state import ConverterState, Pin, State
from smeltsched.aisle.state_faults import converter_faults, pin_faults, unknown, window_faults
from smeltsched.aisle.windows import Window
from smeltsched.errors import BadInputError

Model = TypeVar("Model", bound=BaseModel)

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_INSTANT: TypeAdapter[Any] = TypeAdapter(Instant)
_WINDOW: TypeAdapter[Window] = TypeAdapter(Window)


def parse_plant(raw: Any, source: str = "The plant") -> Plant:
    return _parse(Plant, raw, source, {}, [*_name_faults(raw), *_recipe_faults(raw)])


def parse_state(
    raw: Any, plant: Plant | None = None, source: str = "The state", *, zone: tzinfo | None = None
) -> State:
    """With a plant or a zone, times may lack an offset. A plant's units must be the state's."""
    context = {"zone": plant.zone if plant else zone}
    return _parse(State, raw, source, context, list(_mismatches(raw, plant)) if plant else [])


def require_match(plant: Plant, state: State) -> None:
    """Refuse a plant and a state, however they were made, that no plan could start from."""
    parse_plant(plant.model_dump())
    parse_state(state.model_dump(), plant)


def doubts(plant: Plant) -> Iterator[str]:
    """Settings that can be planned with, but under which no cycle could ever cast."""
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
        if held := _sound(ConverterState, entry, plant):
            yield from converter_faults(f"converters.{name}", held, plant, as_of)
    for n, entry in enumerate(_entries(raw, "windows"), start=1):
        if window := _sound(_WINDOW, entry, plant):
            yield from window_faults(f"windows[{n}]", window, plant)
    for n, entry in enumerate(_entries(raw, "pins"), start=1):
        if pin := _sound(Pin, entry, plant):
            yield from pin_faults(f"pins[{n}]", pin, plant, as_of)
