"""Times, figures, tasks and tables in words, the same in messages, on the terminal and on pages."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from rich.cells import cell_len

from smeltsched.aisle.plan import Plan, Task
from smeltsched.aisle.plant import CAST, CASTER, CHARGE, CRANES, WASHOUT, Plant
from smeltsched.aisle.shifts import shift_start_of
from smeltsched.aisle.state import Pin
from smeltsched.aisle.windows import BlowWindow, CapacityWindow, DownWindow, Window

STATUSES = {"underway": "Under way", "committed": "This shift", "outlook": "Outlook, may change"}


def local_text(at: datetime, zone: ZoneInfo) -> str:
    """A local time in full, for messages: `2026-01-05 07:00 EST`."""
    local = at.astimezone(zone)
    return local.strftime("%Y-%m-%d %H:%M:%S %Z" if local.second else "%Y-%m-%d %H:%M %Z")


@dataclass(frozen=True)
class Clock:
    """The plant's wall clock, which gives the short times that operators read."""

    zone: ZoneInfo

    @classmethod
    def of(cls, plan: Plan) -> "Clock":
        """The clock of the plan's plant."""
        return cls(plan.plant.zone)

    def local(self, at: datetime) -> datetime:
        """The local time, to the nearest minute."""
        return (at + timedelta(seconds=30)).astimezone(self.zone).replace(second=0, microsecond=0)

    def time(self, at: datetime) -> str:
        """The time of day, `07:00`. In the hour that the clocks repeat it names the zone too."""
        local = self.local(at)
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return f"{local:%H:%M %Z}" if repeated else f"{local:%H:%M}"

    def day(self, at: datetime) -> str:
        """The day: `Mon 5 Jan`."""
        local = self.local(at)
        return f"{local:%a} {local.day} {local:%b}"

    def day_and_time(self, at: datetime) -> str:
        """The day and the time: `Mon 5 Jan 07:00`."""
        return f"{self.day(at)} {self.time(at)}"

    def near(self, at: datetime, now: datetime) -> str:
        """The time alone if it is on the day of `now` or within 12 h, or else with its day."""
        is_near = self.day(at) == self.day(now) or abs(at - now) <= timedelta(hours=12)
        return self.time(at) if is_near else self.day_and_time(at)

    def minutes_between(self, start_at: datetime, end_at: datetime) -> int:
        """The minutes between two times as they are shown, so that a reader's own sum agrees."""
        return round((self.local(end_at).timestamp() - self.local(start_at).timestamp()) / 60)

    def span(self, start_at: datetime, end_at: datetime) -> str:
        """A range of time, with the second day only if it differs: `Mon 5 Jan 07:00 to 19:00`."""
        same_day = self.local(start_at).date() == self.local(end_at).date()
        end = self.time(end_at) if same_day else self.day_and_time(end_at)
        return f"{self.day_and_time(start_at)} to {end}"


def number(value: float, decimals: int = 2) -> str:
    """A figure, rounded and with no trailing zeros: `2.5`, `40`."""
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, decimals) + 0:.10g}"


