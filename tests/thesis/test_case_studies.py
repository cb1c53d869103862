import pytest

import smeltsched as package
from smeltsched.archive.folder import read_plan_folder
from smeltsched.errors import NoPlanError
from smeltsched.thesis.case_studies import STUDIES, CycleCounts
from tests.aisles import case


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.title)
def test_the_studies_are_the_thesis_cases(study):
    plant, state = case(f"thesis-{study.number}")
    assert study.plant() == plant
    assert study.follows or study.state({}) == state


@pytest.mark.parametrize(
    ("other", "same"),
    [
        (CycleCounts(0, 6, (4, 3)), True),
        (CycleCounts(0, 6, (3, 3)), False),
        (CycleCounts(0, 6, (4,)), False),
        (CycleCounts(0, 7, (4, 3)), False),
        (CycleCounts(1, 6, (4, 3)), False),
    ],
)
def test_outcomes_agree_in_all_that_the_thesis_reports(other, same):
    assert other.agrees_with(CycleCounts(0, 6, (4, None))) is same


@pytest.mark.slow
def test_the_command_gives_each_of_the_thesis_outcomes(smeltsched, tmp_path):
    ran = smeltsched("case-studies", "--out", tmp_path, "--time-limit", 600)
    assert ran.code == 0
    assert ran.out.count("  yes   optimal") == 5
    assert "mostly calibration" in ran.out
    plans = {n: read_plan_folder(tmp_path / f"case-{n}") for n in range(1, 6)}
    assert all(package.check(plan).passed for plan in plans.values())
    assert all("<svg" in (tmp_path / f"case-{n}" / "report.html").read_text() for n in plans)
    assert plans[5].state.as_of == plans[3].horizon.horizon_end
    ended = {row.furnace: row.level_end_ladles for row in plans[3].feed}
    assert {n: f.level_ladles for n, f in plans[5].state.furnaces.items()} == pytest.approx(ended)


def test_cases_with_no_plan_are_named_and_nothing_is_written(smeltsched, tmp_path, monkeypatch):
    def out_of_time(*_, method, **__):
        raise NoPlanError(f"{method} ran out of time.")

    monkeypatch.setattr("smeltsched.stages.plan", out_of_time)
    ran = smeltsched("case-studies", "--out", tmp_path / "out", "--method", "milp")
    assert (ran.code, ran.out.count("no plan"), list(tmp_path.iterdir())) == (3, 5, [])
    assert "Case 4: milp ran out of time.\nCase 5: It starts from Case 3" in ran.err


def test_a_users_file_is_not_replaced(smeltsched, tmp_path):
    (tmp_path / "case-4").mkdir()
    (tmp_path / "case-4" / "report.html").write_text("mine")
    ran = smeltsched("case-studies", "--out", tmp_path)
    assert (ran.code, [path.name for path in tmp_path.iterdir()]) == (2, ["case-4"])
