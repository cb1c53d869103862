"""`smeltsched plan`, and what it prints."""

import json
import shutil

import pytest

from smeltsched.archive.folder import read_plan_folder
from smeltsched.cli import output
from smeltsched.inputs.task_sheet import export_tasks
from tests.archive.samples import case_files, case_flags, small_plan

SHORT = ("--horizon-hours", 3)


def test_it_writes_the_folder_and_prints_plain_text(smeltsched, tmp_path):
    ran = smeltsched("plan", *case_flags(), "--out", tmp_path, *SHORT)
    plan, lines = read_plan_folder(tmp_path), ran.out.splitlines()
    assert ran.code == 0
    assert lines[0].endswith("2026-01-05 07:00 EST to 2026-01-05 10:00 EST")
    assert lines[1].startswith(f"Status optimal: objective {plan.objective:g}, bound")
    assert lines[4].split() == ["Start", "End", "Unit", "Task", "For"]
    assert lines[5].split()[:4] == ["07:00", "07:10", plan.tasks[0].unit, "tap"]
    assert ran.out.isascii()
    assert "\x1b" not in ran.out
    assert "action" not in json.loads((tmp_path / "summary.json").read_text())


def test_a_long_solve_logs_its_best_objective_and_bound_when_they_change(monkeypatch, capsys):
    clock = iter([0, 1, 3, 6, 9])
    monkeypatch.setattr(output, "monotonic", lambda: next(clock))
    with output.solve_progress() as show:
        for best in (None, 120, 120, 125):
            show(best, 126)
    logged = capsys.readouterr().err.splitlines()
    assert logged == ["Solving: best 120, bound 126 (3 s)", "Solving: best 125, bound 126 (9 s)"]


def test_the_faults_of_both_files_and_the_flags_are_named_at_once(smeltsched, tmp_path):
    for path in case_files():
        (tmp_path / path.name).write_text(path.read_text().replace("ladles", "ladels", 1))
    files = ("--plant", tmp_path / "plant.toml", "--state", tmp_path / "state.json")
    ran = smeltsched("plan", *files, "--out", tmp_path / "out", "--method", "fast")
    assert (ran.code, ran.out) == (2, "")
    assert all(part in ran.err for part in ("min_ladels", "level_ladels", "'fast'"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("out", ["notes", "notes/plan"])
def test_a_file_in_the_way_is_bad_input(smeltsched, tmp_path, out):
    (tmp_path / "notes").write_text("mine")
    ran = smeltsched("plan", *case_flags(), "--out", tmp_path / out, *SHORT)
    assert (ran.code, (tmp_path / "notes").read_text()) == (2, "mine")
    assert "cannot be written" in ran.err


def test_the_plants_calendar_is_applied_and_not_carried_over(smeltsched, tmp_path):
    plant, state = case_files()
    (tmp_path / "plant.toml").write_text(f'calendar = "outages.csv"\n{plant.read_text()}')
    (tmp_path / "outages.csv").write_text(
        "kind,unit,start,end\ndown,A,2026-01-05 07:00,2026-01-06 07:00\n"
    )
    out = tmp_path / "out"
    smeltsched("plan", "--plant", tmp_path / "plant.toml", "--state", state, "--out", out, *SHORT)
    assert "A" not in {task.converter for task in read_plan_folder(out).tasks}
    assert json.loads((out / "next_state.json").read_text())["windows"] == []
    shutil.move(tmp_path / "outages.csv", tmp_path / "gone.csv")
    assert smeltsched("check", out).code == 0


def test_a_what_if_is_planned_and_kept_in_the_folder(smeltsched, tmp_path):
    smeltsched("plan", *case_flags(), "--out", tmp_path, *SHORT, "--set=cranes.tap_gap_minutes=45")
    plan = read_plan_folder(tmp_path)
    assert plan.plant.cranes.tap_gap_minutes == 45
    assert plan.objective < small_plan().objective


def test_a_pinned_task_keeps_its_time(smeltsched, tmp_path):
    heading, first, *_ = export_tasks(small_plan()).decode("utf-8-sig").splitlines()
    moved = first.replace("07:10", "07:40").replace("07:00", "07:30")
    (tmp_path / "pins.csv").write_text(f"{heading}\nx{moved}\n")
    flags = ("--out", tmp_path / "out", "--pins", tmp_path / "pins.csv", *SHORT)
    assert smeltsched("plan", *case_flags(), *flags).code == 0
    plan = read_plan_folder(tmp_path / "out")
    (pin,) = plan.state.pins
    assert f"{pin.start_at:%H:%M}" == "12:30"
    assert pin.start_at in {task.start_at for task in plan.tasks if task.is_tap}
