"""Bad flags and paths: each is named at once, before any solve, and nothing is written."""

import json

import pytest

from smeltsched.archive.folder import write_plan_folder
from smeltsched.example import HISTORY, PLANT
from tests.archive.samples import case_files, case_flags, small_plan

BAD_SOLVE = ("--time-limit", "nan", "--method", "fast", "--solver", "abacus")
FROM_HISTORY = ("--plant", PLANT, "--historian", HISTORY, "--archive", "out")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "times"),
    [
        (("plan", *case_flags(), "--out", "out"), ()),
        (("roll", *case_flags(), "--archive", "out", "--periods", 1), ()),
        (("run", *FROM_HISTORY, "--at", "noon"), ("noon",)),
        (("backfill", *FROM_HISTORY, "--from", "dawn", "--to", "dusk"), ("dawn", "dusk")),
    ],
)
def test_every_bad_flag_is_named(smeltsched, tmp_path, command, times):
    ran = smeltsched(*command, "--horizon-hours", -1, *BAD_SOLVE)
    assert (ran.code, ran.out, list(tmp_path.iterdir())) == (2, "", [])
    named = (*times, "-1 h", "nan s", "'fast'", "'abacus'")
    assert all(part in line for part, line in zip(named, ran.err.splitlines(), strict=True))


@pytest.mark.parametrize("out", ["notes", "broken-link"])
def test_a_repair_names_its_bad_output_with_its_bad_flags(smeltsched, tmp_path, out):
    write_plan_folder("plan", small_plan(), "")
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "broken-link").symlink_to("nowhere")
    ran = smeltsched("replan", "plan", "--at", "2026-01-05T08:00", "--out", out, *BAD_SOLVE)
    assert ran.code == 2
    assert "has 4 faults" in ran.err
    assert f"{out} cannot be written" in ran.err


def test_a_plan_folder_that_cannot_be_read_is_bad_input(smeltsched):
    ran = smeltsched("check", "x" * 300)
    assert ran.code == 2
    assert "cannot be read" in ran.err


def test_a_start_too_late_for_its_next_state_is_refused(smeltsched, tmp_path):
    plant, state = case_files()
    late = json.loads(state.read_text()) | {"as_of": "2200-12-31T23:00Z"}
    (tmp_path / "late.json").write_text(json.dumps(late))
    ran = smeltsched("plan", "--plant", plant, "--state", "late.json", "--out", "out")
    assert (ran.code, ran.err) == (2, "as_of is in 2200, but should be before 2199.\n")
