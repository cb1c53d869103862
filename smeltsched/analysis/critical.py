"""The chain of tasks and rules that sets the last cast, and each task's slack.

Both are shortest paths, where a link's length is the time that the plan leaves spare on it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST
from smeltsched.analysis.network import ORIGIN, Link, Network

# Times are rounded to the second, so a link with less than this to spare is tight.
TIGHT_MINUTES = 1.5 / 60
LAST_CAST, UNDER_WAY, _LASTS = "last_cast", "underway", "lasts"


@dataclass(frozen=True)
class ChainStep:
    """`rule` ties the task to the one before it in the chain, or the first to a fixed time.

    `spare_minutes` is any wait that the rule does not ask for.
    """

    task: Task
    rule: str
    spare_minutes: float


@dataclass(frozen=True)
class Slack:
    """How much later a task can run, and what gives first: the last cast, or the rule named."""

    task: Task
    minutes: float
    limited_by: str


class _Reach(NamedTuple):
    spare_minutes: float
    link: Link


def last_cast(network: Network) -> Task | None:
    casts = (task for task in network.tasks if task.task == CAST)
    return max(casts, key=lambda cast: cast.end_at, default=None)


def critical_chain(network: Network) -> tuple[ChainStep, ...]:
    """Earliest first. It ends in the last cast, or in the last task of a plan that has none."""
    last = last_cast(network) or max(network.tasks, key=lambda task: task.end_at, default=None)
    if last is None:
        return ()
    reached, event, steps = _nearest(network, _links(network), forward=True), network.end(last), []
    while task := network.task_of(event):
        link = reached[event].link
        if link.rule != _LASTS:
            steps.append(ChainStep(task, link.rule, round(_spare(network, link), 2)))
        event = link.earlier
    return tuple(reversed(steps))


def slacks(network: Network) -> tuple[Slack, ...]:
    """For each task still to start, with the order kept and the others moving as they must."""
    links = list(_links(network))
    if cast := last_cast(network):
        links.insert(0, network.not_after(network.end(cast), cast.end_at, LAST_CAST))
    reached = _nearest(network, links, forward=False)
    limits = {ORIGIN: ""}
    # Nearest first, so the event that a link leads to is known by then.
    for event, (_, link) in reached.items():
        passes_on = (
            limits[link.later] and link.rule != UNDER_WAY and not network.is_fixed(link.later)
        )
        limits[event] = limits[link.later] if passes_on else link.rule
    return tuple(
        Slack(task, round(reached[start].spare_minutes, 2), limits[start])
        for task in network.tasks
        if not network.has_begun(task) and (start := network.start(task))
    )


def _links(network: Network) -> Iterator[Link]:
    """The rules' links, and those that hold a task to its length and a fact to its time."""
    yield from network.links
    for task in network.tasks:
        start, end = network.start(task), network.end(task)
        yield from (Link(start, end, task.minutes, _LASTS), Link(end, start, -task.minutes, _LASTS))
        if network.has_begun(task):
            yield network.not_before(start, task.start_at, UNDER_WAY)
            yield network.not_after(start, task.start_at, UNDER_WAY)


def _spare(network: Network, link: Link) -> float:
    spare = network.apart(link) - link.minutes
    return spare if spare > TIGHT_MINUTES else 0


def _nearest(network: Network, links: Iterable[Link], *, forward: bool) -> dict[int, _Reach]:
    """Dijkstra's paths from the origin, or back to it. Of equal ones, that with fewest links."""
    leading: dict[int, list[tuple[int, int, Link]]] = defaultdict(list)
    for order, link in enumerate(links):
        source, target = (link.earlier, link.later) if forward else (link.later, link.earlier)
        leading[source].append((order, target, link))
    reached: dict[int, _Reach] = {}
    frontier = [(0.0, 0, 0, ORIGIN, Link(ORIGIN, ORIGIN, 0, ""))]
    while frontier:
        spare, count, _, event, link = heappop(frontier)
        if event not in reached:
            reached[event] = _Reach(spare, link)
            for order, target, onward in leading[event]:
                if target not in reached:
                    further = round(spare + _spare(network, onward), 6)
                    heappush(frontier, (further, count + 1, order, target, onward))
    del reached[ORIGIN]
    return reached
