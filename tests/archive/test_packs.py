"""A month's packs make reading quicker, and change no result."""

import shutil
from datetime import UTC, datetime

import pyarrow.parquet as pq
import pytest

from smeltsched.archive import published
from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from tests.archive.samples import STATE, rolled, rows, with_level

pytestmark = pytest.mark.usefixtures("blank_report")

MONTH_END = STATE.model_copy(update={"as_of": datetime(2026, 1, 31, 22, tzinfo=UTC)})


def test_a_finished_month_is_read_from_its_packs_unless_revised(tmp_path, monkeypatch):
    rolled(tmp_path, 2, MONTH_END, hours=1)
    whole = rows(tmp_path)
    shutil.rmtree(tmp_path / "published")
    with monkeypatch.context() as without_runs:
        without_runs.delattr(published, "rebuilt")
        assert rows(tmp_path) == whole

    rolled(tmp_path, 1, with_level(9, MONTH_END), hours=1)
    revised = rows(tmp_path)
    shutil.rmtree(tmp_path / "packs")
    assert revised == rows(tmp_path) != whole


def test_an_edited_pack_is_found_and_repaired(tmp_path):
    rolled(tmp_path, 2, MONTH_END, hours=1)
    whole, archive, pack = rows(tmp_path), Archive.open(tmp_path), "packs/feed/2026-01.parquet"
    assert not verify(archive).faults
    pq.write_table(pq.ParquetFile(tmp_path / pack).read().slice(1), tmp_path / pack)
    assert [fault.split()[0] for fault in verify(archive).faults] == [pack]
    assert not verify(archive, repair=True).faults
    assert rows(tmp_path) == whole
