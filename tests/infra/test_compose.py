"""No test has a Docker engine, so these hold the files to what can be checked without one."""

import re
import subprocess
from pathlib import Path

import yaml

from infra.passwords import new_passwords
from infra.processes import installed

INFRA = Path(__file__).parents[2] / "infra"
COMPOSE = INFRA / "compose.yaml"


def test_the_stack_fits_the_compose_schema():
    check = [installed("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_secret_must_be_given_and_none_is_ever_the_same():
    variables = set(re.findall(r"\$\{(\w+)(:\?)?", COMPOSE.read_text()))
    first, second = new_passwords(), new_passwords()
    assert variables == {(name, ":?") for name in (*first, "SITE_DIR")} | {("BASE_URL", "")}
    assert not set(first.values()) & set(second.values())


def test_ports_are_open_on_loopback_only():
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_image_copies_only_files_that_are_in_its_context():
    let_in = re.findall(r"^!(.+)", (INFRA / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    copied = re.findall(r"^COPY (\w\S+)", (INFRA / "Dockerfile").read_text(), re.MULTILINE)
    assert {"dags", "plugins"} <= set(copied) <= set(let_in)
    assert [name for name in let_in if not (INFRA.parent / name).exists()] == []
