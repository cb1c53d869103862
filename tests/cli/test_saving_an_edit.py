"""`check --tasks --out`: an edited task sheet, saved as the plan."""

import json
from datetime import timedelta

import pandas as pd
import pytest

from smeltsched import replan
from smeltsched.archive.folder import read_plan_folder
from smeltsched.archive.plan_files import Notes
from smeltsched.inputs.task_sheet import export_tasks
from smeltsched.pipeline.reporting import save_plan
from tests.reactive.plans import SHIFT, example

LATER = timedelta(minutes=2)


@pytest.fixture
def save(smeltsched, tmp_path, monkeypatch):
    """Edits the sheet of a plan, and saves it in `edited`."""
    monkeypatch.chdir(tmp_path)

    def save(edit, plan=None, notes=None):
        save_plan("today", plan or example(0.1), notes)
        (tmp_path / "tasks.csv").write_bytes(export_tasks(read_plan_folder("today")))
        edit(pd.read_csv("tasks.csv", dtype=str)).to_csv("tasks.csv", index=False)
        return smeltsched("check", "today", "--tasks", "tasks.csv", "--out", "edited")

    return save


def spare_pour(sheet):
    """The last pour of a first charge, which has no steps to move with it."""
    return sheet.index[(sheet["task"] == "charge") & (sheet["charge"] == "1")][-1]


def pour_later(by):
    def edit(sheet):
        row = spare_pour(sheet)
        start = pd.Timestamp(sheet.loc[row, "start_at"]) + by
        sheet.loc[row, ["start_at", "end_at"]] = str(start), None
        return sheet

    return edit


def test_a_sheet_that_passes_becomes_a_plan_that_can_be_repaired(save, smeltsched, tmp_path):
    ran = save(pour_later(LATER))
    assert (ran.code, "1 task moved, 0 added, 0 dropped" in ran.out) == (0, True), ran.out
    assert "edited by hand" in (tmp_path / "edited/report.html").read_text()
    assert smeltsched("check", "edited").code == 0
    flags = ("--at", "09:00", "--delay-minutes", 5, "--out", "repair")
    assert smeltsched("replan", "edited", *flags).code == 0


def test_no_cue_undoes_the_edit_and_the_other_tasks_keep_theirs(save):
    save(pour_later(LATER))
    old, new = example(0.1), read_plan_folder("edited")
    due = {task.key: task.due_at for task in old.tasks}
    (moved,) = (task for task in new.tasks if task.key not in due)
    assert (moved.due_at, moved.lead_minutes) == (moved.start_at, None)
    assert all(task.due_at >= due[task.key] for task in new.tasks if task.key in due)
    assert sum(task.due_at < task.start_at for task in new.tasks) > 20


def test_it_claims_nothing_that_was_proved_of_the_old_plan(save):
    assert example(0).status == "optimal"
    assert save(lambda sheet: sheet, example(0)).code == 0
    new = read_plan_folder("edited")
    assert (new.status, new.bound, new.margins, new.provenance) == ("feasible", None, None, None)


def test_marked_rows_are_its_pins(save):
    def mark(sheet):
        sheet.loc[spare_pour(sheet), "pin"] = "x"
        return sheet

    save(mark)
    pinned = read_plan_folder("edited")
    assert [pin.task for pin in pinned.state.pins] == ["charge"]
    save(lambda sheet: sheet.drop(columns="pin"), pinned)
    assert read_plan_folder("edited").state.pins == pinned.state.pins
    save(lambda sheet: sheet.assign(pin=None), pinned)
    assert read_plan_folder("edited").state.pins == ()


def test_an_edited_repair_keeps_its_breaches_and_its_calendar(save, smeltsched, tmp_path):
    repair = replan(example(0.1), "10:00", calendar=SHIFT / "new-cut.csv", time_limit=2)
    notes = Notes(calendar_windows=repair.calendar_windows, repair=repair.revision)
    assert save(lambda sheet: sheet, repair, notes).code == 0
    summary = json.loads((tmp_path / "edited/summary.json").read_text())
    assert (summary["status"], len(summary["calendar_windows"])) == ("recovery", 1)
    assert smeltsched("check", "edited").code == 0


def test_a_sheet_that_fails_is_never_saved(save, tmp_path):
    ran = save(pour_later(timedelta(hours=1)))
    assert (ran.code, (tmp_path / "edited").exists()) == (1, False)
    assert ran.out.endswith("Nothing was saved.\n")


def test_there_is_nothing_to_save_without_a_sheet(smeltsched, tmp_path):
    ran = smeltsched("check", tmp_path, "--out", tmp_path / "edited")
    assert (ran.code, "--out must go with --tasks" in ran.err) == (2, True)
