"""The files of a plan folder: a plan turned into bytes, and back.

It does no I/O, so it serves both a folder on a disk and a run in an archive.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from operator import not_
from typing import Annotated, Literal

from pydantic import Field

from smeltsched.aisle.carry import state_at
from smeltsched.aisle.checker import find_breaches
from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    TIME_TOLERANCE,
    TOLERANCE_MINUTES,
    Breach,
    Engine,
    EngineFailure,
    FeedRow,
    Horizon,
    Limits,
    Margins,
    Plan,
    PlanStatus,
    Provenance,
    ShiftSoFar,
    Task,
)
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.revision import Action, Revision
from smeltsched.aisle.state import State
from smeltsched.aisle.tonnage import tapped_ladles, tonnes
from smeltsched.aisle.upsets import UpsetReport, reported_windows
from smeltsched.aisle.windows import Window
from smeltsched.archive.columns import PLAN_FEED, PLAN_TASKS
from smeltsched.archive.formats import Document, StoredValue, read_rows, to_arrow, to_parquet
from smeltsched.inputs.settings_files import (
    plant_from_toml,
    plant_to_toml,
    state_from_json,
    state_to_json,
)
from smeltsched.tabular.files import decode

PLANT, STATE = "plant.toml", "state.json"
TASKS, FEED = "tasks.parquet", "feed.parquet"
SUMMARY, NEXT_STATE, REPORT = "summary.json", "next_state.json", "report.html"
INPUTS, OUTPUTS = (PLANT, STATE), (TASKS, FEED, SUMMARY, NEXT_STATE, REPORT)
# Only in a run of an archive that failed.
FAILURE = "failure.json"

# Gives the content of one of a plan folder's files, by its name.
FileReader = Callable[[str], bytes]

# Marks a key that summary.json leaves out if it has no value.
_OPTIONAL_KEY = Field(exclude_if=lambda value: value is None)


class Notes(StoredValue):
    """What is stored with a plan for its reader: warnings, and how the plan came about.

    `filled` tells which values were carried or rolled forward, not read. `calendar_windows` are
    those of the state's windows that the calendar or a report added. `repair` says what a repair
    changed, and why. `reports` are the crew's reports of upsets that the plan allows for.
    """

    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()
    calendar_windows: tuple[Window, ...] = ()
    repair: Annotated[Revision | None, _OPTIONAL_KEY] = None
    reports: Annotated[tuple[UpsetReport, ...], Field(exclude_if=not_)] = ()

    @property
    def calendar_rows(self) -> tuple[Window, ...]:
        """Those of `calendar_windows` that no report gave."""
        reported = reported_windows(self.reports)
        return tuple(window for window in self.calendar_windows if window not in reported)


class ListedBreach(StoredValue):
    """A breach as summary.json lists it. Another tool that writes one need give only the rule."""

    rule: str
    unit: str | None = None
    at: Instant | None = None
    size: float | None = None
    measure: Literal["minutes", "ladles", "converters", "tasks"] | None = None
    message: str | None = None

    def describes(self, breach: Breach) -> bool:
        """Whether this entry matches `breach`, within tolerance, in every field that it gives."""
        tolerance = TOLERANCE_MINUTES if breach.measure == "minutes" else LEVEL_TOLERANCE_LADLES
        return (
            self.rule == breach.rule
            and self.unit in {None, breach.unit}
            and (self.at is None or abs(self.at - breach.at) <= TIME_TOLERANCE)
            and (self.size is None or abs(self.size - breach.size) <= tolerance)
        )


class _PlanFigures(Document):
    """The keys of summary.json that come from the plan. As a base class, they are written first."""

    as_of: Instant
    period_end: Instant
    horizon_end: Instant
    status: PlanStatus
    objective: float
    bound: float | None
    casts: int
    committed_casts: int
    product_tonnes: Annotated[float | None, _OPTIONAL_KEY] = None
    committed_product_tonnes: Annotated[float | None, _OPTIONAL_KEY] = None
    matte_tonnes: Annotated[float | None, _OPTIONAL_KEY] = None
    committed_matte_tonnes: Annotated[float | None, _OPTIONAL_KEY] = None
    breaches: tuple[ListedBreach, ...]
    seconds: dict[str, float] = Field(default_factory=dict)
    margins: Annotated[Margins | None, _OPTIONAL_KEY] = None
    so_far: Annotated[ShiftSoFar | None, _OPTIONAL_KEY] = None
    # The fields of `Provenance`.
    version: Annotated[str | None, _OPTIONAL_KEY] = None
    engine: Annotated[Engine | None, _OPTIONAL_KEY] = None
    method: Annotated[str | None, _OPTIONAL_KEY] = None
    solver: Annotated[str | None, _OPTIONAL_KEY] = None
    limits: Annotated[Limits | None, _OPTIONAL_KEY] = None
    failed_engines: Annotated[tuple[EngineFailure, ...], Field(exclude_if=not_)] = ()


class Summary(Notes, _PlanFigures):
    """The content of summary.json: a plan's horizon, objective and breaches, and its notes."""

    action: Annotated[Action | None, _OPTIONAL_KEY] = None

    @classmethod
    def of(cls, plan: Plan, notes: Notes) -> "Summary":
        """The summary of a plan and its notes."""
        ladle, cast = plan.plant.ladle_tonnes, plan.plant.cast_tonnes
        return cls(
            **vars(plan.horizon),
            status=plan.status,
            objective=plan.objective,
            bound=plan.bound,
            casts=plan.casts,
            committed_casts=plan.committed_casts,
            product_tonnes=tonnes(plan.casts, cast),
            committed_product_tonnes=tonnes(plan.committed_casts, cast),
            matte_tonnes=tonnes(tapped_ladles(plan), ladle),
            committed_matte_tonnes=tonnes(tapped_ladles(plan, committed=True), ladle),
            breaches=tuple(ListedBreach(**vars(breach)) for breach in plan.breaches),
            seconds=dict(plan.seconds),
            margins=plan.margins,
            so_far=plan.so_far,
            **(vars(plan.provenance) if plan.provenance else {}),
            action=notes.repair.action if notes.repair else None,
            **dict(notes),
        )

    @property
    def horizon(self) -> Horizon:
        """The plan's start, the end of its period and the end of its horizon."""
        return Horizon(self.as_of, self.period_end, self.horizon_end)

    @property
    def provenance(self) -> Provenance | None:
        """How the plan was made, if the summary says."""
        if not (self.version and self.engine and self.method and self.solver and self.limits):
            return None
        made_by = self.version, self.engine, self.method, self.solver
        return Provenance(*made_by, self.limits, self.failed_engines)

    def breaches_among(self, found: Sequence[Breach]) -> Iterator[Breach]:
        """The listed breaches, each in full if it is among those that the checker `found`.

        A listed breach that was not found is given as it is listed.
        """
        yield from (b for b in found if any(listed.describes(b) for listed in self.breaches))
        for listed in self.breaches:
            if not any(map(listed.describes, found)):
                yield Breach(
                    listed.rule,
                    listed.unit or "any unit",
                    listed.at or self.as_of,
                    listed.size or 0,
                    listed.measure or "tasks",
                    listed.message or "",
                )


