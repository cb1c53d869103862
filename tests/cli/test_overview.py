import pytest

from tests.report.plans import CASES
from tests.report.reading import words


@pytest.mark.slow
def test_a_range_of_a_real_archive(smeltsched, tmp_path):
    case, archive, page = CASES / "half-day", tmp_path / "archive", tmp_path / "overview.html"
    inputs = ("--plant", case / "plant.toml", "--state", case / "state.json")
    assert smeltsched("roll", *inputs, "--archive", archive, "--periods", 3).code == 0
    overview = ("overview", "--archive", archive, "--out", page)

    refused = smeltsched(*overview, "--to", "2020-01-01")
    assert (refused.code, page.exists()) == (2, False)

    assert smeltsched(*overview, "--from", "2026-01-05T19:00").code == 0
    sql = "SELECT count(*) FROM tasks WHERE task = 'cast' AND period_start > '2026-01-05 12:00'"
    casts = smeltsched("query", "--archive", archive, "--format", "csv", sql).out.split()[-1]
    assert f"Tue 6 Jan 2026 19:00 {casts} casts in 2 shifts" in words(page.read_text("utf-8"))
