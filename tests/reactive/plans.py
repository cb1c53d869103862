"""Plans to repair, each solved once for the whole run."""

from functools import cache

from smeltsched import plan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.validation import parse_state
from tests.aisles import at, case, minute, tiny
from tests.chain import check_chain


@cache
def solved(name="half-day", hours=12):
    return plan(*case(name), hours)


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