def plan_files(plan: Plan, report: str, notes: Notes) -> dict[str, bytes]:
    """The content of each file of a plan's folder, by name. `report` is the page's HTML."""
    next_state = without_windows(state_at(plan, plan.horizon.period_end), notes.calendar_windows)
    return {
        PLANT: plant_to_toml(plan.plant).encode(),
        STATE: state_to_json(plan.state).encode(),
        TASKS: to_parquet(to_arrow(PLAN_TASKS, map(vars, in_order(plan.tasks)))),
        FEED: to_parquet(to_arrow(PLAN_FEED, map(vars, plan.feed))),
        SUMMARY: Summary.of(plan, notes).to_bytes(),
        NEXT_STATE: state_to_json(next_state).encode(),
        REPORT: report.encode(),
    }


def read_plan(read: FileReader) -> Plan:
    """The plan that a folder's files hold, whether or not it would pass the check."""
    plant, state = read_inputs(read)
    summary = read_summary(read)
    plan = Plan(
        plant=plant,
        state=state,
        horizon=summary.horizon,
        tasks=tuple(Task(**row) for row in read_rows(PLAN_TASKS, read(TASKS), TASKS)),
        feed=tuple(FeedRow(**row) for row in read_rows(PLAN_FEED, read(FEED), FEED)),
        status=summary.status,
        objective=summary.objective,
        bound=summary.bound,
        seconds=summary.seconds,
        margins=summary.margins,
        provenance=summary.provenance,
        so_far=summary.so_far,
    )
    if not summary.breaches:
        return plan
    return replace(plan, breaches=tuple(summary.breaches_among(find_breaches(plan))))


def read_inputs(read: FileReader) -> tuple[Plant, State]:
    """The plant and the start state that a plan was made from."""
    plant = read_plant(read)
    return plant, read_state(read, STATE, plant)


def read_plant(read: FileReader) -> Plant:
    """The plant in plant.toml."""
    return plant_from_toml(decode(read(PLANT), PLANT), PLANT)


def read_state(read: FileReader, name: str, plant: Plant) -> State:
    """The state in the file `name`, which must fit `plant`."""
    return state_from_json(decode(read(name), name), plant, name)


def read_summary(read: FileReader) -> Summary:
    """The content of summary.json."""
    return Summary.from_bytes(read(SUMMARY), SUMMARY)


def in_order(tasks: Iterable[Task]) -> list[Task]:
    """Tasks in the order in which they are stored: by start, then by end, unit and name."""
    return sorted(tasks, key=lambda task: (task.start_at, task.end_at, task.unit, task.task))


def without_windows(state: State, calendar_windows: Iterable[Window]) -> State:
    """A state without the windows that the calendar added, ready to carry to the next plan.

    The calendar is read again for each plan, so a row deleted from it must not live on in the
    state.
    """
    from_calendar = set(calendar_windows)
    kept = tuple(window for window in state.windows if window not in from_calendar)
    return state.model_copy(update={"windows": kept})
