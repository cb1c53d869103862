"""What became of one period."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from smeltsched.aisle.plan import PlanStatus
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import StartState
from smeltsched.archive.manifest import Manifest
from smeltsched.archive.plan_files import REPORT, read_summary
from smeltsched.archive.summary import ListedBreach
from smeltsched.errors import BadInputError, NoPlanError, SmeltschedError

Result = Literal["published", "unchanged", "failed"]

MOST_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class Outcome:
    """`unchanged` means that a run with the same inputs was published already."""

    period_start: datetime
    result: Result
    period_end: datetime | None = None
    address: str | None = None
    revision: int | None = None
    status: PlanStatus | None = None
    objective: float | None = None
    bound: float | None = None
    casts: int | None = None
    committed_casts: int | None = None
    start_state: StartState | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    exit_code: int = 0
    breaches: tuple[ListedBreach, ...] = ()

    @classmethod
    def of(cls, archive: Archive, manifest: Manifest, result: Result) -> "Outcome":
        summary = read_summary(archive.reader(manifest))
        return cls(
            period_start=manifest.period_start,
            result=result,
            period_end=manifest.period_end,
            address=archive.address(manifest),
            revision=manifest.revision,
            status=summary.status,
            objective=summary.objective,
            bound=summary.bound,
            casts=summary.casts,
            committed_casts=summary.committed_casts,
            start_state=manifest.start_state,
            warnings=(*summary.warnings, *summary.filled),
            breaches=summary.breaches,
        )

    @classmethod
    def failed(cls, period_start: datetime, error: SmeltschedError) -> "Outcome":
        return cls(period_start, "failed", error=str(error), exit_code=error.exit_code)

    @property
    def report(self) -> str | None:
        """The address of report.html."""
        return self.address and f"{self.address}/{REPORT}"

    def as_json(self) -> dict[str, Any]:
        return dict(TypeAdapter(Outcome).dump_python(self, mode="json"))


def raise_failures(outcomes: Iterable[Outcome], not_tried: int = 0) -> None:
    """One error that names the failed periods, with the highest of their exit codes."""
    failed = sorted((o for o in outcomes if o.error), key=lambda outcome: outcome.period_start)
    if not failed:
        return
    lines = ["1 period failed:" if len(failed) == 1 else f"{len(failed)} periods failed:"]
    for outcome in failed[:MOST_FAILURES_SHOWN]:
        reason = str(outcome.error).replace("\n", "\n    ")
        lines.append(f"  {outcome.period_start:%Y-%m-%dT%H:%MZ}: {reason}")
    if len(failed) > MOST_FAILURES_SHOWN:
        lines.append(f"  And {len(failed) - MOST_FAILURES_SHOWN} more.")
    if not_tried:
        lines.append(f"The carried chain stops there, with {not_tried} more not planned.")
    bad_input = all(outcome.exit_code == BadInputError.exit_code for outcome in failed)
    raise (BadInputError if bad_input else NoPlanError)("\n".join(lines))
