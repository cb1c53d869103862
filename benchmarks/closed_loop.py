"""The policies on a floor where times stray: six aisles, each under the same mishaps.

With --results, each run is added to a JSON-lines file as it ends, and runs that the file already
has are not made again. It does not know which code made them, so delete it after a change.
"""

import json
import sys
from argparse import ArgumentDefaultsHelpFormatter, ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import asdict
from datetime import timedelta
from functools import cache, partial
from itertools import product
from math import ceil
from pathlib import Path
from statistics import fmean, median
from time import process_time
from typing import Any, NamedTuple

from smeltsched.aisle.plant import Plant, Spread
from smeltsched.aisle.state import State
from smeltsched.aisle.windows import blow_windows
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.pipeline.workers import workers
from smeltsched.report.comparison import MEASURES, rule_text
from smeltsched.simulation.comparison import (
    DEFAULT,
    POLICIES,
    RULE_OF_THUMB,
    PolicyResult,
    run_policy,
    simulation_faults,
)
from smeltsched.simulation.measures import Tally
from smeltsched.simulation.rule_of_thumb import Mapper, RuleOfThumb, tune
from smeltsched.stages import plan

CASES = Path(__file__).parents[1] / "tests" / "cases"
AISLES = ("base", "two-blows", "six-converters", "daily-cut", "daily-ban", "one-blow")
# The limit and the hours of the cut that these two have each day. Both are `curtailed-afternoon`.
DAILY_CUTS = {"daily-cut": (1, 4), "daily-ban": (0, 3)}
WITH_INTERVALS = ("casts_per_day", "late_ladle_share", "long_cycle_share", "reorderings_per_shift")
MEANS_ONLY = (
    "overflow_ladles_per_week",
    "feed_cut_ladles_per_week",
    "minutes_over_cuts_per_week",
    "feed_changes_per_furnace_shift",
    "revisions_per_shift",
)
PLAIN_SOLVES, PLAIN_WORK_LIMIT = 5, 3

Line = dict[str, Any]


class Trial(NamedTuple):
    """What names one line of results. A line with no policy holds the tuned rule of thumb."""

    aisle: str
    spread: float
    days: float
    policy: str | None = None
    seed: int | None = None


def load_aisle(name: str, days: float, spread: float | None = None) -> tuple[Plant, State]:
    """One of the six aisles, with any daily cut repeated as far as the last plan looks."""
    folder = CASES / ("curtailed-afternoon" if name in DAILY_CUTS else name)
    plant, state = load_plant_and_state(folder / "plant.toml", folder / "state.json")
    if name in DAILY_CUTS:
        (first,), (limit, hours) = blow_windows(state.windows), DAILY_CUTS[name]
        starts = (first.start_at + timedelta(days=day) for day in range(ceil(days) + 2))
        cuts = (
            {"value": limit, "start_at": at, "end_at": at + timedelta(hours=hours)} for at in starts
        )
        state = state.model_copy(
            update={"windows": tuple(first.model_copy(update=c) for c in cuts)}
        )
    if spread is not None:
        plant = plant.model_copy(update={"spread": Spread(default=spread)})
    return plant, state


def measure(rule: RuleOfThumb | None, trial: Trial) -> Line:
    """Make one run. For the default policy, also time a plain solve in the same process."""
    assert trial.policy is not None
    assert trial.seed is not None
    line: Line = {}
    if trial.policy == DEFAULT:
        line["plain_solve_seconds"] = _plain_solve_seconds(trial.aisle, trial.days)
    aisle = load_aisle(trial.aisle, trial.days, trial.spread)
    run = partial(run_policy, *aisle, trial.days, rule, (trial.policy, trial.seed))
    tally, seconds = _timed(run)
    return line | {"tally": asdict(tally), "cpu_seconds": seconds}


@cache
def _plain_solve_seconds(aisle: str, days: float) -> float:
    """The processor time of a day's plan with no spread.

    It has a work limit, so that a day which is slow to prove does not flatter the ratio.
    """
    solve = partial(plan, *load_aisle(aisle, days), work_limit=PLAIN_WORK_LIMIT)
    solve()  # The first loads the search.
    return median(_timed(solve)[1] for _ in range(PLAIN_SOLVES))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = process_time()
    return work(), process_time() - began


class ResultsFile:
    """The lines of results so far, each of which is also added to a file if there is one."""

    def __init__(self, path: Path | None) -> None:
        self.lines: dict[Trial, Line] = {}
        self._path = path
        if path and path.exists():
            text = path.read_text()
            # A run that was killed may have left half a line.
            whole = text[: text.rfind("\n") + 1]
            if whole != text:
                path.write_text(whole)
            for line in map(json.loads, whole.splitlines()):
                self.lines[Trial(*(line[name] for name in Trial._fields))] = line

    def add(self, trial: Trial, line: Line) -> None:
        """Keep a line."""
        self.lines[trial] = line = trial._asdict() | line
        if self._path:
            with self._path.open("a") as file:
                print(json.dumps(line), file=file)
        print(*(each for each in trial if each is not None), "done", file=sys.stderr)

    def rule(self, setting: Trial) -> RuleOfThumb | None:
        """The tuned rule of an aisle, a spread and a length of run, if there is one yet."""
        return RuleOfThumb(**self.lines[setting]["rule"]) if setting in self.lines else None

    def runs(self, setting: Trial, policy: str, seeds: Iterable[int]) -> dict[int, Line]:
        """A policy's lines by seed, for those of the seeds that have been run."""
        trials = {seed: setting._replace(policy=policy, seed=seed) for seed in seeds}
        return {seed: self.lines[each] for seed, each in trials.items() if each in self.lines}


