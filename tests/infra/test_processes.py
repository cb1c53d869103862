import shutil
import sys
import time

import psutil
import pytest

from infra import processes
from infra.processes import ServerError, run_to_end, running

PARENT = """
import subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], process_group=0)
print(child.pid, "started", flush=True)
time.sleep(600)
"""


def test_stopping_ends_a_servers_children_and_no_other_process(tmp_path):
    command = [sys.executable, "-c", PARENT]
    with running("other", command, tmp_path) as other:
        other.wait_until_logged("started")
        with running("ours", command, tmp_path) as ours:
            ours.wait_until_logged("started")
            child = psutil.Process(int(ours.log.read_text().split()[0]))
        other.wait_until(lambda: has_ended(child))
        assert (ours.process.poll() is None, other.process.poll() is None) == (False, True)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_server_that_ends_early_is_reported_with_its_log(tmp_path):
    with (
        running("broken", [sys.executable, "-c", "exit('No such port.')"], tmp_path) as server,
        pytest.raises(ServerError, match=r"broken ended with code 1\.\nNo such port\."),
    ):
        server.wait_until(lambda: False)


def test_a_step_that_fails_or_hangs_is_reported(tmp_path, monkeypatch):
    run_to_end("fine", ["true"], tmp_path)
    with pytest.raises(ServerError, match="broken ended with code 1"):
        run_to_end("broken", ["false"], tmp_path)
    monkeypatch.setattr(processes, "MAX_START_SECONDS", 0)
    with pytest.raises(ServerError, match="hung did not end"):
        run_to_end("hung", ["sleep", "600"], tmp_path)


@pytest.mark.skipif(not shutil.which("setpriv"), reason="It needs Linux's setpriv")
def test_a_server_ends_when_its_starter_is_killed(tmp_path):
    starter = f"""
import pathlib, sys, time
sys.path[:] = {sys.path!r}
from infra.processes import running
with running("inner", ["sh", "-c", "echo up; exec sleep 600"], pathlib.Path.cwd()) as inner:
    inner.wait_until_logged("up")
    print(inner.process.pid, "started", flush=True)
    time.sleep(600)
"""
    with running("starter", [sys.executable, "-c", starter], tmp_path) as outer:
        outer.wait_until_logged("started")
        inner = psutil.Process(int(outer.log.read_text().split()[0]))
        outer.process.kill()
    deadline = time.monotonic() + 120
    while not has_ended(inner):
        assert time.monotonic() < deadline
        time.sleep(0.05)
