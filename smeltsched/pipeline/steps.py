"""The stages from a start state to a published plan, each working on a `Run`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from smeltsched import stages as solver
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.state import State
from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.commit import commit
from smeltsched.archive.manifest import Drift, Manifest
from smeltsched.archive.plan_files import PLANT
from smeltsched.archive.summary import Notes
from smeltsched.inputs.calendar import apply_calendar
from smeltsched.optimize.draft import Draft
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.reporting import report_of
from smeltsched.pipeline.run import EVENTS, REQUEST, VALIDATION, Run

Step = Callable[[Run], object]
Approval = Callable[[published.Tables], None]


@dataclass(frozen=True)
class Start:
    """What the validate stage hands on."""

    draft: Draft
    notes: Notes
    drift: Drift | None
    files: tuple[str, ...]


def start_from(
    run: Run,
    state: State,
    *,
    read_historian: bool,
    warnings: Sequence[str] = (),
    filled: Sequence[str] = (),
) -> Start:
    request = run.request
    state, from_calendar = apply_calendar(state, request.calendar)
    follows = request.handed if request.start_state != "given" else None
    return Start(
        draft=solver.start(run.plant, state, request.options),
        notes=Notes(
            warnings=tuple(dict.fromkeys((*request.warnings, *warnings))),
            filled=tuple(filled),
            calendar_windows=from_calendar,
        ),
        drift=Drift.between(follows, state) if follows else None,
        files=(REQUEST, PLANT, EVENTS, VALIDATION) if read_historian else (REQUEST, PLANT),
    )


def bound(run: Run) -> Draft:
    return solver.bound(run.result("validate", Start).draft)


def solve(run: Run) -> Draft:
    return solver.solve(run.result("bound", Draft))


def timing(run: Run) -> Draft:
    return solver.timing(run.result("solve", Draft))


def feed(run: Run) -> Plan:
    return solver.feed(run.result("timing", Draft))


def check(run: Run) -> Plan:
    return solver.confirm(run.result("feed", Plan))


def take(run: Run, step: Step) -> None:
    """Run one stage. Its result goes by its name."""
    with run.keeping_failures(step.__name__):
        run.finish(step.__name__, step(run))


def publish(run: Run, approve: Approval | None = None) -> Outcome:
    """Commit the checked plan, if `approve` finds no fault with its tables."""
    archive = run.archive
    if run.manifest:
        return finish_publishing(archive, run.manifest)
    start, plan = run.result("validate", Start), run.result("check", Plan)
    with run.keeping_failures("publish"):
        report = report_of(plan, start.notes)
        run.save()
        manifest = commit(
            archive,
            run.request,
            plan,
            report,
            start.notes,
            drift=start.drift,
            kept_already={name: run.file(name) for name in start.files},
            approve=approve,
        )
    ours = manifest.run == run.request.run
    return Outcome.of(archive, manifest, "published" if ours else "unchanged")


def finish_publishing(archive: Archive, committed: Manifest) -> Outcome:
    """For a period that is committed, write whatever a crash left out of published/."""
    in_force = archive.in_force(committed.period_start) or committed
    if published.lagging(archive, in_force):
        published.write(archive, in_force)
    return Outcome.of(archive, in_force, "unchanged")


def complete(run: Run, validate: Step, approve: Approval | None = None) -> Outcome:
    """Every stage after the snapshot, in this process."""
    if not run.manifest:
        for step in (validate, bound, solve, timing, feed, check):
            take(run, step)
    return publish(run, approve)
