"""The worker process that previews and publishes a board's repairs, one at a time.

A solve takes a core for seconds, and its libraries are not safe in threads. In a process of its own
it holds up neither the other viewers nor, inside Airflow, the API that the tasks depend on.
"""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack
from dataclasses import asdict
from threading import Lock
from typing import Any
from uuid import uuid4
from weakref import finalize

from smeltsched.aisle.upsets import Signature, UpsetReport, upset_text, withdrawal_text
from smeltsched.aisle.wording import Clock, casts_text
from smeltsched.board.forms import Submission, UpdateForm, UpsetForm, WithdrawalForm, can_be_undone
from smeltsched.errors import BadInputError, SmeltschedError
from smeltsched.pipeline.crew_reports import Proposal, ReportDesk
from smeltsched.pipeline.looking import Look
from smeltsched.pipeline.workers import workers
from smeltsched.report.repair_summary import summarise_repair

# Previews and reports that may wait or be worked on at once, in one server process.
MAX_WAITING = 12
# Reports that stand, or that ended within the last day.
MAX_REPORTS = 200

Answer = dict[str, Any]


class BusyError(SmeltschedError):
    """Too many previews and reports are waiting."""


class RepairWorker:
    """One process, which starts when it is first needed, and again if it dies."""

    def __init__(self) -> None:
        self._lock, self._stack = Lock(), ExitStack()
        self._pool: Executor | None = None
        self._waiting: set[Future[Any]] = set()
        finalize(self, self._stack.close)

    def warm_up(self) -> None:
        """Start the process and load its solvers, so that the first report does not wait."""
        if self._pool is None:
            self.submit(_load_solvers)

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Queue some work. If too much is waiting already, raise `BusyError`."""
        with self._lock:
            self._waiting = {each for each in self._waiting if not each.done()}
            if len(self._waiting) >= MAX_WAITING:
                raise BusyError(f"{MAX_WAITING} reports are waiting. Try again in a moment.")
            try:
                future = self._started().submit(work, *arguments)
            except BrokenExecutor:
                self.close()
                future = self._started().submit(work, *arguments)
            self._waiting.add(future)
            return future

    def close(self) -> None:
        """Stop the process, once it has done what is waiting."""
        self._stack.close()
        self._pool = None

    def _started(self) -> Executor:
        self._pool = self._pool or self._stack.enter_context(workers(1))
        return self._pool


# The rest runs in the worker.


def _load_solvers() -> None:
    from smeltsched.optimize.warm_up import load_search

    load_search()


def preview(desk: ReportDesk, sent: Submission) -> Answer:
    """What a report would change and cost, and the request that would confirm it."""
    form, confirm = sent.report, sent.model_copy(update={"id": sent.id or uuid4().hex})
    if isinstance(form, UpdateForm) and form.kind == "plan":
        start = "the historian's readings" if desk.job.historian else "where the last plan ends"
        return {"happened": f"The shift will be planned from {start}.", "confirm": confirm}
    said = ""

    def make(look: Look) -> UpsetReport:
        nonlocal confirm, said
        report = _report(confirm, look)
        plan = look.shift.plan
        said = upset_text(report.upset, Clock.of(plan), look.at, plan.plant.equipment)
        if isinstance(form, UpsetForm):
            confirm = confirm.model_copy(update={"report": form.settled(look)})
        else:
            said = f"{withdrawal_text(report)} {said}"
        return report

    summary = _summary(desk.try_out(None if isinstance(form, UpdateForm) else make))
    return summary | ({"happened": said} if said else {}) | {"confirm": confirm}


def publish(desk: ReportDesk, sent: Submission) -> Answer:
    """Log a report and publish its repair, and say what that changed and cost."""
    form = sent.report
    if not isinstance(form, UpdateForm):
        sent = sent.model_copy(update={"id": sent.id or uuid4().hex})
        return _summary(desk.publish(lambda look: _report(sent, look))) | {"id": sent.id}
    if form.kind == "update":
        return _summary(desk.publish(None, f"{sent.who} asked for this repair."))
    outcome = desk.plan_shift()
    casts = casts_text(desk.job.setup().plant, outcome.committed_casts or 0)
    return {"revision": outcome.revision, "happened": f"The shift is planned, with {casts}."}


def _report(sent: Submission, look: Look) -> UpsetReport:
    """The report that a submission makes or withdraws. If that is done already, it is as logged."""
    form, logged = sent.report, {report.id: report for report in look.logged}
    signature = Signature(who=sent.who, why=sent.why, at=look.at)
    if isinstance(form, WithdrawalForm):
        if not (report := logged.get(form.id)):
            raise BadInputError("There is no such report. It may have ended.")
        if report.withdrawn:
            return report
        if form.undo and not can_be_undone(report, look):
            raise BadInputError("That report is too old to undo. It can still be withdrawn.")
        return report.model_copy(update={"withdrawn": signature, "undone": form.undo})
    assert sent.id, "Its caller gives it an id."
    assert isinstance(form, UpsetForm), "Any other form makes no report."
    if report := logged.get(sent.id):
        if (report.upset.kind, report.made.who) != (form.kind, sent.who):
            raise BadInputError("Another report has that id.")
        return report
    if len(logged) >= MAX_REPORTS:
        raise BadInputError(f"The logbook takes no more than {MAX_REPORTS} reports in a day.")
    revision = look.shift.in_force.revision
    return UpsetReport(id=sent.id, upset=form.upset(look), made=signature, revision=revision)


def _summary(proposal: Proposal) -> Answer:
    answer = {"revision": proposal.revision, "status": proposal.plan.status}
    if not (revision := proposal.notes.repair):
        return answer | {"happened": "The plan needs no change."}
    summary = asdict(summarise_repair(proposal.plan, revision))
    return answer | summary | {"warnings": proposal.notes.warnings}
