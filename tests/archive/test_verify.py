"""`verify` finds each kind of damage, and readers do not depend on published/."""

import shutil

import pyarrow.parquet as pq
import pytest

from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import PUBLISHED
from smeltsched.archive.migration import migrate
from tests.archive.samples import FROZEN, frozen_copy, rows

FIRST, SECOND, LAST = "20260105T120000Z", "20260106T000000Z", "20260106T120000Z"


@pytest.fixture(params=["as released", "migrated"])
def archive(request, tmp_path):
    copy = frozen_copy(tmp_path)
    if request.param == "migrated":
        migrate(Archive.open(copy))
    return copy


def only(archive, pattern):
    (path,) = archive.glob(pattern)
    return path


def shown(archive, table, period=SECOND):
    return only(archive, f"published/{table}/*/{period}.parquet")


def append_to(path):
    path.write_bytes(path.read_bytes() + b" ")


def drop_a_row(path):
    pq.write_table(pq.ParquetFile(path).read().slice(1), path)


LASTING_DAMAGE = {
    "tasks.parquet does not match its checksum": (f"runs/{LAST}/*/tasks.parquet", drop_a_row),
    "events.parquet does not match": (f"runs/{LAST}/*/events.parquet", append_to),
    "report.html is missing": (f"runs/{FIRST}/0001-*/report.html", lambda path: path.unlink()),
    "0001.json is missing": (f"manifests/{FIRST}/0001.json", lambda path: path.unlink()),
    "0001.json is not valid JSON": (f"manifests/{LAST}/*", lambda path: path.write_text("{")),
    f"revision 2 of {SECOND}, which is gone": (f"manifests/{SECOND}", shutil.rmtree),
}


@pytest.mark.parametrize("fault", LASTING_DAMAGE)
def test_damage_to_a_run_is_found_and_cannot_be_repaired(smeltsched, archive, fault):
    pattern, damage = LASTING_DAMAGE[fault]
    damage(only(archive, pattern))
    for flags in ((), ("--repair",)):
        ran = smeltsched("verify", "--archive", archive, *flags)
        assert ran.code == 1
        assert fault in ran.out


DAMAGE_TO_PUBLISHED = {
    "lost": lambda archive: shutil.rmtree(archive / "published"),
    "cut short": lambda archive: shown(archive, "feed").write_bytes(b"PAR1"),
    "emptied": lambda archive: shown(archive, "periods").write_bytes(b""),
    "of another period": lambda archive: shutil.copy(
        shown(archive, "tasks", FIRST), shown(archive, "tasks")
    ),
    "no manifest": lambda archive: shutil.copy(
        shown(archive, "tasks"), shown(archive, "tasks").with_stem("copy")
    ),
}


@pytest.mark.parametrize("damage", DAMAGE_TO_PUBLISHED)
def test_damage_to_published_is_unseen_by_readers_and_repaired(smeltsched, archive, damage):
    DAMAGE_TO_PUBLISHED[damage](archive)
    assert rows(archive) == rows(FROZEN)
    assert smeltsched("verify", "--archive", archive).code == 1
    assert smeltsched("verify", "--archive", archive, "--repair").code == 0
    assert smeltsched("verify", "--archive", archive).code == 0
    assert len(list(archive.glob("published/*/*/*"))) == 3 * len(PUBLISHED)


def test_an_edited_table_is_found_and_repaired(smeltsched, archive):
    drop_a_row(shown(archive, "tasks"))
    assert f"{SECOND}.parquet" in smeltsched("verify", "--archive", archive).out
    assert smeltsched("verify", "--archive", archive, "--repair").code == 0
    assert rows(archive) == rows(FROZEN)


def test_the_same_rows_in_other_bytes_pass(smeltsched, archive):
    path = shown(archive, "tasks")
    pq.write_table(pq.ParquetFile(path).read(), path, compression="gzip")
    assert smeltsched("verify", "--archive", archive).code == 0


def test_a_folder_that_is_no_archive_is_bad_input(smeltsched, tmp_path):
    ran = smeltsched("verify", "--archive", tmp_path / "mistyped", "--repair")
    assert (ran.code, list(tmp_path.iterdir())) == (2, [])
    assert "no archive" in ran.err
