"""The `[spread]` table of plant.toml: how far tasks stray from their usual times."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from smeltsched.aisle.faults import shown
from smeltsched.aisle.fields import Name, Settings

MOST_SHARE = 2

Share = Annotated[float, Field(strict=True, ge=0, le=MOST_SHARE)]


class Spread(Settings):
    """Standard deviations, as shares of a task's usual time. No plan depends on them."""

    default: Share = 0.1
    tasks: dict[Name, Share] = Field(default_factory=dict)

    def of(self, task: str) -> float:
        return self.tasks.get(task, self.default)

    def require_tasks_among(self, known: Iterable[str]) -> None:
        """For a field validator: a misspelt task would silently get the default."""
        names = dict.fromkeys(known)
        if unknown := [shown(task) for task in self.tasks if task not in names]:
            raise ValueError(f"but its tasks are {', '.join(names)}, not {', '.join(unknown)}")
