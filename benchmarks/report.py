"""Measures the size of report.html, and the time to draw it compared with the time to solve.

python -m benchmarks.report [--quick]
"""

from argparse import ArgumentParser
from pathlib import Path
from statistics import median
from timeit import repeat

from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.report.page import render
from smeltsched.stages import plan

CASES = Path(__file__).parents[1] / "tests" / "cases"
FULL = (("base", 24), ("six-converters", 24), ("base", 168), ("six-converters", 168))
QUICK = (("half-day", 12),)
TIME_LIMIT_SECONDS = 20


def measure(case: str, hours: int, repeats: int) -> str:
    """Plan a stored case, time its page, and return a row of the table."""
    plant, state = load_plant_and_state(CASES / case / "plant.toml", CASES / case / "state.json")
    solved = plan(plant, state, hours, TIME_LIMIT_SECONDS)
    size_kb = len(render(solved).encode()) / 1000  # This first page also loads fonts and templates.
    seconds = median(repeat(lambda: render(solved), number=1, repeat=repeats))
    return (
        f"| {case} | {hours} | {len(solved.tasks)} | {size_kb:.0f} | {seconds:.2f} "
        f"| {seconds / solved.seconds['total']:.2f} |"
    )


def main() -> None:
    """Print the table, in Markdown."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    print("| Case | Hours | Tasks | Page, kB | Page, s | Page / solve |\n" + "|---" * 6 + "|")
    for case, hours in QUICK if quick else FULL:
        print(measure(case, hours, repeats=1 if quick else 7))


if __name__ == "__main__":
    main()
