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
MAX_START_SECONDS = 600
MAX_STOP_SECONDS = 20


class ServerError(RuntimeError):
    """A server is not installed, ended by itself, or never became ready."""


@dataclass(frozen=True)
class Server:
    """A child process that `running` started, and its log."""

    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def require_running(self) -> None:
        """Raise `ServerError`, with the end of the log, if the process has ended."""
        if (code := self.process.poll()) is not None:
            raise ServerError(f"{self.name} ended with code {code}.\n{tail(self.log)}")

    def wait_until(self, ready: Callable[[], object]) -> None:
        """Wait until `ready()`, or raise `ServerError` if the process ends or time runs out."""
        deadline = time.monotonic() + MAX_START_SECONDS
        while not ready():
            self.require_running()
            if time.monotonic() > deadline:
                raise ServerError(f"{self.name} did not become ready.\n{tail(self.log)}")
            time.sleep(0.25)

    def wait_until_logged(self, text: str) -> None:
        """Wait until `text` appears in the log."""
        self.wait_until(lambda: text.encode() in self.log.read_bytes())

    def stop(self, signal: Signals = SIGTERM) -> None:
        """Signal the server, then kill whatever is left of it and of the processes it started."""
        if self.process.poll() is not None:
            return
        head = psutil.Process(self.process.pid)
        family = [head, *head.children(recursive=True)]
        self.process.send_signal(signal)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(MAX_STOP_SECONDS)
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
    """Run a command as `running` does, and raise `ServerError` unless it succeeds in time."""
    with running(name, command, folder, environment=environment, user=user) as step:
        with suppress(subprocess.TimeoutExpired):
            step.process.wait(MAX_START_SECONDS)
        if (code := step.process.poll()) != 0:
            outcome = "did not end" if code is None else f"ended with code {code}"
            raise ServerError(f"{name} {outcome}.\n{tail(step.log)}")


def free_ports(count: int) -> list[int]:
    """Distinct loopback ports that are free at this moment."""
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in sockets]


def listens(port: int) -> bool:
    """Whether something accepts connections on a loopback port."""
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def installed(program: str) -> Path:
    """The path of a program that a Python package put beside this interpreter."""
    return Path(sys.executable).with_name(program)


def tail(log: Path) -> str:
    """The last lines of a log, for an error message."""
    return "\n".join(log.read_text(errors="replace").splitlines()[-40:])
