"""What a calling script sees: the exit codes, and the variables that are read."""

import os
import subprocess

import pytest

from infra.processes import installed
from smeltsched import example, stages
from smeltsched.errors import NoPlanError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.resources import bundled
from tests.archive.samples import frozen_copy


@pytest.mark.parametrize(
    ("error", "code"), [(NoPlanError, 3), (OutOfReachError, 3), (KeyboardInterrupt, 130)]
)
def test_the_exit_code_of_a_solve_that_ends_badly(smeltsched, monkeypatch, tmp_path, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(stages, "solve", fail)
    given = ("--plant", example.PLANT, "--state", example.STATE, "--horizon-hours", 1)
    assert smeltsched("plan", *given, "--out", tmp_path).code == code


def test_done_is_0_a_fault_found_is_1_and_bad_input_is_2(smeltsched, tmp_path):
    archive = frozen_copy(tmp_path)
    assert smeltsched("verify", "--archive", archive).code == 0
    next(archive.glob("runs/*/*/report.html")).write_text("Changed.")
    assert smeltsched("verify", "--archive", archive).code == 1
    assert smeltsched("verify", "--archive", tmp_path / "none").code == 2
    assert smeltsched("verify", "--no-such-flag").code == 2


def test_a_closed_pipe_is_141():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        ran = subprocess.run([installed("smeltsched"), "--version"], stdout=pipe)
    assert ran.returncode == 141


def test_the_variables_that_log_in_to_pi(monkeypatch):
    for name in ("USERNAME", "PASSWORD", "TOKEN", "CA_BUNDLE"):
        monkeypatch.setenv(f"SMELTSCHED_PI_{name}", name)
    assert Credentials.from_environment() == Credentials(
        username="USERNAME", password="PASSWORD", token="TOKEN", ca_bundle="CA_BUNDLE"
    )


@pytest.mark.slow
def test_the_variable_that_names_a_sites_own_contracts(smeltsched, monkeypatch, tmp_path):
    for suite in bundled("data_contracts").glob("*.json"):
        (tmp_path / suite.name).write_text("Not JSON.")
    monkeypatch.setenv("SMELTSCHED_DATA_CONTRACTS", str(tmp_path))
    given = ("--plant", example.PLANT, "--historian", example.HISTORY, "--at", "2026-01-05T07:00")
    ran = smeltsched("snapshot", *given, "--validate")
    assert (ran.code, str(tmp_path) in ran.err) == (2, True)
