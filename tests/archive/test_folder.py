"""A plan folder is written whole or not at all, and replaces nothing of the user's."""

import errno
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest

from smeltsched.archive import disk
from smeltsched.archive.folder import read_plan_folder, write_plan_folder
from smeltsched.archive.plan_files import INPUTS, OUTPUTS, in_order
from smeltsched.errors import BadInputError, OutOfReachError
from tests.archive.samples import case_files, small_plan, with_level


def files_in(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.mark.parametrize("tasks", [None, 0], ids=["with tasks", "with none"])
def test_a_plan_comes_back_as_it_was_written(tmp_path, tasks):
    plan = replace(small_plan(), tasks=tuple(in_order(small_plan().tasks)[:tasks]))
    write_plan_folder(tmp_path / "new/folder", plan, "page")
    assert read_plan_folder(tmp_path / "new/folder") == plan
    assert files_in(tmp_path / "new/folder").keys() == {*INPUTS, *OUTPUTS}


def test_a_plan_replaces_an_earlier_one_and_nothing_else(tmp_path):
    write_plan_folder(tmp_path, small_plan(), "old")
    (tmp_path / "notes.txt").write_text("mine")
    write_plan_folder(tmp_path, replace(small_plan(), state=with_level(9)), "new")
    assert read_plan_folder(tmp_path).state == with_level(9)
    assert files_in(tmp_path).items() >= {("notes.txt", b"mine"), ("report.html", b"new")}


@pytest.mark.parametrize("name", [*INPUTS, *OUTPUTS])
def test_a_users_file_of_the_same_name_is_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(BadInputError, match=f"holds {name}"):
        write_plan_folder(tmp_path, small_plan(), "page")
    assert files_in(tmp_path) == {name: b"mine"}


def test_planning_into_the_folder_of_the_inputs_keeps_them(tmp_path):
    for path in case_files():
        shutil.copy(path, tmp_path)
    own = files_in(tmp_path)
    for _ in range(2):
        write_plan_folder(tmp_path, small_plan(), "page")
    with pytest.raises(BadInputError, match=r"holds state\.json"):
        write_plan_folder(tmp_path, replace(small_plan(), state=with_level(9)), "page")
    assert files_in(tmp_path).items() > own.items()


@pytest.mark.parametrize("out", [".", "new/folder"])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), OutOfReachError),
        (OSError(errno.EACCES, os.strerror(errno.EACCES)), BadInputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, out, fault, raised):
    write_plan_folder(tmp_path, small_plan(), "old")
    before, write = files_in(tmp_path), disk.write_durably

    def fail_at_the_last(path, data):
        write(path, data)
        if path.name == "report.html":
            raise fault

    monkeypatch.setattr(disk, "write_durably", fail_at_the_last)
    with pytest.raises(raised):
        write_plan_folder(tmp_path / out, replace(small_plan(), state=with_level(9)), "new")
    assert files_in(tmp_path) == before


def test_ctrl_c_waits_until_every_file_is_in_place(tmp_path, monkeypatch, request):
    # A shell starts its background jobs with Ctrl-C ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    move = Path.replace

    def move_and_press(path, target):
        move(path, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", move_and_press)
    with pytest.raises(KeyboardInterrupt):
        write_plan_folder(tmp_path, small_plan(), "page")
    assert files_in(tmp_path).keys() == {*INPUTS, *OUTPUTS}
