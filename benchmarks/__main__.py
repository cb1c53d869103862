"""The solver against its peers, and as the horizon and the aisle grow.

The tables and the CSV are written anew after each solve, so a run can be stopped at any time.
"""

import os
import platform
import sys
from argparse import ArgumentDefaultsHelpFormatter, ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from importlib.metadata import version
from pathlib import Path

from benchmarks.solver import tables
from benchmarks.solver.cases import Case, calendar_case, grown_case, random_case, stored_cases
from benchmarks.solver.real_aisles import real_case, stored_real_cases
from benchmarks.solver.results import DEFAULT, Measurement, write_csv
from benchmarks.solver.runner import PlannedSolve, measure_all

# Each with its time limit, in seconds.
PEERS = {"cp-sat": 60, "cp-sat-queued": 60, "thesis": 600, "milp": 60}
# Furnaces, converters and hours.
GROWTH = (
    *((2, 4, hours) for hours in (12, 24, 48, 96, 168)),
    *((furnaces, 2 * furnaces, 24) for furnaces in (1, 3, 4)),
)
QUICK = {
    "limit": 10,
    "cp_sat_limit": 10,
    "cp_sat_queued_limit": 10,
    "milp_limit": 5,
    "thesis_limit": 10,
    "random": 10,
    "peer_random": 2,
    "peer_cases": ["half-day", "one-furnace", "base", "two-blows", "thesis-1", "random-*"],
}


def parse_flags() -> Namespace:
    """Read the command line. `--quick` changes the defaults, so other flags still override it."""
    parser = ArgumentParser(
        "python -m benchmarks", description=__doc__, formatter_class=ArgumentDefaultsHelpFormatter
    )
    add, parts, contenders = parser.add_argument, list(tables.TITLES), [DEFAULT, *PEERS]
    add("--quick", action="store_true", help="fewer cases and shorter limits, for a few minutes")
    add("--parts", nargs="+", choices=parts, default=parts, help="which sets of cases run")
    add("--contenders", nargs="+", choices=contenders, default=contenders, help="who runs them")
    add("--cases", nargs="+", default=["*"], metavar="NAME", help="only these, as in 'mixed-*'")
    add("--peer-cases", nargs="+", default=["*"], metavar="NAME", help="the same, for the peers")
    add(
        "--random",
        type=int,
        default=100,
        metavar="N",
        help="how many random cases, calendar ones and real ones, of each",
    )
    add("--peer-random", type=int, default=100, metavar="N", help="how many of them the peers get")
    add("--limit", type=float, default=60, metavar="S", help="the default method's time limit")
    for peer, seconds in PEERS.items():
        add(f"--{peer}-limit", type=float, default=seconds, metavar="S", help="that peer's limit")
    add("--jobs", type=int, default=1, metavar="N", help="solves at once, for the peers")
    add("--out", type=Path, default=Path("dist", "bench"), help="for solver.md and solver.csv")
    if parser.parse_args().quick:
        parser.set_defaults(**QUICK)
    return parser.parse_args()


def solves(flags: Namespace) -> Iterator[PlannedSolve]:
    """The solves that the flags ask for, the default method's first so a stopped run compares."""
    parts = {
        "stored": stored_cases(),
        "random": [random_case(seed) for seed in range(flags.random)],
        "calendar": [
            calendar_case(seed) for seed in range(flags.random * ("calendar" in flags.parts))
        ],
        "stored-real": stored_real_cases(),
        "real": [real_case(seed) for seed in range(flags.random * ("real" in flags.parts))],
        "growth": [grown_case(*size) for size in GROWTH],
    }
    cases = [
        (part, case) for part in flags.parts for case in parts[part] if _among(case, flags.cases)
    ]
    if DEFAULT in flags.contenders:
        yield from (PlannedSolve(part, case, DEFAULT, flags.limit) for part, case in cases)
    seeded = (*parts["random"][: flags.peer_random], *parts["calendar"][: flags.peer_random])
    for_peers = {case.name for case in (*parts["stored"], *seeded)}
    for peer in (each for each in PEERS if each in flags.contenders):
        limit = getattr(flags, f"{peer.replace('-', '_')}_limit")
        for part, case in cases:
            can_run = peer != "thesis" or case.name.startswith("thesis-")
            if can_run and case.name in for_peers and _among(case, flags.peer_cases):
                yield PlannedSolve(part, case, peer, limit)


def _among(case: Case, patterns: list[str]) -> bool:
    return any(fnmatch(case.name, pattern) for pattern in patterns)


def heading(done: int, planned: int) -> str:
    """The page's title, with the command, its progress, the machine and the library versions."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "highspy", "ortools"))
    return (
        f"# Solver benchmark\n\n`{' '.join(['python -m benchmarks', *sys.argv[1:]])}`: {done} of "
        f"{planned} solves. {os.cpu_count()} cores, {platform.machine()}, "
        f"Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    """Run the benchmark, and exit with 1 if a solve failed or was contradicted."""
    flags = parse_flags()
    planned, results = list(solves(flags)), list[Measurement]()
    if not planned:
        sys.exit("These flags leave nothing to solve.")
    flags.out.mkdir(parents=True, exist_ok=True)
    with suppress(KeyboardInterrupt):
        for result in measure_all(planned, flags.jobs):
            results.append(result)
            write_csv(flags.out / "solver.csv", results)
            page = (
                heading(len(results), len(planned)),
                tables.summary(results),
                tables.details(results),
            )
            (flags.out / "solver.md").write_text("\n\n".join(page) + "\n")
            row = tables.line(tables.cells(results[-1]))
            print(f"{len(results)}/{len(planned)} {row}", file=sys.stderr)
    print(heading(len(results), len(planned)), tables.summary(results), sep="\n\n")
    print(f"\nEach solve is in {flags.out / 'solver.md'} and solver.csv.")
    sys.exit(any(tables.faults(results)))


if __name__ == "__main__":
    main()
