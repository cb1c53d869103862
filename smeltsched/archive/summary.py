"""summary.json: what a plan is worth, what it breaks, and what its reader should know."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from smeltsched.aisle.fields import Instant
from smeltsched.aisle.plan import (
    LEVEL_TOLERANCE_LADLES,
    TIME_TOLERANCE,
    Breach,
    Horizon,
    Plan,
    PlanStatus,
)
from smeltsched.aisle.revision import Action, Revision
from smeltsched.aisle.windows import Window
from smeltsched.archive.documents import Document, Record

_ONLY_FOR_A_REPAIR = Field(exclude_if=lambda value: value is None)


class Notes(Record):
    """What goes with a plan, besides the plan.

    `filled` tells which readings the carried state stood in for. `calendar_windows` are those of
    the state's windows that the calendar added. `repair` says what a repair changed, and why.
    """

    warnings: tuple[str, ...] = ()
    filled: tuple[str, ...] = ()
    calendar_windows: tuple[Window, ...] = ()
    repair: Annotated[Revision | None, _ONLY_FOR_A_REPAIR] = None


class ListedBreach(Record):
    """A breach as a summary lists it. Another tool need give only the rule."""

    rule: str
    unit: str | None = None
    at: Instant | None = None
    size: float | None = None
    measure: Literal["minutes", "ladles", "converters", "tasks"] | None = None
    message: str | None = None

    def describes(self, breach: Breach) -> bool:
        tolerance = 1 / 60 if breach.measure == "minutes" else LEVEL_TOLERANCE_LADLES
        return (
            self.rule == breach.rule
            and self.unit in {None, breach.unit}
            and (self.at is None or abs(self.at - breach.at) <= TIME_TOLERANCE)
            and (self.size is None or abs(self.size - breach.size) <= tolerance)
        )


class _Worth(Document):
    as_of: Instant
    period_end: Instant
    horizon_end: Instant
    status: PlanStatus
    objective: float
    bound: float | None
    casts: int
    committed_casts: int
    breaches: tuple[ListedBreach, ...]
    seconds: dict[str, float] = Field(default_factory=dict)


class Summary(Notes, _Worth):
    action: Annotated[Action | None, _ONLY_FOR_A_REPAIR] = None

    @classmethod
    def of(cls, plan: Plan, notes: Notes) -> "Summary":
        return cls(
            **vars(plan.horizon),
            status=plan.status,
            objective=plan.objective,
            bound=plan.bound,
            casts=plan.casts,
            committed_casts=plan.committed_casts,
            breaches=tuple(ListedBreach(**vars(breach)) for breach in plan.breaches),
            seconds=dict(plan.seconds),
            action=notes.repair.action if notes.repair else None,
            **dict(notes),
        )

    @property
    def horizon(self) -> Horizon:
        return Horizon(self.as_of, self.period_end, self.horizon_end)

    def breaches_among(self, found: Sequence[Breach]) -> Iterator[Breach]:
        """The listed breaches, in full. One that the plan does not commit stays as listed."""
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
