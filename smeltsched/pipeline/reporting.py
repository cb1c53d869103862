"""Writes a plan folder together with its page, report.html.

It is apart from `publishing` so that `smeltsched plan` does not load pandas.
"""

from pathlib import Path

from smeltsched.aisle.plan import Plan
from smeltsched.archive.folder import write_plan_folder
from smeltsched.archive.plan_files import Notes
from smeltsched.optimize.fallback import failure_warnings
from smeltsched.report.page import render


def report_of(plan: Plan, notes: Notes) -> str:
    """The HTML of a plan's page, with the warnings and the repair that its notes hold."""
    failures = failure_warnings(plan.provenance.failed_engines if plan.provenance else ())
    warnings = (*notes.warnings, *failures)
    return render(plan, warnings=warnings, filled=notes.filled, revision=notes.repair)


def save_plan(folder: str | Path, plan: Plan, notes: Notes | None = None) -> None:
    """Write a whole plan folder, report.html included."""
    notes = notes or Notes()
    write_plan_folder(folder, plan, report_of(plan, notes), notes)
