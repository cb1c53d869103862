"""Times, amounts and tasks, as an operator reads them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import WASHOUT

STATUSES = {"underway": "Under way", "committed": "This shift", "outlook": "Outlook, may change"}


@dataclass(frozen=True)
class Clock:
    """The plant's wall clock, in whole minutes."""

    zone: ZoneInfo

    @classmethod
    def of(cls, plan: Plan) -> "Clock":
        return cls(plan.plant.zone)

    def local(self, at: datetime) -> datetime:
        return (at + timedelta(seconds=30)).astimezone(self.zone).replace(second=0, microsecond=0)

    def time(self, at: datetime) -> str:
        """In the hour that comes twice when the clocks go back, the zone's name says which."""
        local = self.local(at)
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return f"{local:%H:%M %Z}" if repeated else f"{local:%H:%M}"

    def day(self, at: datetime) -> str:
        local = self.local(at)
        return f"{local:%a} {local.day} {local:%b}"

    def day_and_time(self, at: datetime) -> str:
        return f"{self.day(at)} {self.time(at)}"

    def span(self, start_at: datetime, end_at: datetime) -> str:
        same_day = self.local(start_at).date() == self.local(end_at).date()
        end = self.time(end_at) if same_day else self.day_and_time(end_at)
        return f"{self.day_and_time(start_at)} to {end}"


def number(value: float) -> str:
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, 2) + 0:.10g}"


def count(value: float, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number(value)} {noun}{'' if number(value) == '1' else plural}"


def shortened(text: str, letters: int) -> str:
    """Cut in the middle, since long names tend to differ at the end."""
    if len(text) <= letters:
        return text
    tail = (letters - 1) // 2
    return f"{text[: letters - 1 - tail]}…{text[-tail:]}"


def task_title(task: Task) -> str:
    if task.is_tap:
        return f"Tap {task.unit} for {task.converter}, charge {task.charge}"
    if task.task == WASHOUT:
        return f"Washout into {task.converter}, as charge {task.charge}"
    if task.is_pour:
        return f"Pour charge {task.charge} into {task.converter}"
    return f"{task.converter}: {task.task}, charge {task.charge}"


def task_details(task: Task, clock: Clock) -> str:
    """What pointing at a task shows, one fact to a line."""
    amount = f", {count(task.ladles, 'ladle')}" if task.ladles else ""
    return (
        f"{task_title(task)}\n{clock.span(task.start_at, task.end_at)}\n"
        f"{number(task.minutes)} min{amount}{', emits' if task.emits else ''}\n"
        f"{STATUSES[task.status]}\nCycle {task.cycle_id}"
    )
