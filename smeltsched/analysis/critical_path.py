"""The critical path, which is the chain of tasks and rules that sets the last cast, and the slack.

Both are shortest paths in the precedence network, where the length of a time lag is the time that
the plan leaves spare on it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST
from smeltsched.precedence.furnaces import fed_as_needed
from smeltsched.precedence.rules import plant_time_lags
from smeltsched.precedence.sequence import ORIGIN, Event, TaskSequence, TimeLag, within

# Times are rounded to the second, so a time lag with less than this to spare is tight.
TIGHT_MINUTES = 1.5 / 60
# The names of the time lags that come from no rule.
LAST_CAST, UNDER_WAY, _DURATION = "last_cast", "underway", "lasts"


@dataclass(frozen=True)
class ChainStep:
    """One task of the critical path, and the rule that holds it back.

    `rule` ties the task to the one before it in the path, or the first to a clock time.
    `spare_minutes` is any wait that the rule does not ask for. `unit` names the equipment, for the
    rule `equipment`.
    """

    task: Task
    rule: str
    spare_minutes: float
    unit: str | None = None


@dataclass(frozen=True)
class Slack:
    """How much later a task can run before the last cast ends later or a rule breaks.

    `limited_by` is `LAST_CAST`, or the name of that rule. `unit` names the equipment, for the rule
    `equipment`.
    """

    task: Task
    minutes: float
    limited_by: str
    unit: str | None = None


class _ShortestPath(NamedTuple):
    """The length of the shortest path between the origin and a node, and its lag at that node."""

    spare_minutes: float
    lag: TimeLag


def last_cast(sequence: TaskSequence) -> Task | None:
    """The cast that ends last, if there is one."""
    casts = (task for task in sequence.tasks if task.task == CAST)
    return max(casts, key=lambda cast: cast.end_at, default=None)


def critical_path(sequence: TaskSequence) -> tuple[ChainStep, ...]:
    """The tasks that lead from a clock time to the last cast, or to the last task if none casts."""
    last = last_cast(sequence) or max(sequence.tasks, key=lambda task: task.end_at, default=None)
    if last is None:
        return ()
    paths = _shortest_paths(_time_lags(sequence), forward=True)
    event, steps = sequence.end(last), []
    while task := sequence.task_of(event):
        lag = paths[event.node].lag
        if lag.rule != _DURATION:
            steps.append(ChainStep(task, lag.rule, round(_length(lag), 2), lag.unit))
        event = lag.earlier
    return tuple(reversed(steps))


def slacks(sequence: TaskSequence) -> tuple[Slack, ...]:
    """The slack of each task still to start, with the order kept and others moving as they must."""
    lags = list(_time_lags(sequence))
    if cast := last_cast(sequence):
        lags.insert(0, TimeLag(LAST_CAST, sequence.end(cast), sequence.at(cast.end_at)))
    paths = _shortest_paths(lags, forward=False)
    # The limit is the lag at which a path meets something that cannot move. Nodes come nearest
    # first, so the limit of the node that a lag leads to is known by then.
    limits: dict[int, TimeLag] = {}
    for node, (_, lag) in paths.items():
        ends_here = lag.rule == UNDER_WAY or sequence.is_settled(lag.later)
        limits[node] = lag if ends_here else limits[lag.later.node]
    nodes = {task: sequence.start(task).node for task in sequence.to_start}
    return tuple(
        Slack(task, round(paths[node].spare_minutes, 2), limits[node].rule, limits[node].unit)
        for task, node in nodes.items()
    )


def _time_lags(sequence: TaskSequence) -> Iterator[TimeLag]:
    """The rules' lags, and those that hold a task to its length and one under way to its time."""
    yield from plant_time_lags(sequence, fed_as_needed(sequence))
    for task, (start, end) in sequence.intervals.items():
        yield TimeLag(_DURATION, start, end, task.minutes)
        yield within(_DURATION, start, end, task.minutes)
        if sequence.has_begun(task):
            yield TimeLag(UNDER_WAY, Event(start.minute), start)
            yield TimeLag(UNDER_WAY, start, Event(start.minute))


def _length(lag: TimeLag) -> float:
    spare = lag.spare_minutes
    return spare if spare > TIGHT_MINUTES else 0


def _shortest_paths(lags: Iterable[TimeLag], *, forward: bool) -> dict[int, _ShortestPath]:
    """Dijkstra's paths from the origin to each node, or back to it, nearest node first.

    Of equal paths it takes the one with the fewest lags, and then the lag that is listed first.
    """
    leaving: dict[int, list[tuple[int, int, TimeLag]]] = defaultdict(list)
    for order, lag in enumerate(lags):
        source, target = (lag.earlier, lag.later) if forward else (lag.later, lag.earlier)
        leaving[source.node].append((order, target.node, lag))
    paths: dict[int, _ShortestPath] = {}
    frontier = [(0.0, 0, 0, ORIGIN, TimeLag("", Event(0), Event(0)))]
    while frontier:
        length, count, _, node, lag = heappop(frontier)
        if node not in paths:
            paths[node] = _ShortestPath(length, lag)
            for order, next_node, onward in leaving[node]:
                if next_node not in paths:
                    # Rounded, so that the noise of floats breaks no tie.
                    further = round(length + _length(onward), 6)
                    heappush(frontier, (further, count + 1, order, next_node, onward))
    del paths[ORIGIN]
    return paths
