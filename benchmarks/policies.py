"""Three ways to answer a trigger, on the same simulated plant and the same mishaps.

python -m benchmarks.policies [--quick] [--days N] [--seed K]
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

from smeltsched.aisle.plan import Plan
from smeltsched.aisle.revision import Action
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.optimize.draft import SolveOptions
from smeltsched.reactive.ladder import Repair
from smeltsched.simulation import RandomScenario, Record, SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop

CASE = Path(__file__).parents[1] / "tests" / "cases" / "two-blows"
POLICIES: dict[str, Action | None] = {
    "Ladder": None,
    "Full replan": "replan",
    "Shift only": "shift",
}
# Limited by work, not by the clock, so that the counts are the same on any machine.
FULL, QUICK = SolveOptions(work_limit=20), SolveOptions(horizon_hours=12, work_limit=1)
# The rules that a plan can help the crew to keep. True durations never quite match the recipe.
SCORED_RULES = ("transfer", "max_cycle", "feed_range", "furnace_level")


def outcome(policy: str, loop: ClosedLoop, record: Record) -> str:
    """One policy's row of the first table."""
    breaches = [breach for breach in record.breaches() if breach.rule in SCORED_RULES]
    revisions = [repair.revision for repair in loop.repairs]
    cells = (
        policy,
        record.casts,
        len(breaches),
        round(sum(breach.size for breach in breaches if breach.measure == "minutes")),
        ", ".join(f"{count} {action}" for action, count in loop.actions.most_common()),
        loop.unrepaired,
        sum(len(revision.moved) for revision in revisions),
        sum(len(revision.added) + len(revision.dropped) for revision in revisions),
        sum(reordered(old, new) for old, new in pairwise(loop.plans) if isinstance(new, Repair)),
    )
    return f"| {' | '.join(map(str, cells))} |"


def reordered(old: Plan, new: Plan) -> bool:
    """Whether the taps that both plans have to come are in another order, or on other furnaces."""
    before, after = (
        {t.stage_key: t.unit for t in plan.tasks if t.is_tap and t.start_at >= new.horizon.as_of}
        for plan in (old, new)
    )
    old_order = [(stage, furnace) for stage, furnace in before.items() if stage in after]
    new_order = [(stage, furnace) for stage, furnace in after.items() if stage in before]
    return old_order != new_order


def costs(ladder: ClosedLoop, afresh: ClosedLoop) -> Iterator[str]:
    """The second table's rows: the time that each quick repair takes, beside a full replan's."""
    full = [repair.seconds["replan"] for repair in afresh.repairs]
    for action in ("shift", "retime"):
        own = [repair.seconds[action] for repair in ladder.repairs if repair.action == action]
        if own and full:
            step, solve = median(own), median(full)
            yield f"| {action} | {len(own)} | {step:.2f} | {solve:.2f} | {step / solve:.2f} |"


def main() -> None:
    """Run each policy through one scenario, and print the two tables."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--days", type=float)
    parser.add_argument("--seed", type=int, default=1)
    flags = parser.parse_args()
    days = flags.days or (0.5 if flags.quick else 30)
    plant, start = load_plant_and_state(CASE / "plant.toml", CASE / "state.json")
    end_at = start.as_of + timedelta(days=days)
    scenario = RandomScenario.draw(plant, start, end_at, flags.seed)
    loops = {
        name: ClosedLoop(QUICK if flags.quick else FULL, only) for name, only in POLICIES.items()
    }
    print(
        "| Policy | Casts | Breaches | Minutes in breach | Repairs | Looks with no repair found "
        "| Tasks moved | Tasks added or dropped | Repairs that reorder taps |\n" + "|---" * 9 + "|"
    )
    for name, loop in loops.items():
        aisle = SimulatedAisle(plant, start, scenario)
        loop.run(aisle, end_at)
        print(outcome(name, loop, aisle.record()), flush=True)
    print("\n| Step | Taken | Median, s | Full solve, s | Step / full solve |\n" + "|---" * 5 + "|")
    print(*costs(loops["Ladder"], loops["Full replan"]), sep="\n")


if __name__ == "__main__":
    main()
