"""Five-stage aisles that are small enough for the printed model, and a solve through its stages."""

from random import Random

from pydantic import TypeAdapter

from smeltsched.aisle.cycles import production
from smeltsched.aisle.plan import Horizon, Plan
from smeltsched.optimize.draft import Draft, SolveOptions
from smeltsched.thesis import stages
from smeltsched.thesis.expressible import require_expressible
from tests.aisles import at, furnace, stage, step, tiny

BY_CYCLE = {"emissions": {"counting": "cycle"}}
DRAFT = TypeAdapter(Draft)


def recipe(blow=10, skim=5, cast=10, weights=(1, 2, 3, 4, 5)):
    """Charges take 10 minutes. By default a cycle takes 120, or 115 with a washout."""
    skimmed = step("skim", skim)
    blown = (step("blow", blow, emits=True), skimmed)
    washed = (step("blow", blow, emits=True, washout_minutes=blow / 2), skimmed)
    steps = ((), blown, washed, blown, (*blown, step("cast", cast)))
    return [
        stage(*each, weight=weight, washout=each is washed)
        for each, weight in zip(steps, weights, strict=True)
    ]


def small(names="A", **changes):
    """The first tap ends at minute 10, so the first cast ends at 130."""
    return tiny(names, **{"recipe": recipe()} | changes)


def random_aisle(seed):
    """A plant, a state and a horizon in minutes, all of which Chapter 3 can express."""
    pick = Random(seed).choice
    names = pick(["AB", "AB", "ABC"])
    furnaces = [
        furnace(name, 1, pick([3, 4]), pick([0, 0.5, 1]), pick([1, 2.5]), pick([7, 10]))
        for name in pick(["F", "FG"])
    ]
    carried = {"charges_done": pick([1, 2, 3, 4]), "cycle_started_at": at(pick([0, -30]))}
    plant, state = small(
        names,
        recipe=recipe(
            pick([5, 15]), pick([2, 5]), pick([5, 20]), pick([(1, 2, 3, 4, 5), [0.3] * 5])
        ),
        furnaces=furnaces,
        level=pick([2, 3]),
        standby=pick([0, 10]),
        max_cycle=pick([75, 120, 1000, 1000]),
        gap=pick([5, 10]),
        transfer=pick([(0, 0), (2, 8), (0, 40)]),
        settings=BY_CYCLE | {"objective": {"cycle_growth": pick([0, 1])}},
        converters=pick([{}, {pick(names): carried}]),
        max_blows=pick([None, None, 0, 1, 2]),
        washouts=[at(pick([-5, 40, 80]))] * pick([0, 1, 2]),
    )
    return plant, state, pick([70, 90])


def start(plant, state, minutes, time_limit=120):
    horizon = Horizon.ahead(plant, state.as_of, minutes / 60)
    require_expressible(plant, state, horizon)
    return Draft(plant, state, horizon, SolveOptions(minutes / 60, time_limit))


def finish(draft):
    inputs = (draft.plant, draft.state, draft.horizon, draft.tasks)
    return Plan(*inputs, stages.feed(draft), "feasible", production(*inputs), draft.bound)


def thesis_plan(plant, state, minutes):
    """Each stage gets the draft as JSON, as it would in a process of its own."""
    draft = start(plant, state, minutes)
    for run in (stages.bound, stages.solve, stages.timing):
        draft = DRAFT.validate_json(DRAFT.dump_json(run(draft)))
    return finish(draft)
