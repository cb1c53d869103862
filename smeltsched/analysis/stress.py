"""Whether a plan will hold: a Monte Carlo replay of it with random task durations."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smeltsched.aisle.plan import TOLERANCE_MINUTES, Plan, Task, first_casts
from smeltsched.aisle.plant import Spread
from smeltsched.analysis.replay import Minutes, Replay
from smeltsched.errors import BadInputError
from smeltsched.renamed import former_fields

MAX_RUNS = 1_000_000
# Runs are made in batches of about this many task durations, which bounds the memory.
BATCH_CELLS = 500_000
# A task's sensitivity is what this much more overrun does, in the first few runs.
TRIAL_MINUTES, TRIAL_RUNS = 15, 40


@dataclass(frozen=True)
class Casts:
    """How many casts the runs make. `chances` gives the share of runs that make each number."""

    planned: int
    mean: float
    chances: dict[int, float]


@dataclass(frozen=True)
class Delay:
    """How late one cast ends: the median over the runs, and the 95th percentile."""

    cast: Task
    median_minutes: float
    p95_minutes: float


@dataclass(frozen=True)
class Risk:
    """How likely one rule is to be broken, and by how much.

    `chance` is for the whole horizon, and `committed_chance` for the tasks of the committed period.
    The minutes are those of a run's worst breach, over the runs that have one. `likeliest` is the
    task that breaks the rule most often. The rule sets a deadline for `tasks_at_risk` tasks, such
    as one for each ladle or cycle, and `share` of them miss it in an average run.
    """

    rule: str
    chance: float
    committed_chance: float
    median_minutes: float
    p95_minutes: float
    likeliest: Task
    likeliest_chance: float
    tasks_at_risk: int = 0
    share: float = 0


@dataclass(frozen=True)
class EquipmentQueue:
    """How many `tasks` some equipment holds up in an average run, and their `minutes` in all.

    Only the wait beyond the planned one counts.
    """

    unit: str
    tasks: float
    minutes: float


@dataclass(frozen=True)
class Sensitivity:
    """What it costs, on average, if one task takes `TRIAL_MINUTES` longer.

    The minutes are summed over the plan.
    """

    task: Task
    casts_lost: float
    cast_delay_minutes: float
    breach_minutes: float


@former_fields(harms="sensitivities")
@dataclass(frozen=True)
class Stress:
    """The result of a Monte Carlo replay of a plan.

    `casts` end in the horizon, and `committed_casts` start in the period. `breaches` are those that
    the plan does not list, or that grow, likeliest first. `sensitivities` are worst first, and so
    are the `queues` for the plant's equipment.
    """

    runs: int
    seed: int
    spread: Spread
    casts: Casts
    committed_casts: Casts
    cast_delays: tuple[Delay, ...]
    breaches: tuple[Risk, ...]
    sensitivities: tuple[Sensitivity, ...]
    queues: tuple[EquipmentQueue, ...] = ()


def stress(plan: Plan, runs: int = 1000, seed: int = 0, spread: Spread | None = None) -> Stress:
    """Replay a plan many times with random task durations, and report what goes wrong.

    Parameters
    ----------
    plan
        A plan that passes the check.
    runs
        How many replays to make, from 1 to `MAX_RUNS`.
    seed
        Seeds the random durations. The same seed gives the same result.
    spread
        The standard deviation of each task's duration, as a share of its usual time. By default,
        the plant's.

    Returns
    -------
    Stress
        The chances of each number of casts and of each rule's breach, the casts' delays, and the
        tasks whose overruns cost most. `smeltsched stress --json` prints these values, and the
        `cures` that `smeltsched.analysis.cures.cures` finds for them.

    Raises
    ------
    BadInputError
        If `runs` is out of range, or `seed` is negative.

    Examples
    --------
    >>> found = stress(plan, spread=Spread(default=0.2))
    >>> print(found.casts.mean, [risk.rule for risk in found.breaches])
    """
    if not 1 <= runs <= MAX_RUNS or seed < 0:
        raise BadInputError(f"The runs should be 1 to {MAX_RUNS}, and the seed 0 or more.")
    replay, spread = Replay(plan), spread or plan.plant.spread
    casts, tally = _CastRows(replay), _BreachTally()
    cast_delays = []
    # By equipment, the tasks held up and their minutes, over all the runs.
    queued: dict[str, Minutes] = defaultdict(lambda: np.zeros(2))
    for overruns in draw_overruns(replay, spread, runs, seed):
        late = replay.delays(overruns)
        cast_delays.append(late[casts.nodes])
        tally.add(replay.breaches(late))
        for name, minutes in replay.equipment_waits(late, overruns):
            queued[name] += (minutes > TOLERANCE_MINUTES).sum(), minutes.sum()
    started, ended = np.concatenate(cast_delays, axis=-1)
    medians, highs = np.percentile(ended, (50, 95), axis=1).round(1).tolist()
    trial_runs = np.hstack([*draw_overruns(replay, spread, min(runs, TRIAL_RUNS), seed)])
    return Stress(
        runs,
        seed,
        spread,
        _distribution(plan.casts, casts.in_horizon(ended)),
        _distribution(plan.committed_casts, casts.in_period(started)),
        tuple(map(Delay, casts.tasks, medians, highs)),
        tally.risks(runs),
        _sensitivities(replay, casts, trial_runs),
        _queues(queued, runs),
    )


def risks(replay: Replay, spread: Spread, runs: int, seed: int) -> tuple[Risk, ...]:
    """The `breaches` that `stress` would find, without the cost of its other results."""
    tally = _BreachTally()
    for overruns in draw_overruns(replay, spread, runs, seed):
        tally.add(replay.breaches(replay.delays(overruns)))
    return tally.risks(runs)


def draw_overruns(replay: Replay, spread: Spread, runs: int, seed: int) -> Iterator[Minutes]:
    """How much longer each task takes in each run, in batches of runs.

    Durations are log-normal, with the planned ones as their means.
    """
    tasks, random = replay.sequence.tasks, np.random.default_rng(seed)
    minutes = np.array([replay.open_minutes(task) for task in tasks])
    sigma = np.sqrt(np.log1p(np.square([spread.of(task.task) for task in tasks])))
    batch = max(1, BATCH_CELLS // max(1, len(tasks)))
    for done in range(0, runs, batch):
        normal = random.standard_normal((min(batch, runs - done), len(tasks)))
        yield np.ascontiguousarray((minutes * np.expm1(sigma * normal - sigma**2 / 2)).T)


class _CastRows:
    """The casts that the plan counts, and how late each can be and still count."""

    def __init__(self, replay: Replay) -> None:
        sequence = replay.sequence
        self.tasks = [task for task in first_casts(sequence.tasks) if task.status != "underway"]
        starts = np.array([sequence.start(task).node for task in self.tasks], dtype=int)
        # The first row holds the casts' starts, and the second their ends.
        self.nodes = np.array([starts, starts + 1])
        start, end = np.array([event.minute for event in sequence.events])[self.nodes, None]
        self._to_period_end = sequence.minute(sequence.horizon.period_end) - start
        self._to_horizon_end = np.maximum(0, sequence.horizon_end.minute - end) + TOLERANCE_MINUTES

    def in_horizon(self, ended: Minutes) -> NDArray[np.int64]:
        """For each run, the casts that end in the horizon, given the delays of their ends."""
        return np.asarray((ended <= self._to_horizon_end).sum(axis=0))

    def in_period(self, started: Minutes) -> NDArray[np.int64]:
        """For each run, the casts that start in the period, given the delays of their starts."""
        return np.asarray((started < self._to_period_end).sum(axis=0))


class _BreachTally:
    """Counts the breaches of each rule, batch by batch."""

    def __init__(self) -> None:
        self._worst: dict[str, list[Minutes]] = defaultdict(list)
        self._committed: dict[str, int] = defaultdict(int)
        self._by_task: dict[str, dict[Task, int]] = defaultdict(lambda: defaultdict(int))

    def add(self, breaches: dict[tuple[str, Task], Minutes]) -> None:
        """Count one batch of runs."""
        for rule in dict.fromkeys(rule for rule, _ in breaches):
            tasks = [task for each, task in breaches if each == rule]
            minutes = np.array([breaches[rule, task] for task in tasks])
            broken = minutes > TOLERANCE_MINUTES
            self._worst[rule].append(minutes.max(axis=0)[broken.any(axis=0)])
            committed = broken[[task.status != "outlook" for task in tasks]]
            self._committed[rule] += int(committed.any(axis=0).sum())
            for task, count in zip(tasks, broken.sum(axis=1).tolist(), strict=True):
                self._by_task[rule][task] += count

    def risks(self, runs: int) -> tuple[Risk, ...]:
        """The risk of each rule that some run broke, likeliest first."""
        found = []
        for rule, batches in self._worst.items():
            if (worst := np.concatenate(batches)).size:
                task, count = max(self._by_task[rule].items(), key=lambda item: item[1])
                median, high = np.percentile(worst, (50, 95)).round(1).tolist()
                chances = worst.size / runs, self._committed[rule] / runs
                counts = self._by_task[rule].values()
                share = round(sum(counts) / len(counts) / runs, 6)
                found.append(
                    Risk(rule, *chances, median, high, task, count / runs, len(counts), share)
                )
        return tuple(sorted(found, key=lambda risk: (-risk.chance, risk.rule)))


def _queues(queued: dict[str, Minutes], runs: int) -> tuple[EquipmentQueue, ...]:
    means = {name: (sums / runs).round(2).tolist() for name, sums in queued.items()}
    queues = (EquipmentQueue(name, *mean) for name, mean in means.items() if all(mean))
    return tuple(sorted(queues, key=lambda queue: -queue.minutes))


def _distribution(planned: int, counts: NDArray[np.int64]) -> Casts:
    values, runs = np.unique(counts, return_counts=True)
    chances = dict(zip(values.tolist(), (runs / counts.size).tolist(), strict=True))
    return Casts(planned, round(float(counts.mean()), 3), dict(reversed(chances.items())))


def _sensitivities(replay: Replay, casts: _CastRows, overruns: Minutes) -> tuple[Sensitivity, ...]:
    """Try each task of the committed period on the same runs, so that only its delay differs."""
    tasks, runs = replay.sequence.tasks, overruns.shape[1]
    tried = [n for n, t in enumerate(tasks) if t.status != "outlook" and replay.open_minutes(t)]
    usual, found = _costs(replay, casts, overruns).mean(axis=1), []
    batch = max(1, BATCH_CELLS // max(1, overruns.size))
    for rows in (tried[first : first + batch] for first in range(0, len(tried), batch)):
        trials = np.tile(overruns, len(rows))
        trials[np.repeat(rows, runs), np.arange(len(rows) * runs)] += TRIAL_MINUTES
        costs = _costs(replay, casts, trials).reshape(-1, len(rows), runs).mean(axis=2)
        added = ((costs.T - usual).round(2) + 0).tolist()  # Adding zero turns -0.0 into 0.0.
        found += [Sensitivity(tasks[row], *each) for row, each in zip(rows, added, strict=True)]
    found.sort(key=lambda each: (-each.cast_delay_minutes, -each.breach_minutes))
    return tuple(each for each in found if max(each.cast_delay_minutes, each.breach_minutes) > 0)


def _costs(replay: Replay, casts: _CastRows, overruns: Minutes) -> Minutes:
    """For each run: the casts lost, their delays, and the breaches of all but the horizon."""
    late = replay.delays(overruns)
    ended = late[casts.nodes[1]]
    breaches = (each for (rule, _), each in replay.breaches(late).items() if rule != "horizon")
    missed = sum(breaches, np.zeros(late.shape[1]))
    return np.array([len(ended) - casts.in_horizon(ended), ended.sum(axis=0), missed])
