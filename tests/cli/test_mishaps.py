"""Every command, when the world fails it: the exit code, the cause, and nothing half-written."""

import errno
import io
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from smeltsched.cli.exit_codes import CTRL_C_MESSAGE
from smeltsched.errors import NoPlanError
from smeltsched.pipeline.publishing import Outcome
from tests.cli.command_lines import COMMANDS, GOOD, files, line

pytestmark = pytest.mark.usefixtures("workplace", "blank_report")

# These work for long before their first file, so they are stopped at their folder.
SLOW_TO_WRITE = {"demo", "case-studies"}
ONLY_PRINT = {
    *("calibrate", "check", "explain", "prune", "query", "snapshot", "status", "stress", "verify"),
    *("compare", "handover", "serve"),
}
PRINTING = "standard output"
FULL = Path("/dev/full")

needs_full = pytest.mark.skipif(not FULL.exists(), reason="It needs a device that is always full.")


class StruckOutput(io.StringIO):
    def __init__(self, mishap):
        super().__init__()
        self.mishap = mishap

    def write(self, text):
        # Typer writes nothing at first, to learn what kind of stream it has.
        return self.mishap() if text else super().write(text)


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


def press_ctrl_c(*_, **__):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def struck(smeltsched, monkeypatch):
    """Runs a good line with `mishap` in place of a call, and sees that no file has changed."""
    # A shell starts a background job with Ctrl-C ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(command, call, mishap):
        before = files()
        with monkeypatch.context() as patch:
            if call == PRINTING:
                patch.setattr("sys.stdout", StruckOutput(mishap))
            else:
                patch.setattr(call, mishap)
            ran = smeltsched(*line(command))
        assert files() == before
        assert not list(Path().rglob(".smeltsched-*"))
        return ran

    yield run
    signal.signal(signal.SIGINT, usual)


def first_write(command):
    if command in ONLY_PRINT:
        return PRINTING
    return "os.mkdir" if command in SLOW_TO_WRITE else "os.fsync"


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_is_exit_code_3(struck, command):
    ran = struck(command, first_write(command), failing(errno.ENOSPC))
    assert (ran.code, ran.err.count("No space left on device")) == (3, 1)


@pytest.mark.parametrize("command", COMMANDS)
def test_ctrl_c_is_exit_code_130(struck, command):
    ran = struck(command, first_write(command), press_ctrl_c)
    assert (ran.code, ran.err.splitlines()[-1]) == (130, CTRL_C_MESSAGE)


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - ONLY_PRINT))
def test_an_unwritable_folder_is_exit_code_2(struck, command):
    # No permission stops root, who may be running the tests.
    call = "os.fsync" if command == "watch" else "os.mkdir"
    ran = struck(command, call, failing(errno.EACCES))
    assert (ran.code, "cannot be written: Permission denied" in ran.err) == (2, True)


@pytest.mark.parametrize(
    ("command", "flag"),
    [(name, flag) for name in GOOD for flag in ("--archive", "--historian") if flag in GOOD[name]],
)
def test_a_store_or_a_source_out_of_reach_is_exit_code_3(smeltsched, monkeypatch, command, flag):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            monkeypatch.delenv(name)
        keys = {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up"}
        reach = {"AWS_ENDPOINT_URL": address, "AWS_CONFIG_FILE": os.devnull, "no_proxy": "*"}
        for name, value in (keys | reach | {"AWS_MAX_ATTEMPTS": "1"}).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr("time.sleep", lambda _: None)
        before, value = files(), "s3://bucket" if flag == "--archive" else f"{address}/piwebapi"
        ran = smeltsched(*line(command, {flag: value}))
    assert (ran.code, address in ran.err) == (3, True)
    Path("new/archive.json").unlink(missing_ok=True)  # An archive with no period yet is whole.
    assert files() == before


@needs_full
def test_a_full_disk_that_stops_airflow_is_named(smeltsched, monkeypatch):
    def fill_the_disk(starts, archive, log):
        Path(log.name).unlink()
        Path(log.name).symlink_to(FULL)
        return [Outcome.failed(start, NoPlanError("Airflow ended.")) for start in starts]

    monkeypatch.setattr("smeltsched.demo.run_dags", fill_the_disk)
    ran = smeltsched(*line("demo"))
    assert (ran.code, "airflow.log cannot be written: No space left" in ran.err) == (3, True)


def test_a_closed_pipe_is_not_taken_for_a_failed_check(struck):
    ran = struck("check", PRINTING, failing(errno.EPIPE))
    assert (ran.code, ran.err) == (141, "")


def test_a_lack_of_memory_is_exit_code_3(struck):
    ran = struck("stress", "smeltsched.analysis.stress.stress", lambda *_: bytes(2**62))
    assert (ran.code, ran.err) == (3, "There is not enough memory.\n")


def test_ctrl_c_that_a_library_turns_into_its_own_error_is_still_ctrl_c(struck):
    def as_duckdb_does(*_):
        try:
            press_ctrl_c()
        except KeyboardInterrupt:
            raise RuntimeError("Query interrupted") from None

    ran = struck("query", "duckdb.extract_statements", as_duckdb_does)
    assert (ran.code, ran.err) == (130, f"{CTRL_C_MESSAGE}\n")


def test_ctrl_c_ends_a_call_that_never_returns_to_python():
    # The hash stands in for a solver. It would take many minutes.
    script = """
import hashlib, os, signal, threading
from smeltsched.cli import exit_codes
exit_codes.GRACE_SECONDS = 0.1
signal.signal(signal.SIGINT, signal.default_int_handler)
with exit_codes.answering_ctrl_c():
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (ran.returncode, ran.stderr) == (130, f"{CTRL_C_MESSAGE}\n")


@needs_full
def test_output_to_a_really_full_device_is_exit_code_3():
    command = [Path(sys.executable).with_name("smeltsched"), "--version"]
    with FULL.open("w") as full:
        ran = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ran.returncode, ran.stderr) == (3, "The output: No space left on device.\n")
