import json

import pytest

from smeltsched.inputs.settings_files import state_to_json
from smeltsched.pipeline.reporting import save_plan
from tests.reactive.plans import solved, state_of, with_level

FAULT = ("--at", "2026-01-05T09:05")


@pytest.fixture
def folder(tmp_path):
    save_plan(tmp_path / "plan", solved())
    return tmp_path / "plan"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "repair"


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize(
    ("flags", "action"),
    [
        ("", "keep"),
        ("--delay-minutes 40 --extend-minutes 60 --only shift", "shift"),
        ("--delay-minutes 5 --only retime --latest-starts", "retime"),
        ("--max-blows 1 --down D=600 --down caster=30.5", "replan"),
    ],
)
def test_a_repair_is_a_plan_folder_that_says_what_was_done(smeltsched, folder, out, flags, action):
    ran = smeltsched("replan", folder, *FAULT, "--out", out, *flags.split())
    summary = summary_in(out)
    assert (ran.code, summary["action"], summary["repair"]["action"]) == (0, action, action)
    assert (summary["as_of"], summary["period_end"]) == (
        "2026-01-05T14:05:00Z",
        summary_in(folder)["period_end"],
    )
    assert f"Action {action}: {len(summary['repair']['moved'])} task" in ran.out
    assert ("longest delay" in ran.out) == (action == "retime")
    page = (out / "report.html").read_text()
    assert "What happened" in page
    assert ("longest delay" in page) == (action == "retime")
    assert smeltsched("check", out).code == 0


def test_a_measured_state_is_repaired_from(smeltsched, folder, out, tmp_path):
    measured = tmp_path / "now.json"
    measured.write_text(state_to_json(with_level(state_of(solved(), 125), "FF1", 0.3)))
    assert smeltsched("replan", folder, *FAULT, "--out", out, "--state", measured).code == 0
    assert (summary_in(out)["action"], summary_in(out)["repair"]["moved"]) == ("shift", [])


def test_a_step_that_fails_says_why_and_writes_nothing(smeltsched, folder, out):
    ran = smeltsched("replan", folder, *FAULT, "--out", out, "--max-blows", 1, "--only", "keep")
    assert (ran.code, out.exists()) == (3, False)
    assert "keep fails: only 1 converter may blow" in ran.err


def test_bad_flags_are_named_together(smeltsched, folder, out):
    flags = "--at noon --delay-minutes -5 --down A --down E=5 --down B=1 --down B=2 --time-limit 0"
    ran = smeltsched("replan", folder, "--out", out, *flags.split())
    assert (ran.code, out.exists()) == (2, False)
    assert len(ran.err.splitlines()) == 6


def test_a_plan_that_fails_its_check_is_refused(smeltsched, folder, out):
    (folder / "summary.json").write_text(json.dumps(summary_in(folder) | {"objective": 1}))
    ran = smeltsched("replan", folder, *FAULT, "--out", out)
    assert (ran.code, "objective is 1" in ran.err) == (2, True)
