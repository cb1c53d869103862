"""A plan's precedence network: with its order of work kept, each rule is a lag between two events.

`explain` finds the critical chain and the slack in it, and `stress` replays it.
"""

from collections.abc import Callable, Iterator

from smeltsched.aisle.plan import Plan
from smeltsched.analysis.network import emission, sequence
from smeltsched.analysis.network.events import ORIGIN, Events, Link

Rule = Callable[[Events], Iterator[Link]]

RULES: tuple[Rule, ...] = (
    sequence.recipe,
    sequence.transfer,
    sequence.crane_gap,
    sequence.standby,
    sequence.max_cycle,
    sequence.caster,
    emission.emission,
    sequence.washout,
    sequence.down,
    sequence.pin,
    sequence.horizon,
)


class Network(Events):
    """The plan keeps every link. One that a recovery breaks is eased to what the plan does.

    `furnace_level` is the rule for the furnaces, which depends on whether the feed may change.
    """

    def __init__(self, plan: Plan, furnace_level: Rule) -> None:
        super().__init__(plan)
        self.links = [
            link._replace(minutes=min(link.minutes, self.apart(link)))
            for rule in (*RULES, furnace_level)
            for link in rule(self)
            if not (self.is_fixed(link.earlier) and self.is_fixed(link.later))
        ]

    def apart(self, link: Link) -> float:
        """The minutes that the plan has between a link's events."""
        return self.planned[link.later] - self.planned[link.earlier]

    def is_fixed(self, event: int) -> bool:
        """Whether the event is past, so that no delay can move it."""
        task = self.task_of(event)
        return task is None or (self.has_begun(task) and self.planned[event] <= 0)


__all__ = ["ORIGIN", "Link", "Network"]