def run_missing(
    results: ResultsFile, setting: Trial, policies: Sequence[str], seeds: range, mapper: Mapper
) -> None:
    """Make the runs of one aisle and spread that the results lack."""
    if RULE_OF_THUMB in policies and not results.rule(setting):
        rule = tune(*load_aisle(setting.aisle, setting.days, setting.spread), setting.days, mapper)
        results.add(setting, {"rule": asdict(rule)})
    wanted = (setting._replace(policy=policy, seed=n) for n, policy in product(seeds, policies))
    trials = [trial for trial in wanted if trial not in results.lines]
    lines = mapper(partial(measure, results.rule(setting)), trials)
    for trial, line in zip(trials, lines, strict=True):
        results.add(trial, line)


def outcome_rows(
    results: ResultsFile, setting: Trial, policies: Sequence[str], seeds: range
) -> Iterator[list[str]]:
    """A row for each policy that has been run on an aisle."""
    rival = results.runs(setting, RULE_OF_THUMB, seeds)
    for policy in policies:
        if not (own := results.runs(setting, policy, seeds)):
            continue
        tallies = [Tally(**line["tally"]) for line in own.values()]
        rivals = [Tally(**rival[n]["tally"]) for n in own] if own.keys() <= rival.keys() else []
        result, gain = PolicyResult.of(policy, tallies, rivals), ""
        if (extra := result.extra_casts_per_day) and any(each.casts for each in rivals):
            gain = extra.over(fmean(each.casts / each.days for each in rivals)).text("+z.1%")
        yield [
            f"`{setting.aisle}`",
            result.title,
            str(len(own)),
            gain,
            *(result.measures[name].text(MEASURES[name][1]) for name in WITH_INTERVALS),
            *(format(result.measures[name].mean, MEASURES[name][1]) for name in MEANS_ONLY),
            str(sum(tally.failures for tally in tallies)),
        ]


def cost_rows(results: ResultsFile, setting: Trial, seeds: range) -> Iterator[list[str]]:
    """The row for the processor time of a week of the default policy, if it has been run."""
    if lines := results.runs(setting, DEFAULT, seeds).values():
        weeks = [line["cpu_seconds"] * 7 / setting.days for line in lines]
        solves = [line["plain_solve_seconds"] for line in lines]
        ratios = [week / solve for week, solve in zip(weeks, solves, strict=True)]
        figures = (f"{fmean(weeks):.1f}", f"{fmean(solves):.3f}", f"{fmean(ratios):.0f}")
        yield [f"`{setting.aisle}`", *figures, f"{max(ratios):.0f}"]


def print_tables(
    results: ResultsFile, settings: Sequence[Trial], policies: Sequence[str], seeds: range
) -> None:
    """Print the outcomes, the costs and the tuned rules of some aisles at one spread."""
    print(f"## A spread of {settings[0].spread:.0%}, in runs of {settings[0].days:g} days\n")
    measures = (MEASURES[name][0] for name in (*WITH_INTERVALS, *MEANS_ONLY))
    _print_table(
        ("Aisle", "Policy", "Seeds", "Casts over the rule of thumb", *measures, "Failed solves"),
        [row for each in settings for row in outcome_rows(results, each, policies, seeds)],
    )
    _print_table(
        ("Aisle", "A default week, CPU s", "A plain solve, CPU s", "Ratio", "Worst seed's ratio"),
        [row for each in settings for row in cost_rows(results, each, seeds)],
    )
    _print_table(
        ("Aisle", "The tuned rule of thumb"),
        [[f"`{each.aisle}`", rule_text(rule)] for each in settings if (rule := results.rule(each))],
    )


def _print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if rows:
        lines = (headings, ["---"] * len(headings), *rows)
        print(*(f"| {' | '.join(cells)} |" for cells in lines), "", sep="\n")


def parse_flags() -> Namespace:
    """Read the command line."""
    parser = ArgumentParser(
        "python -m benchmarks.closed_loop",
        description=__doc__,
        formatter_class=ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--aisles", nargs="+", choices=AISLES, default=AISLES, help="which aisles run")
    add("--policies", nargs="+", choices=POLICIES, default=POLICIES, help="which policies run")
    add("--spreads", nargs="+", type=float, default=[0.1], metavar="SHARE", help="of durations")
    add("--days", type=float, default=7, metavar="N", help="the length of a run")
    add("--seeds", type=int, default=10, metavar="K", help="runs of each policy")
    add("--seed", type=int, default=1, metavar="K", help="the first seed")
    add("--jobs", type=int, default=1, metavar="N", help="runs at once")
    add("--results", type=Path, metavar="FILE", help="a JSON-lines file to add to and resume from")
    add("--tables-only", action="store_true", help="print what that file has, and run nothing")
    flags = parser.parse_args()
    if faults := list(simulation_faults(flags.days, flags.seeds, flags.seed, flags.policies)):
        parser.error(" ".join(faults))
    return flags


def main() -> None:
    """Make the runs that are missing, and print the tables. Ctrl-C prints those so far."""
    flags = parse_flags()
    results, seeds = ResultsFile(flags.results), range(flags.seed, flags.seed + flags.seeds)
    by_spread = [[Trial(name, s, flags.days) for name in flags.aisles] for s in flags.spreads]
    to_run = [] if flags.tables_only else [each for group in by_spread for each in group]
    pool = workers(flags.jobs) if flags.jobs > 1 else nullcontext()
    with suppress(KeyboardInterrupt), pool as executor:
        for setting in to_run:
            run_missing(results, setting, flags.policies, seeds, executor.map if executor else map)
    for settings in by_spread:
        print_tables(results, settings, flags.policies, seeds)


if __name__ == "__main__":
    main()
