"""A board as its users run it: `smeltsched serve`, or Airflow's API server, each on loopback."""

import json
import os
import re
from contextlib import contextmanager
from dataclasses import dataclass, field
from secrets import token_hex

import tomli_w

from infra.processes import LOOPBACK, free_ports, installed, listens, run_to_end, running
from smeltsched.demo import isolated_environment

PASSWORD = "correct horse"


def serving(job, folder, *flags):
    historian = ("--historian", job.historian) if job.historian else ()
    return serving_with(folder, "--plant", job.plant, "--archive", job.archive, *historian, *flags)


@contextmanager
def serving_with(folder, *flags, command="serve"):
    """The address of a command that serves a board on a free port, and its process."""
    words = [installed("smeltsched"), command, *map(str, flags), "--port", "0"]
    with running(f"serve-{token_hex(4)}", words, folder) as server:
        server.wait_until_logged("Ctrl-C")
        yield re.search(r"https?://\S+", server.log.read_text())[0], server


@dataclass
class Airflow:
    """An API server on SQLite. Ann may trigger DAGs, and Vic may only look."""

    url: str
    aisles_file: object
    aisles: list = field(default_factory=list)

    def add(self, job, **settings):
        """Add an aisle, and give the address of its board."""
        name = f"aisle{len(self.aisles)}"
        places = {"plant": job.plant, "historian": job.historian, "archive": job.archive}
        self.aisles.append({"name": name, **places, **settings})
        self.aisles_file.write_text(tomli_w.dumps({"aisles": self.aisles}), "utf-8")
        return f"{self.url}/smeltsched/board/{name}/"


@contextmanager
def airflow(folder):
    (port,) = free_ports(1)
    url, passwords = f"http://{LOOPBACK}:{port}", folder / "passwords.json"
    passwords.write_text(json.dumps(dict.fromkeys(("ann", "vic"), PASSWORD)))
    settings = isolated_environment(folder, folder / "aisles.toml") | {
        "PATH": f"{installed('airflow').parent}{os.pathsep}{os.environ['PATH']}",
        "AIRFLOW__API__HOST": LOOPBACK,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": url,
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS": "ann:user,vic:viewer",
        "AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(passwords),
        "AIRFLOW_CONN_HISTORIAN": json.dumps({"conn_type": "generic", "login": "reader"}),
    }
    run_to_end("migrate", [installed("airflow"), "db", "migrate"], folder, environment=settings)
    with running("api", [installed("airflow"), "api-server"], folder, environment=settings) as api:
        api.wait_until(lambda: listens(port))
        yield Airflow(url, folder / "aisles.toml")
