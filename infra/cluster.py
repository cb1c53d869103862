"""The production stack as real processes on loopback: `python -m infra.cluster [AISLES.toml]`.

It is for trying things out. Its database and its store go when it stops.
"""

import os
import signal
import sys
import time
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import tomli_w
from dotenv import dotenv_values

from infra.passwords import new_passwords
from infra.processes import (
    LOOPBACK,
    Server,
    ServerError,
    free_ports,
    installed,
    listens,
    run_to_end,
    running,
)
from infra.servers import BUCKET, postgresql, redis, seaweedfs
from smeltsched import example
from smeltsched.demo import isolated_environment

INFRA = Path(__file__).resolve().parent
WORKERS = {"worker-1": "127.0.0.11", "worker-2": "127.0.0.12"}


@dataclass(frozen=True)
class Cluster:
    """A running stack: how to reach it, and Airflow's processes by name, with their settings."""

    url: str
    admin_password: str
    aws_settings: Mapping[str, str]
    parts: Mapping[str, Server]
    environment: Mapping[str, str]

    def log_in(self) -> httpx.Client:
        """A client of Airflow's REST API, logged in as admin."""
        client = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        login = {"username": "admin", "password": self.admin_password}
        token = client.post("/auth/token", json=login).raise_for_status().json()["access_token"]
        client.headers["Authorization"] = f"Bearer {token}"
        return client

    def require_running(self) -> None:
        """Raise if a part has ended. A worker may, since its tasks are retried on the other."""
        for name in self.parts.keys() - WORKERS.keys():
            self.parts[name].require_running()


@contextmanager
def cluster(folder: Path, aisles_file: Path) -> Iterator[Cluster]:
    """Start every part, with its log in `folder`, and stop them all when the block ends."""
    with ExitStack() as stack:
        aws_settings = stack.enter_context(seaweedfs(folder))
        database, broker = stack.enter_context(postgresql()), stack.enter_context(redis(folder))
        (port,) = free_ports(1)
        settings = _settings(folder, aisles_file, database, broker, port) | aws_settings
        run_to_end("prepare", ["sh", INFRA / "prepare.sh"], folder, environment=settings)

        def start(name: str, *arguments: str) -> Server:
            own = settings | {"CLUSTER_HOSTNAME": WORKERS.get(name, LOOPBACK)}
            command = [str(installed("airflow")), *arguments]
            return stack.enter_context(running(name, command, folder, environment=own))

        # Airflow's log servers would listen on every interface, and one folder holds all logs.
        parts = [
            start("api-server", "api-server", "--proxy-headers"),
            start("dag-processor", "dag-processor"),
            start("scheduler", "scheduler", "--skip-serve-logs"),
        ]
        for name in WORKERS:
            flags = f"--skip-serve-logs --concurrency 1 -H {name}@localhost --pid {name}.pid"
            parts.append(start(name, "celery", "worker", *flags.split()))
        parts[0].wait_until(lambda: listens(port))
        for worker in parts[-len(WORKERS) :]:
            worker.wait_until_logged("@localhost ready")
        url, password = settings["AIRFLOW__API__BASE_URL"], settings["ADMIN_PASSWORD"]
        yield Cluster(url, password, aws_settings, {part.name: part for part in parts}, settings)


def _settings(
    folder: Path, aisles_file: Path, database: str, broker: str, port: int
) -> dict[str, str]:
    """The environment of Airflow's processes: airflow.env, plus addresses and new passwords."""
    url, passwords = f"http://{LOOPBACK}:{port}", new_passwords()
    inherited = isolated_environment(folder, aisles_file)
    return {
        **{name: value for name, value in inherited.items() if not name.startswith("AWS_")},
        **{name: value or "" for name, value in dotenv_values(INFRA / "airflow.env").items()},
        "PATH": f"{installed('airflow').parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(INFRA.parent),
        "NO_PROXY": LOOPBACK,
        "no_proxy": LOOPBACK,
        "ADMIN_PASSWORD": passwords["ADMIN_PASSWORD"],
        "CLUSTER_HOSTNAME": LOOPBACK,
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "infra.loopback.hostname",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"{url}/execution/",
        "AIRFLOW__CORE__FERNET_KEY": passwords["FERNET_KEY"],
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": database,
        "AIRFLOW__CELERY__BROKER_URL": broker,
        "AIRFLOW__API__HOST": LOOPBACK,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": url,
        "AIRFLOW__API__SECRET_KEY": passwords["API_SECRET_KEY"],
        "AIRFLOW__API_AUTH__JWT_SECRET": passwords["JWT_SECRET"],
        # Everything shares one machine's cores with the solver.
        "AIRFLOW__DAG_PROCESSOR__PARSING_PROCESSES": "1",
        "AIRFLOW__DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT": "360",
        "AIRFLOW__CELERY__SYNC_PARALLELISM": "1",
        "AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT": "60",
    }


def _example_aisles(folder: Path) -> Path:
    aisle = {
        "name": "example",
        "plant": str(example.PLANT),
        "historian": str(example.HISTORY),
        "archive": f"s3://{BUCKET}/example",
        "scheduled": False,
    }
    (path := folder / "aisles.toml").write_text(tomli_w.dumps({"aisles": [aisle]}))
    return path


def _given_aisles() -> Path | None:
    parser = ArgumentParser("python -m infra.cluster", description=__doc__)
    parser.add_argument("aisles", nargs="?", type=Path, help="default: the made-up example")
    path: Path | None = parser.parse_args().aisles
    if path and not path.is_file():
        parser.error(f"{path} is not a file.")
    return path and path.absolute()


def _show(up: Cluster) -> None:
    print(f"Airflow is at {up.url}, user admin, password {up.admin_password}")
    print(f"To reach s3://{BUCKET} from another terminal:")
    print("  export", *(f"{name}={value}" for name, value in up.aws_settings.items()))
    print("Ctrl-C stops everything and removes its data.", flush=True)


def main() -> None:
    """Start the stack, print how to reach it, and keep it running until Ctrl-C."""
    aisles_file = _given_aisles()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="smeltsched-cluster-") as name:
        folder = Path(name)
        print(f"Starting, with logs in {folder}", file=sys.stderr)
        with cluster(folder, aisles_file or _example_aisles(folder)) as up:
            _show(up)
            while True:
                up.require_running()
                time.sleep(1)


if __name__ == "__main__":
    try:
        main()
    except ServerError as error:
        sys.exit(str(error))