def count(value: float, noun: str) -> str:
    """A figure with its noun, plural where it should be: `1 cast`, `2 breaches`."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number(value)} {noun}{'' if number(value) == '1' else plural}"


def grouped(value: float, decimals: int = 2) -> str:
    """A figure that may be large, with its thousands marked: `115,000`, `2.5`."""
    return f"{round(value, decimals) + 0:,.15g}"


def tonnes_text(tonnes: float) -> str:
    """A mass, to the tonne unless it is small: `1,250 t`, `7.5 t`."""
    return f"{grouped(tonnes, 0 if abs(tonnes) >= 100 else 1)} t"


def in_tonnes(amount: float, tonnes_each: float | None) -> str:
    """What goes after so many ladles or casts: ` (60 t)`, or nothing if there are no tonnes."""
    return f" ({tonnes_text(amount * tonnes_each)})" if amount and tonnes_each else ""


def ladles_text(plant: Plant, ladles: float, decimals: int = 2) -> str:
    """Matte, with its tonnes if the plant gives them: `3 ladles (60 t)`."""
    return count(round(ladles, decimals), "ladle") + in_tonnes(ladles, plant.ladle_tonnes)


def casts_text(plant: Plant, casts: float) -> str:
    """Casts, with their tonnes if the plant gives them: `4 casts (1,000 t)`."""
    return count(casts, "cast") + in_tonnes(casts, plant.cast_tonnes)


def duration(minutes: float) -> str:
    """A length of time to the minute: `22 min`, `3 h`, `2 h 10 min`, `under 1 min`."""
    whole = round(minutes)
    if whole < 120:
        return f"{whole} min" if whole or not minutes else "under 1 min"
    hours, rest = divmod(whole, 60)
    return f"{hours} h {rest} min" if rest else f"{hours} h"


def later_text(minutes: float) -> str:
    """A move in time: `22 min later`, or if it is negative, `22 min earlier`."""
    return f"{duration(abs(minutes))} {'earlier' if minutes < 0 else 'later'}"


def shift_text(plan: Plan, since: datetime) -> str:
    """The time from `since` to the period's end: `this shift`, if it is from the shift's start."""
    clock = Clock.of(plan)
    if clock.minutes_between(shift_start_of(plan.plant, since), since) == 0:
        return "this shift"
    return f"this shift from {clock.time(since)}"


def shortened(text: str, letters: int) -> str:
    """Text of at most `letters`. It is cut in the middle, as long names often differ at the end."""
    if len(text) <= letters:
        return text
    tail = (letters - 1) // 2
    return f"{text[: letters - 1 - tail]}…{text[-tail:]}"


def equipment_name(name: str) -> str:
    """Equipment inside a sentence: `the acid plant`. A name with capitals gets no article."""
    words = name.replace("_", " ").strip() or name
    return f"the {words}" if words.islower() and not words.startswith("the ") else words


def equipment_title(name: str) -> str:
    """Equipment at the start of a line: `Acid plant`."""
    words = name.replace("_", " ").strip() or name
    return words.capitalize() if words.islower() else words


def equipment_is(name: str) -> str:
    """Equipment inside a sentence, with its verb: `the acid plant is`, `the aisle cranes are`."""
    is_plural = name.endswith("s") and not name.endswith(("ss", "gas", "us"))
    return f"{equipment_name(name)} {'are' if is_plural else 'is'}"


def unit_name(unit: str, equipment: Collection[str] = ()) -> str:
    """A unit at the start of a line: `FF1`, `Cranes`. `equipment` has the plant's own."""
    return equipment_title(unit) if unit in {CASTER, CRANES, *equipment} else unit


def unit_is(unit: str, equipment: Collection[str] = ()) -> str:
    """A unit inside a sentence, with its verb: `FF1 is`, `the cranes are`."""
    return equipment_is(unit) if unit in {CASTER, CRANES, *equipment} else f"{unit} is"


def blow_limit_title(limit: int) -> str:
    """An emission limit in a few words: `At most 1 converter blowing`."""
    return f"At most {count(limit, 'converter')} blowing" if limit else "No blowing"


def window_title(window: Window, equipment: Collection[str] = ()) -> str:
    """A cut, an outage or another limit in a few words: `No blowing`, `Cranes down`."""
    if isinstance(window, BlowWindow):
        return blow_limit_title(window.value)
    if isinstance(window, DownWindow):
        return f"{unit_name(window.unit, equipment)} down"
    if isinstance(window, CapacityWindow):
        return f"{equipment_title(window.unit)} limited to {grouped(window.value)}"
    low, high = number(window.feed_min_ladles_per_h), number(window.feed_max_ladles_per_h)
    if not window.feed_max_ladles_per_h:
        return f"No feed to {window.unit}"
    return f"{window.unit} fed at {low if low == high else f'{low} to {high}'} ladles/h"


def stage_name(task: Task | Pin) -> str:
    """The stage that a task belongs to: `A's charge 2`."""
    return f"{task.converter}'s charge {task.charge}"


def task_name(task: Task | Pin) -> str:
    """A task inside a sentence: `the blow of A's charge 2`."""
    if task.task in {CHARGE, WASHOUT}:
        return f"{task.converter}'s {task.task} {task.charge}"
    return f"the {task.task} of {stage_name(task)}"


