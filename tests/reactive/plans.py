"""Plans to repair, each solved once for the whole run."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from smeltsched import load_plant, load_state, plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.revision import compare
from smeltsched.aisle.validation import parse_state
from tests.aisles import at, case, minute, tiny
from tests.chain import check_chain

# Made-up inputs of a bad shift, for the plant that `init` writes.
SHIFT = Path(__file__).parent / "shift"


@cache
def solved(name="half-day", hours=12):
    return plan(*case(name), hours)


@cache
def example(spread):
    """The day's plan for the aisle that `init` writes, with this spread."""
    folder = files("smeltsched.example")
    plant = load_plant(folder / "plant.toml")
    plant = plant.model_copy(update={"spread": plant.spread.model_copy(update={"default": spread})})
    return plan(plant, load_state(folder / "state.json", plant))


def disturbed(old, new, status="committed"):
    """How many of the old taps with this status go to another furnace, and how many out of turn."""
    revision = compare(old, new, "replan", "")
    after = {move.before: move.after for move in revision.moved}
    taps = [
        (tap, after.get(tap, tap))
        for tap in old.tasks
        if tap.is_tap and tap.status == status and tap not in revision.dropped
    ]
    in_new_order = sorted(taps, key=lambda pair: pair[1].start_at)
    return (
        sum(before.unit != now.unit for before, now in taps),
        sum(one != other for one, other in zip(taps, in_new_order, strict=True)),
    )


def one_cycle(hours=1.25, **settings):
    """Tap 0-10, charge 10-20, blow 20-40 and cast 40-50. A second cycle would end at 90."""
    return plan(*tiny(**settings), hours)


def state_of(old, when, **changes):
    """The state that the plan leads to at a minute, with some of its keys replaced."""
    return parse_state(state_at(old, at(when)).model_dump() | changes, old.plant)


def stalled(old, since, until):
    """The state at `until` of an aisle that began nothing after `since`, with its levels then."""
    return state_of(old, since, as_of=at(until))


def with_level(state, furnace, ladles_more):
    held = state.furnaces[furnace]
    moved = held.model_copy(update={"level_ladles": held.level_ladles + ladles_more})
    return state.model_copy(update={"furnaces": state.furnaces | {furnace: moved}})


def starts(made):
    return {task.task: minute(task.start_at) for task in made.tasks}


def joined_breaches(*plans):
    """The rules that the joined plan breaks. All of them must be listed."""
    verdict = check_chain(plans)
    assert verdict.faults == ()
    return {breach.rule for breach in verdict.listed}
