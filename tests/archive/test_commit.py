"""Retries, revisions, races and crashes."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import duckdb
import pytest

from smeltsched.aisle.carry import next_state
from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import PUBLISHED
from smeltsched.archive.commit import ArchivePosition, ConflictError, commit
from smeltsched.archive.plan_files import Notes
from smeltsched.archive.store import open_store
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
from tests.archive.samples import (
    HOUR,
    NOON,
    PLANT,
    Killed,
    Watched,
    contents,
    rolled,
    rows,
    small_plan,
    with_level,
)
from tests.pipeline.jobs import plan_in

pytestmark = pytest.mark.usefixtures("blank_report")


def test_a_retry_adds_nothing(archive_uri):
    rolled(archive_uri, 2)
    before = contents(archive_uri)
    assert [outcome.result for outcome in rolled(archive_uri, 2)] == ["unchanged"] * 2
    assert contents(archive_uri) == before


def test_changed_inputs_make_a_revision_and_later_periods_stale(archive_uri):
    rolled(archive_uri, 3)
    old = {key: data for key, data in contents(archive_uri).items() if "published" not in key}
    assert rolled(archive_uri, 1, with_level(9))[0].revision == 2
    assert contents(archive_uri).items() >= old.items()
    periods = rows(archive_uri)["periods"]
    assert [(row["revision"], row["stale"]) for row in periods] == [
        (2, False),
        (1, True),
        (1, True),
    ]
    (fault,) = verify(Archive.open(archive_uri)).faults
    assert "20260105T150000Z is stale" in fault

    rolled(archive_uri, 3, with_level(9))
    assert [(r["revision"], r["stale"]) for r in rows(archive_uri)["periods"]] == [(2, False)] * 3
    assert not verify(Archive.open(archive_uri)).faults


def test_going_back_to_the_old_inputs_is_a_revision_too(tmp_path):
    revisions = [rolled(tmp_path, 1, with_level(level))[0].revision for level in (9, 10, 9)]
    assert revisions == [1, 2, 3]


def test_a_wildcard_gives_the_plan_in_force(tmp_path):
    rolled(tmp_path, 2)
    rolled(tmp_path, 2, with_level(9))
    for name in ("tasks", "feed", "periods"):
        seen = rows(tmp_path)[name]
        sql = f"SELECT revision, month FROM '{tmp_path}/published/{name}/*/*.parquet'"
        assert duckdb.sql(sql).fetchall() == [(2, "2026-01")] * len(seen)


@pytest.mark.parametrize("inputs", ["abcdefgh", "aaaaaaaa"], ids=["other inputs", "same inputs"])
def test_of_eight_racing_writers_one_wins_and_the_rest_are_told(archive_uri, inputs):
    plan, line = small_plan(), Barrier(8)

    def write(archive, own_inputs):
        entry = ArchivePosition.find(archive, PLANT, NOON).entry(own_inputs, "given", follows=False)
        line.wait()
        try:
            return "won" if commit(archive, entry, plan, "", Notes()).run == entry.run else "same"
        except ConflictError:
            return "told"

    with ThreadPoolExecutor(8) as pool:
        results = sorted(pool.map(write, [Archive.open(archive_uri) for _ in inputs], inputs))
    assert results == ["same" if len(set(inputs)) == 1 else "told"] * 7 + ["won"]
    audit = verify(Archive.open(archive_uri))
    assert (audit.revisions, audit.faults) == (1, [])


def test_a_slow_writer_does_not_leave_an_old_revision_in_published(tmp_path):
    rolled(tmp_path)
    archive = Archive.open(tmp_path)
    ((period, old),) = archive.numbers().items()
    rolled(tmp_path, 1, with_level(9))
    published.write(archive, period, old)
    assert not published.outdated_keys(archive, period, archive.numbers_of(period))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("archive_uri", "revised", "last_writes"),
    # A run's own files are written alike on each store, so on S3 only the last is cut off.
    [("folder", False, 99), ("folder", True, 99), ("s3", True, 10)],
    indirect=["archive_uri"],
)
def test_a_kill_at_any_write_shows_the_period_whole_or_not_at_all(
    archive_uri, revised, last_writes
):
    def prepared(name):
        store = open_store(uri := f"{archive_uri}/{name}")
        Archive(store).prepare_to_write()
        if revised:
            for key, data in old.items():
                store.put(key, data)
        return uri

    rolled(f"{archive_uri}/old", 1, with_level(9))
    old = contents(f"{archive_uri}/old")
    before = rows(undisturbed := prepared("undisturbed"))
    rolled(Archive(counting := Watched(undisturbed)))
    after, seen = rows(undisturbed), []
    for write in range(next(counting.writes))[-last_writes:]:
        with pytest.raises(Killed):
            rolled(Archive(Watched(uri := prepared(write), dies_at=write)))
        seen.append([before, after].index(rows(uri)))
        rolled(uri)
        assert rows(uri) == after
        assert not verify(Archive.open(uri)).faults
    # The manifest is the moment of change, and the tables are written after it.
    assert seen == [0] * (len(seen) - len(PUBLISHED)) + [1] * len(PUBLISHED)


def test_the_next_period_finishes_what_a_kill_left_of_the_one_before(tmp_path):
    rolled(tmp_path)
    next(tmp_path.glob("published/periods/*/*")).unlink()
    rolled(tmp_path, 1, next_state(plan_in(tmp_path, NOON)))
    assert not verify(Archive.open(tmp_path)).faults


def test_finding_the_previous_shift_lists_that_shift_alone(tmp_path):
    rolled(tmp_path, 2, hours=12)
    store = Watched(tmp_path)
    position = ArchivePosition.find(Archive(store), PLANT, NOON + 24 * HOUR)
    assert position.previous.period_start == NOON + 12 * HOUR
    assert store.listed == ["manifests/20260106T000000Z/", "manifests/20260106T120000Z/"]


def test_periods_never_overlap(tmp_path):
    rolled(tmp_path, 2)
    before = contents(tmp_path)
    with pytest.raises(BadInputError, match=r"overlap 20260105T150000Z.*horizon of 3 h"):
        rolled(tmp_path, 1, hours=6)
    assert contents(tmp_path) == before
