"""The wait at the command line, as a ratio to importing the libraries that a plan needs.

python -m benchmarks.commands [--quick]
"""

import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

IMPORTS = "import pandas, pyarrow.parquet, pyomo.environ, highspy, numba"
COMMAND = str(Path(sys.executable).with_name("smeltsched"))
BASE = Path(__file__).parents[1] / "tests" / "cases" / "base"
ROUNDS, QUICK_ROUNDS = 11, 3


def seconds_of(command: list[str], exit_code: int) -> float:
    """Run a command, which has to end with this code, and give its wall time."""
    began = perf_counter()
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if ended.returncode != exit_code:
        sys.exit(f"{' '.join(command)} ended with {ended.returncode}:\n{ended.stderr}")
    return perf_counter() - began


def commands(folder: Path, out: Path) -> dict[str, tuple[list[str], int]]:
    """Each command to time, with its exit code. `folder` has what `init` writes."""

    def plan(plant: Path, state: Path, name: str) -> list[str]:
        files = ["--plant", str(plant), "--state", str(state), "--out", str(out / name)]
        return [COMMAND, "plan", *files]

    plant, state = folder / "plant.toml", folder / "state.json"
    return {
        "The imports alone": ([sys.executable, "-c", IMPORTS], 0),
        "`plan` on `base`": (plan(BASE / "plant.toml", BASE / "state.json", "base"), 0),
        "`plan` on the example, with margins": (plan(plant, state, "example"), 0),
        "`plan` on a bad file": (plan(state, state, "bad"), 2),
    }


def main() -> None:
    """Time the commands in turn, round after round, and print the medians."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    rounds = QUICK_ROUNDS if parser.parse_args().quick else ROUNDS
    times: dict[str, list[float]] = {}
    with TemporaryDirectory() as scratch:
        example = Path(scratch, "example")
        seconds_of([COMMAND, "init", str(example)], 0)
        for number in range(rounds):
            for name, timed in commands(example, Path(scratch, str(number))).items():
                times.setdefault(name, []).append(seconds_of(*timed))
    imports = next(iter(times.values()))
    print("| Command | Seconds | To the imports |\n|---|---|---|")
    for name, own in times.items():
        ratios = (one / other for one, other in zip(own, imports, strict=True))
        print(f"| {name} | {median(own):.2f} | {median(ratios):.2f} |")


if __name__ == "__main__":
    main()
