"""What every command has in common."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from smeltsched import stages
from smeltsched.cli import build_app
from tests.archive.samples import FROZEN, case_flags, contents


@pytest.mark.parametrize(
    ("command", "flags"), [("plan", ["--out"]), ("roll", ["--periods=1", "--archive"])]
)
def test_ctrl_c_in_a_solve_is_exit_code_130(smeltsched, tmp_path, monkeypatch, command, flags):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "solve", press)
    ran = smeltsched(command, *case_flags(), "--horizon-hours=2", *flags, tmp_path)
    assert ran.code == 130
    assert contents(tmp_path).keys() <= {"archive.json"}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="It needs a device that is always full.")
def test_output_to_a_full_disk_is_exit_code_3():
    command = [Path(sys.executable).with_name("smeltsched"), "verify", "--archive", FROZEN]
    with Path("/dev/full").open("w") as full:
        ran = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (ran.returncode, ran.stderr) == (3, "The output: No space left on device.\n")


@pytest.mark.parametrize("name", ["plan", "check", "roll", "run", "backfill", "query", "verify"])
def test_every_flag_is_in_the_docs(name):
    from typer.main import get_command

    docs = (Path(__file__).parents[2] / "docs/commands.md").read_text()
    flags = {flag for each in get_command(build_app()).commands[name].params for flag in each.opts}
    assert f"## {name}\n" in docs
    assert {flag for flag in flags if flag.startswith("--")} <= set(re.findall(r"--[\w-]+", docs))
