"""What 1,000 replays cost beside one solve, and beside the same replays made one at a time.

python -m benchmarks.stress [--quick]
"""

from argparse import ArgumentParser
from pathlib import Path
from statistics import median
from timeit import repeat, timeit

from smeltsched.aisle.plan import Plan
from smeltsched.analysis.replay import Replay
from smeltsched.analysis.stress import draw_overruns, stress
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.stages import plan

CASES = Path(__file__).parents[1] / "tests" / "cases"
FULL = (("half-day", 12), ("base", 24), ("constant-feed", 24), ("washouts", 24), ("two-blows", 24))
QUICK = FULL[:1]
RUNS = 1000


def one_at_a_time(made: Plan) -> None:
    """Make the replays that `stress` makes, but without running them together in one array."""
    replay = Replay(made)
    for overruns in draw_overruns(replay, made.plant.spread, RUNS, seed=0):
        for run in overruns.T:
            replay.breaches(replay.delays(run[:, None]))


def measure(case: str, hours: int, repeats: int) -> str:
    """One case's row of the table."""
    plant, state = load_plant_and_state(CASES / case / "plant.toml", CASES / case / "state.json")
    made = plan(plant, state, hours)  # This first solve also loads the search.
    solve = median(repeat(lambda: plan(plant, state, hours), number=1, repeat=repeats))
    replays = median(repeat(lambda: stress(made, RUNS), number=1, repeat=repeats))
    singly = timeit(lambda: one_at_a_time(made), number=1)
    return (
        f"| {case} | {len(made.tasks)} | {solve:.2f} | {replays:.3f} | {replays / solve:.2f} "
        f"| {singly / replays:.0f} |"
    )


def main() -> None:
    """Print the table, in Markdown."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    print("| Case | Tasks | Solve, s | Stress, s | Stress / solve | One at a time / stress |")
    print("|---" * 6 + "|")
    for case, hours in QUICK if quick else FULL:
        print(measure(case, hours, repeats=1 if quick else 5))


if __name__ == "__main__":
    main()