def task_title(task: Task) -> str:
    """A task on a line of its own: `Tap FF1 for A, charge 2`."""
    if task.is_tap:
        return f"Tap {task.unit} for {task.converter}, charge {task.charge}"
    if task.task == WASHOUT:
        return f"Washout into {task.converter}, as charge {task.charge}"
    if task.is_pour:
        return f"Pour charge {task.charge} into {task.converter}"
    return f"{task.converter}: {task.task}, charge {task.charge}"


def task_details(task: Task, plant: Plant) -> str:
    """All that is known of a task, one fact to a line, as a tooltip shows it."""
    amount = f", {ladles_text(plant, task.ladles)}" if task.ladles else ""
    if task.task == CAST and plant.cast_tonnes:
        amount = f", {tonnes_text(plant.cast_tonnes)}"
    return (
        f"{task_title(task)}\n{Clock(plant.zone).span(task.start_at, task.end_at)}\n"
        f"{number(task.minutes)} min{amount}{', emits' if task.emits else ''}\n"
        f"{STATUSES[task.status]}\nCycle {task.cycle_id}"
    )


def recipe_change(former: Plant, now: Plant) -> str | None:
    """A sentence on how the recipe's stages or steps have changed, or None if they have not."""
    before, after = (
        [", ".join(step.task for step in stage.steps) or "no step" for stage in plant.recipe]
        for plant in (former, now)
    )
    changed = "The recipe in plant.toml has changed"
    if len(before) != len(after):
        return f"{changed}: it has {count(len(after), 'stage')}, and had {len(before)}."
    for charge, (was, is_now) in enumerate(zip(before, after, strict=True), start=1):
        if was != is_now:
            return f"{changed}: stage {charge} has {is_now}, and had {was}."
    return None


def margins_cost(plan: Plan) -> float | None:
    """The production that a plan's margins cost, or None if it has none or that is not known."""
    if plan.margins is None or plan.margins.objective_without is None:
        return None
    return max(0.0, round(plan.margins.objective_without - plan.objective, 6))


def margins_text(plan: Plan) -> str:
    """A plan's margins and their cost, as sentences. It is empty if the plant gives no spread."""
    if not (margins := plan.margins):
        unsolved = "This plan was not solved for them, so it may run at its limits."
        return unsolved if plan.plant.has_spread else ""
    sizes = (
        (margins.transfer_minutes, "min on a ladle's wait"),
        (margins.wait_minutes, "min on a converter's wait"),
        (margins.cycle_minutes, "min on a cycle"),
        (margins.level_ladles, f"ladle{'s' * (round(margins.level_ladles, 1) > 1)} on each level"),
        (margins.cut_minutes, "min before any cut"),
    )
    rooms = [f"{number(size, 1)} {what}" for size, what in sizes if round(size, 1)]
    if not rooms:
        return "None: the start state leaves no room for them." if margins.share < 1 else "None."
    sentences = [f"The plan leaves {', '.join(rooms)}."]
    if margins.share < 1:
        percent = min(99, round(100 * margins.share))
        sentences.append(
            f"That is {percent}% of what the spread calls for: the start state allows no more."
        )
    if (cost := margins_cost(plan)) is None:
        sentences.append("Their cost was not worked out for this plan.")
    elif not cost:
        is_proved = plan.status == "optimal"
        sentences.append(
            "They cost nothing." if is_proved else "No plan without them was found that makes more."
        )
    else:
        without = plan.objective + cost
        sentences.append(
            f"They cost {number(100 * cost / without, 1)}% of production: "
            f"a score of {number(plan.objective)} against {number(without)} without them."
        )
    return " ".join(sentences)


def table_lines(
    headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: Collection[str] = ()
) -> list[str]:
    """A plain-text table, headings first. The columns named in `numbers` are set to the right."""
    lines = [headings, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, heading: str, width: int) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if heading in numbers else cell + gap

    return ["  ".join(map(padded, line, headings, widths)).rstrip() for line in lines]
