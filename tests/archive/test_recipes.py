"""The sample archive of format 1 must always open, and the docs' recipes must work on it."""

import re
import shlex
from pathlib import Path

import pytest

from smeltsched.archive.archive import Archive
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.errors import OutOfReachError
from tests.archive.samples import FROZEN, HOUR, NOON, frozen_copy, rolled
from tests.pipeline.jobs import plan_in

pytestmark = pytest.mark.usefixtures("blank_report")

DOCS = (Path(__file__).parents[2] / "docs/archive.md").read_text()


def recipe(heading):
    return re.search(rf"### {heading}\n.*?```\w+\n(.*?)```", DOCS, re.DOTALL)[1]


@pytest.fixture(scope="module")
def archive():
    return open_archive(FROZEN)


def hours_of(tasks):
    return ((tasks["end_at"] - tasks["start_at"]) / HOUR).sum()


def test_the_frozen_archive_opens_and_verifies(archive):
    seen = archive.periods[["revision", "repairs", "start_state", "stale"]].to_numpy().tolist()
    assert seen == [[2, 0, "given", False], [2, 1, "measured", False], [1, 0, "measured", False]]
    audit = verify(Archive.open(FROZEN))
    assert (audit.revisions, audit.faults) == (5, [])


def test_the_frozen_archives_runs_pass_the_check(smeltsched):
    assert [smeltsched("check", run).code for run in FROZEN.glob("runs/*/*")] == [0] * 5


def test_the_frozen_archive_can_be_written_to(tmp_path):
    copy = frozen_copy(tmp_path)
    assert rolled(copy, state=plan_in(copy, NOON).state)[0].revision == 3


def test_a_reader_keeps_to_the_revisions_that_it_first_saw(tmp_path, archive):
    reader = open_archive(copy := frozen_copy(tmp_path))
    rolled(copy)
    assert reader.tasks.equals(archive.tasks)
    assert reader.connect().sql("SELECT max(revision) FROM feed").fetchall() == [(2,)]


def test_a_sum_is_a_plain_number(archive):
    found = archive.query("SELECT sum(revision) AS whole, 1.5 AS part FROM periods")
    assert list(found.dtypes) == ["int64", "float64"]


def test_casts_per_day_counts_a_cast_that_was_planned_twice_once(archive):
    casts = archive.tasks[archive.tasks["task"] == "cast"].drop_duplicates("cycle_id", keep="last")
    days = casts.groupby(casts["start_at"].dt.tz_convert("America/Toronto").dt.date).size()
    found = archive.query(recipe("Casts per day"))
    assert dict(found[["day", "casts"]].to_numpy()) == days.to_dict()
    assert found["casts"].sum() == archive.periods["committed_casts"].sum() - 1


def test_converter_use(archive):
    found = archive.query(recipe("Converter use")).set_index("converter")
    hours = hours_of(archive.tasks[archive.tasks["unit"] == "A"])
    assert list(found.index) == list("ABCD")
    assert found.loc["A", "percent"] == pytest.approx(100 * hours / 36, abs=0.05)


def test_blowing_hours_against_the_limit(archive):
    found = archive.query(recipe("Blowing hours against the limit"))
    # Two may blow, but only one in the second half of the repaired shift.
    assert list(found["allowed_hours"][:2]) == [24, 18]
    blowing = hours_of(archive.tasks[archive.tasks["emits"]])
    assert found["blowing_hours"].sum() == pytest.approx(blowing, abs=0.02)


def test_drift_from_plan(archive):
    drift = archive.periods["drift_level_ladles"]
    found = archive.query(recipe("Drift from plan"))
    assert list(found["drift_level_ladles"]) == sorted(drift.dropna(), reverse=True)
    assert drift.max() > 0


def test_several_archives_are_queried_together(smeltsched, tmp_path, monkeypatch, archive):
    monkeypatch.chdir(tmp_path)
    frozen_copy(tmp_path).rename("usual")
    rolled("=cut", hours=1)
    sql = (
        "SELECT archive, count(*) FROM periods JOIN tasks USING (archive, period_start) GROUP BY 1"
    )
    ran = smeltsched(
        "query", "--archive=usual", "--archive==cut", "--format=csv", f"{sql} ORDER BY 1"
    )
    own = len(open_archive("=cut").tasks)
    assert ran.out.splitlines()[1:] == [f"'=cut,{own}", f"usual,{len(archive.tasks)}"]
    missing = smeltsched("query", "--archive=usual", "--archive=one", "--archive=two", sql)
    assert (missing.code, missing.err.count("There is no archive")) == (2, 2)


def test_csv_for_a_spreadsheet(smeltsched, tmp_path, monkeypatch, archive):
    monkeypatch.chdir(frozen_copy(tmp_path).parent)
    _, *arguments, _, _ = shlex.split(recipe("CSV for a spreadsheet").replace("\\\n", ""))
    heading, first, *rest = smeltsched(*arguments).out.splitlines()
    assert heading == "unit,task,cycle_id,start_at,end_at,ladles"
    assert ",2026-01-05 07:" in first
    assert 1 + len(rest) == len(archive.tasks)


def test_a_query_that_runs_out_of_room_is_no_bad_input(archive):
    limits = "SET memory_limit = '1MB'; SET temp_directory = '';"
    with pytest.raises(OutOfReachError, match="Out of Memory"):
        archive.query(f"{limits} SELECT list(range) FROM range(10_000_000)")
