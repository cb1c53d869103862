"""Servers as child processes: started on loopback, waited for, and stopped by their own ids."""

import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from signal import SIGTERM, Signals

import psutil

LOOPBACK = "127.0.0.1"
# Far above what a start takes, so that only a real fault reaches it on a busy machine.
PATIENCE_SECONDS = 600
STOP_SECONDS = 20


class ServerError(RuntimeError):
    """A server is not installed, ended by itself, or never became ready."""


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def require_running(self) -> None:
        if (code := self.process.poll()) is not None:
            raise ServerError(f"{self.name} ended with code {code}.\n{tail(self.log)}")

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not ready():
            self.require_running()
            if time.monotonic() > deadline:
                raise ServerError(f"{self.name} did not become ready.\n{tail(self.log)}")
            time.sleep(0.25)

    def wait_until_logged(self, text: str) -> None:
        self.wait_until(lambda: text.encode() in self.log.read_bytes())

    def stop(self, signal: Signals = SIGTERM) -> None:
        """Signal the server, then kill whatever is left of it and of the processes it started."""
        if self.process.poll() is not None:
            return
        head = psutil.Process(self.process.pid)
        family = [head, *head.children(recursive=True)]
        self.process.send_signal(signal)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(STOP_SECONDS)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()


@contextmanager
def running(
    name: str,
    command: Sequence[str | Path],
    folder: Path,
    *,
    environment: Mapping[str, str] | None = None,
    user: str | None = None,
    stop_signal: Signals = SIGTERM,
) -> Iterator[Server]:
    """Run `command` in `folder`, logging to `<name>.log` there, until the block ends."""
    log = folder / f"{name}.log"
    if setpriv := shutil.which("setpriv"):
        # Linux then stops the server even if this process is killed before it can.
        command = [setpriv, "--pdeathsig", stop_signal.name, *command]
    with log.open("ab") as output:
        # In a session of its own, so that Ctrl-C reaches us alone and we stop the parts in order.
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            user=user,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    server = Server(name, process, log)
    try:
        yield server
    finally:
        server.stop(stop_signal)


def run_to_end(
    name: str,
    command: Sequence[str | Path],
    folder: Path,
    *,
    environment: Mapping[str, str] | None = None,
    user: str | None = None,
) -> None:
    with running(name, command, folder, environment=environment, user=user) as step:
        with suppress(subprocess.TimeoutExpired):
            step.process.wait(PATIENCE_SECONDS)
        if (code := step.process.poll()) != 0:
            outcome = "did not end" if code is None else f"ended with code {code}"
            raise ServerError(f"{name} {outcome}.\n{tail(step.log)}")


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in sockets]


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def installed(program: str) -> Path:
    """A program that a Python package put beside this interpreter."""
    return Path(sys.executable).with_name(program)


def tail(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-40:])
