"""Looking after an archive: its status, its backup, and clearing out failed runs."""

import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest
from prometheus_client.parser import text_string_to_metric_families

from smeltsched.archive.archive import Archive
from smeltsched.archive.copying import copy_archive
from smeltsched.archive.pruning import prune
from smeltsched.archive.status import Heartbeat, status_of, write_heartbeat
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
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
    with_level,
)

pytestmark = pytest.mark.usefixtures("blank_report")

MINUTE = timedelta(minutes=1)
# The frozen archive's last period is measured.
LAST_START, LAST_END = NOON + 24 * HOUR, NOON + 36 * HOUR


def faults_at(archive, at):
    return [fault.split(" is ")[0].split(" are ")[0] for fault in status_of(archive, at).faults]


def test_with_no_watch_the_plan_is_too_old_soon_after_its_period():
    found = [faults_at(Archive.open(FROZEN), LAST_END + m * MINUTE) for m in (-1, 15, 16, 61)]
    assert found == [[], [], ["The plan"], ["The plan", "The readings"]]


def test_a_watch_that_stops_is_noticed_within_the_hour_and_a_blind_one_at_once(tmp_path):
    archive, looked_at = Archive.open(frozen_copy(tmp_path)), LAST_START + HOUR
    write_heartbeat(archive, Heartbeat(looked_at=looked_at, oldest_reading_minutes=5, blind=False))
    assert [faults_at(archive, looked_at + m * MINUTE) for m in (55, 56)] == [[], ["The readings"]]
    write_heartbeat(archive, Heartbeat(looked_at=looked_at, oldest_reading_minutes=35, blind=True))
    assert "no fresh reading" in status_of(archive, looked_at).faults[0]


def test_a_plan_made_ahead_does_not_hide_a_gap(tmp_path):
    rolled(tmp_path, hours=1)
    rolled(tmp_path, hours=1, state=with_level(9).model_copy(update={"as_of": NOON + 12 * HOUR}))
    assert faults_at(Archive.open(tmp_path), NOON + 2 * HOUR) == ["The plan"]
    assert not status_of(Archive.open(tmp_path), NOON - HOUR).ok


def test_the_command_gives_words_json_and_metrics_and_fails_when_too_old(smeltsched, tmp_path):
    odd = frozen_copy(tmp_path).rename(tmp_path / 'a "b" \\ c')
    status = ("status", "--archive", odd, "--at", "2026-01-06 09:00")
    assert "Plan: 120 min old" in smeltsched(*status).out
    assert json.loads(smeltsched(*status, "--json").out)["reading_age_minutes"] == 120
    strict = smeltsched(*status, "--prometheus", "--max-plan-age-minutes", 60)
    samples = {s.name: s for f in text_string_to_metric_families(strict.out) for s in f.samples}
    assert (strict.code, samples["smeltsched_ok"].value) == (1, 0)
    assert samples["smeltsched_plan_age_seconds"][1:3] == ({"archive": str(odd)}, 7200)
    assert [smeltsched(*each).code for each in (status, status[:3])] == [0, 1]
    assert smeltsched("status", "--archive", tmp_path / "mistyped").code == 2


def test_a_backup_restores_every_row_and_takes_only_what_is_new(smeltsched, archive_uri, tmp_path):
    backup, restored = tmp_path / "backup", f"{archive_uri}-restored"
    for periods, copied in ((2, "2 revisions"), (3, "1 revision"), (3, "0 revisions")):
        rolled(archive_uri, periods, hours=1)
        assert copied in smeltsched("copy", "--archive", archive_uri, "--to", backup).out
    assert smeltsched("copy", "--archive", backup, "--to", restored).code == 0
    assert contents(restored) == contents(archive_uri)
    assert [o.result for o in rolled(restored, 4, hours=1)] == ["unchanged"] * 3 + ["published"]


def test_a_copy_that_is_killed_opens_and_goes_on(tmp_path):
    whole = rows(FROZEN)
    for write in count(5, 11):
        target = tmp_path / str(write)
        try:
            copy_archive(Archive.open(FROZEN), Archive(Watched(target, dies_at=write)))
            break
        except Killed:
            assert len(rows(target)["revisions"]) <= len(whole["revisions"])
        copy_archive(Archive.open(FROZEN), Archive.open(target))
        assert (rows(target), verify(Archive.open(target)).faults) == (whole, [])
    assert write > 50


def test_neither_damage_nor_another_history_reaches_a_backup(tmp_path):
    source, backup = frozen_copy(tmp_path), Archive.open(tmp_path / "backup")
    rolled(other := Archive.open(tmp_path / "other"))
    with pytest.raises(BadInputError, match="holds another revision 1"):
        copy_archive(Archive.open(source), other)
    next(source.glob("runs/20260106T000000Z/0002-*/tasks.parquet")).write_bytes(b"PAR1")
    with pytest.raises(BadInputError, match="does not match its checksum"):
        copy_archive(Archive.open(source), backup)
    assert list(backup.revisions().values()) == [2, 1, 1]


def test_prune_takes_only_old_runs_that_can_be_no_revision(archive_uri):
    rolled(archive_uri, hours=1)
    archive, kept = Archive.open(archive_uri), contents(archive_uri)
    period = "runs/20260105T120000Z"
    lost_manifest = f"{period}/0002-bbbb/report.html"
    doomed = [f"{period}/0001-aaaa/report.html", f"{period}/0003-cccc/request.json"]
    for key in (*doomed, f"{period}/failed-dddd/failure.json", lost_manifest):
        archive.store.put(key, b"{}")
    now = datetime.now(UTC)
    assert prune(archive, now - HOUR) == []
    assert len(prune(archive, now + HOUR, dry_run=True)) == len(prune(archive, now + HOUR)) == 3
    assert contents(archive_uri) == kept | {lost_manifest: b"{}"}


def test_the_prune_command_keeps_every_revision_however_old(smeltsched, tmp_path):
    archive = frozen_copy(tmp_path)
    shutil.copytree(next(archive.glob("runs/*/0001-*")), failed := archive / "runs/x/failed-1")
    (failed / "report.html").rename(failed / "failure.json")
    for path in archive.rglob("*"):
        os.utime(path, (0, 0))
    assert smeltsched("prune", "--archive", archive).out == "runs/x/failed-1\n1 run removed.\n"
    assert (contents(archive), (archive / "runs/x").exists()) == (contents(FROZEN), False)
