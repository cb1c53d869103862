"""The logbook, on a folder and on S3."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pytest

from smeltsched.aisle.upsets import Signature, Sounding, StepEnd, UpsetReport, standing
from smeltsched.aisle.windows import DownWindow
from smeltsched.archive.archive import Archive
from smeltsched.archive.copying import copy_archive
from smeltsched.archive.logbook import entry_at, latest_entry, logbook_key, try_to_add
from smeltsched.archive.verify import verify
from smeltsched.errors import BadInputError
from tests.aisles import at


def report(name, minute, upset=None, minutes=30):
    upset = upset or DownWindow(unit="A", start_at=at(minute), end_at=at(minute + minutes))
    return UpsetReport(id=name, upset=upset, made=Signature(who="Åsa", why="=1+1", at=at(minute)))


def log(archive, added):
    while not try_to_add(archive, latest_entry(archive).followed_by(added, added.made.at)):
        pass


def ids(reports):
    return [each.id for each in reports]


@pytest.fixture
def archive(tmp_path):
    return Archive.open(tmp_path / "archive")


def test_writers_who_race_all_get_in(archive_uri):
    names = [str(n) for n in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: log(Archive.open(archive_uri), report(name, 0)), names))
    latest = latest_entry(Archive.open(archive_uri))
    assert (latest.number, sorted(ids(latest.reports))) == (8, names)


def test_the_latest_entry_and_the_one_at_any_time_are_found_at_every_length(archive):
    entries = [latest_entry(archive)]
    for n in range(1, 19):
        log(archive, report(str(n), 10 * n))
        entries.append(latest_entry(archive))
        assert {latest_entry(archive, known).number for known in entries} == {n}
        assert [entry_at(archive, at(10 * m + 5)).number for m in range(n + 1)] == [*range(n + 1)]
    assert entry_at(archive, at(30)).number == 3
    with patch.object(archive.store, "get", wraps=archive.store.get) as get:
        assert (latest_entry(archive, entries[-1]), get.call_count) == (entries[-1], 1)


def test_a_long_outage_stays_listed_while_those_that_are_over_drop_out(archive):
    log(archive, report("reline", 0, minutes=30 * 1440))
    for day in range(1, 6):
        log(archive, report(f"day {day}", day * 1440))
    latest = latest_entry(archive)
    assert ids(latest.reports) == ["reline", "day 4", "day 5"]
    assert ids(standing(latest.reports, at(20 * 1440))) == ["reline"]


def test_a_later_word_on_a_step_or_a_level_replaces_an_earlier_even_once_it_has_ended():
    def ends(minute):
        times = {"start_at": at(0), "end_at": at(minute), "was_to_end_at": at(60)}
        return StepEnd(converter="A", charge=2, task="blow", **times)

    level = Sounding(furnace="F", level_ladles=5, sounded_at=at(0), expected_ladles=6)
    long, short = report("long", 10, ends(90)), report("short", 20, ends(70))
    levels = [report("first", 0, level), report("second", 5, level)]
    assert ids(standing([*levels, long, short], at(30))) == ["second", "short"]
    assert ids(standing([*levels, long, short], at(80))) == ["second"]
    assert ids(standing([long, short.model_copy(update={"withdrawn": short.made})], at(80))) == [
        "long"
    ]
    assert standing(levels, at(360)) == ()


def test_a_backup_takes_the_logbook_and_never_mixes_two(archive, tmp_path):
    backup, other = Archive.open(tmp_path / "backup"), Archive.open(tmp_path / "other")
    for n in range(3):
        log(archive, report(str(n), n))
        copy_archive(archive, backup)
        assert latest_entry(backup) == latest_entry(archive)
    log(other, report("theirs", 0))
    with pytest.raises(BadInputError, match="holds another logbook/00000001"):
        copy_archive(archive, other)
    assert ids(latest_entry(other).reports) == ["theirs"]


def test_verify_names_an_entry_that_is_lost_or_damaged(archive):
    for n in range(3):
        log(archive, report(str(n), n))
    assert verify(archive).faults == []
    Path(archive.store.uri, logbook_key(1)).write_text("{")
    Path(archive.store.uri, logbook_key(2)).unlink()
    damaged, lost = verify(archive).faults
    assert ("00000001.json is not valid" in damaged, "00000002.json is missing" in lost) == (
        True,
        True,
    )
