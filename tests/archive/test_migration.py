"""An archive from an earlier release opens whole, grows, and then reads alike in every tool."""

import shutil
from datetime import date
from itertools import count

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smeltsched.aisle.carry import next_state
from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import COLUMN_EDITION, PERIODS, PUBLISHED
from smeltsched.archive.migration import migrate_once
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.errors import OutOfReachError
from smeltsched.pipeline.rolling import run_span
from tests.archive.samples import (
    FROZEN,
    HOUR,
    NOON,
    Killed,
    Watched,
    contents,
    frozen_copy,
    rolled,
    rows,
)
from tests.archive.test_recipes import recipe
from tests.pipeline.jobs import job_for, plan_in

pytestmark = pytest.mark.usefixtures("blank_report")

RELEASED = [table for table in PUBLISHED if table.edition == 1]


def released_rows(table):
    return pq.read_table(FROZEN / "published" / table.name, partitioning=None)


def is_migrated(archive, folder="published"):
    files = {t: list((archive / folder / t.name).rglob("*.parquet")) for t in PUBLISHED}
    is_whole = len({len(paths) for paths in files.values()}) == 1 and files[PERIODS]
    return is_whole and all(pq.read_schema(p) == t.schema for t in PUBLISHED for p in files[t])


def grow(archive):
    old = plan_in(archive, NOON + 24 * HOUR)
    return rolled(archive, 1, next_state(old), 1, plant=old.plant)[0].result


@pytest.mark.parametrize("table", RELEASED, ids=lambda table: table.name)
def test_released_columns_keep_their_places_and_their_values(table):
    released, seen = released_rows(table), open_archive(FROZEN).arrow(table.name)
    names = [*released.column_names, *["stale"] * (table is PERIODS)]
    assert seen.column_names == [*names, *(column.name for column in table.added_columns)]
    kept = [c.name for c in table.columns if c.edition == 1 and not c.corrected]
    assert seen.select(kept).equals(released.select(kept))


def test_it_has_the_new_tables_before_anything_is_written(tmp_path):
    archive = frozen_copy(tmp_path)
    seen = rows(archive)
    kinds = ["first", "rerun", "first", "repair", "first"]
    assert [row["kind"] for row in seen["revisions"]] == kinds
    assert [row["shift_date"] for row in seen["periods"]] == [date(2026, 1, d) for d in (5, 5, 6)]
    assert [row["max_blows"] for row in seen["windows"]][:3] == [2, 2, 1]
    assert "3 periods lack" in verify(Archive.open(archive)).remarks[0]
    assert contents(archive) == contents(FROZEN)


def test_a_kill_at_any_write_changes_no_row_and_the_next_try_goes_on(tmp_path):
    before = rows(FROZEN)
    for write in count(0, 3):
        archive = frozen_copy(tmp_path / str(write))
        try:
            migrate_once(Archive(Watched(archive, dies_at=write)))
            break
        except Killed:
            assert (rows(archive), verify(Archive.open(archive)).faults) == (before, [])
        migrate_once(Archive.open(archive))
        assert is_migrated(archive)
    assert write > 3 * len(PUBLISHED)
    assert Archive.open(archive).marker().column_edition == COLUMN_EDITION
    audit = verify(Archive.open(archive))
    assert (rows(archive), audit.faults, audit.remarks) == (before, [], [])


@pytest.mark.slow
@pytest.mark.parametrize("hours", [-12, 36], ids=["before", "after"])
def test_a_grown_archive_reads_alike_in_every_tool(tmp_path, monkeypatch, hours):
    monkeypatch.chdir(tmp_path)
    start = NOON + hours * HOUR
    (outcome,) = run_span(job_for(frozen_copy(tmp_path)), start, start + 12 * HOUR)
    assert outcome.result == "published"
    for table in PUBLISHED:
        names, expected = {}, open_archive("archive").arrow(table.name).select(table.schema.names)
        exec(recipe("The files, without smeltsched").replace("periods", table.name), names)
        read = [pa.table(names[f"with_{tool}"]) for tool in ("duckdb", "pandas", "polars", "arrow")]
        for each in read:
            assert each.select(table.schema.names).cast(table.schema).equals(expected), table.name
    assert open_archive("archive").periods["actual_casts"].count() == 1


@pytest.mark.parametrize(("lead_minutes", "faults"), [(None, 0), (5.0, 1)])
def test_an_older_file_is_held_to_each_column_that_it_has(tmp_path, lead_minutes, faults):
    archive = frozen_copy(tmp_path)
    old = pq.ParquetFile(path := next(archive.glob("published/tasks/*/*"))).read()
    leads = pa.array([lead_minutes] * len(old), pa.float64())
    pq.write_table(old.append_column("lead_minutes", leads), path)
    assert len(verify(Archive.open(archive)).faults) == faults


def test_an_old_pack_is_made_again(tmp_path):
    archive = frozen_copy(tmp_path)
    for table in RELEASED:
        (archive / "packs" / table.name).mkdir(parents=True)
        pq.write_table(released_rows(table), archive / "packs" / table.name / "2026-01.parquet")
    assert (rows(archive), verify(Archive.open(archive)).faults) == (rows(FROZEN), [])
    grow(archive)
    assert is_migrated(archive, "packs")
    assert not verify(Archive.open(archive)).faults


def test_a_migration_that_is_cut_short_fails_no_plan_and_its_retry_goes_on(
    tmp_path, monkeypatch, caplog
):
    archive = frozen_copy(tmp_path)

    def out_of_reach(*_):
        raise OutOfReachError("The disk is full.")

    with monkeypatch.context() as failing:
        failing.setattr(published, "rebuilt", out_of_reach)
        assert grow(archive) == "published"
    assert "The disk is full" in caplog.text
    assert not is_migrated(archive)
    assert grow(archive) == "unchanged"
    assert is_migrated(archive)


def test_files_from_an_older_writer_are_noted_and_repaired(tmp_path):
    grow(archive := frozen_copy(tmp_path))
    shutil.copytree(FROZEN / "published", archive / "published", dirs_exist_ok=True)
    audit = verify(Archive.open(archive))
    assert audit.faults == []
    assert "3 periods lack" in audit.remarks[0]
    assert verify(Archive.open(archive), repair=True).remarks == []
    assert is_migrated(archive)
