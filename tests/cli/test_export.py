import shutil

import pytest

from smeltsched.pipeline.reporting import save_plan
from tests.inputs.spreadsheets import SAVES, find, move, rows_of
from tests.report.plans import two_cycles


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "plan"
    save_plan(folder, two_cycles(late_minutes=0.67))
    return folder


def test_an_exported_sheet_passes_the_check(smeltsched, folder, tmp_path):
    sheet = tmp_path / "tasks.csv"
    assert smeltsched("export", folder, "--out", sheet, "--separator", ";").code == 0
    assert sheet.read_text("utf-8-sig").startswith("pin;unit;task;")
    assert smeltsched("check", folder, "--tasks", sheet).code == 0


def test_an_edit_that_breaks_a_rule_fails_it(smeltsched, folder, tmp_path):
    rows = rows_of(two_cycles(late_minutes=0.67))
    move(find(rows, "B", 5, "cast"), 15)
    ran = smeltsched("check", folder, "--tasks", SAVES["German"](tmp_path / "tasks.csv", rows))
    assert ran.code == 1
    assert "recipe: B at 2026-01-05 23:10" in ran.out


def test_the_sheet_goes_to_standard_output_by_default(smeltsched, folder):
    assert len(smeltsched("export", folder).out.splitlines()) == 45


@pytest.mark.parametrize(("name", "cause"), [("a.csv", "may hold edits"), ("a.xlsx", "is CSV")])
def test_a_planners_file_is_never_replaced(smeltsched, folder, tmp_path, name, cause):
    (tmp_path / name).write_text("edited")
    ran = smeltsched("export", folder, "--out", tmp_path / name)
    assert (ran.code, (tmp_path / name).read_text()) == (2, "edited")
    assert cause in ran.err


def test_a_folder_whose_plant_lost_a_stage_is_bad_input(smeltsched, folder, tmp_path):
    sheet, changed = tmp_path / "tasks.csv", shutil.copytree(folder, tmp_path / "plan")
    smeltsched("export", folder, "--out", sheet)
    before, _fourth, last = (changed / "plant.toml").read_text().rsplit("[[recipe]]", 2)
    (changed / "plant.toml").write_text(f"{before}[[recipe]]{last}")
    for ran in (smeltsched("export", changed), smeltsched("check", changed, "--tasks", sheet)):
        assert (ran.code, ran.out) == (2, "")
        assert "charge 5 is not among the recipe's 4 stages" in ran.err
