"""Both stores keep the same promises."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from smeltsched.archive.archive import Archive
from smeltsched.archive.store import open_store
from smeltsched.errors import BadInputError, OutOfReachError


@pytest.fixture
def store(archive_uri):
    return open_store(archive_uri)


def test_put_replaces_and_delete_removes(store):
    assert store.get("a/b") is None
    store.put("a/b", b"one")
    store.put("a/b", b"two")
    assert list(store.get_many(["a/b", "a/c"])) == [b"two", None]
    store.delete("a/b")
    store.delete("a/b")
    assert store.keys("") == []


def test_put_new_never_replaces(store):
    assert store.put_new("a/b", b"one")
    assert not store.put_new("a/b", b"two")
    assert store.get("a/b") == b"one"


def test_keys_go_by_any_prefix_in_order(store):
    for key in ("m/20260106/1", "m/20260105/2", "m/20260105/1", "m/20260205/1", "mm/1"):
        store.put(key, b"")
    assert store.keys("m/202601") == ["m/20260105/1", "m/20260105/2", "m/20260106/1"]
    assert store.keys("m/20260106/") == ["m/20260106/1"]
    assert store.keys("none/") == []


def test_eight_racing_writers_leave_one_winner(store):
    line = Barrier(8)

    def write(key, writer):
        line.wait()
        return store.put_new(key, b"%d" % writer)

    with ThreadPoolExecutor(8) as pool:
        for key in map(str, range(10)):
            won = list(pool.map(write, [key] * 8, range(8)))
            assert sum(won) == 1
            assert store.get(key) == b"%d" % won.index(True)


@pytest.mark.parametrize("uri", ["", "s3://", "s3:/bucket", "gs://bucket/x", "https://host/x"])
def test_an_address_of_another_kind_is_refused(uri):
    with pytest.raises(BadInputError, match="archive"):
        open_store(uri)


def test_a_file_address_is_a_folder(tmp_path):
    assert open_store((tmp_path / "a b").as_uri()).uri == str(tmp_path / "a b")


def test_a_file_is_no_archive(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(BadInputError, match="is a file"):
        open_store(tmp_path / "notes")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    store = open_store(tmp_path)
    store.put("key", b"old")

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutOfReachError, match="No space left"):
        store.put("key", b"new")
    assert [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()] == [b"old"]


def test_an_archive_of_a_later_format_is_refused(store):
    store.put("archive.json", b'{"format": 2}')
    for use in (Archive.require_existing, Archive.prepare_to_write):
        with pytest.raises(BadInputError, match="format 2"):
            use(Archive(store))
