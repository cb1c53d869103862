"""No test has a Docker engine, so these hold the files to what can be checked without one."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import yaml

from infra.passwords import new_passwords
from infra.processes import installed
from tests.airflow.home import start_airflow

INFRA = Path(__file__).parents[2] / "infra"
COMPOSE = INFRA / "compose.yaml"
CONTEXT = re.findall(r"^!(.+)", (INFRA / "Dockerfile.dockerignore").read_text(), re.MULTILINE)


def test_the_stack_fits_the_compose_schema():
    check = [installed("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", COMPOSE]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_secret_must_be_given_and_none_is_ever_the_same():
    variables = set(re.findall(r"\$\{(\w+)(:\?)?", COMPOSE.read_text()))
    first, second = new_passwords(), new_passwords()
    assert variables == {(name, ":?") for name in (*first, "SITE_DIR")} | {
        ("BASE_URL", ""),
        ("KEEP_DAYS", ""),
    }
    assert not set(first.values()) & set(second.values())


def test_ports_are_open_on_loopback_only():
    services = yaml.safe_load(COMPOSE.read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_image_copies_only_files_that_are_in_its_context():
    copied = re.findall(r"^COPY (\w\S+)", (INFRA / "Dockerfile").read_text(), re.MULTILINE)
    assert {"dags", "plugins"} <= set(copied) <= set(CONTEXT)


def test_the_package_builds_from_the_images_context_alone(tmp_path):
    for name in CONTEXT:
        source, copy = INFRA.parent / name, tmp_path / name
        copy.parent.mkdir(exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(source, copy)
    build = [installed("hatchling"), "build", "--target", "wheel"]
    subprocess.run(build, cwd=tmp_path, capture_output=True, check=True)
    (wheel,) = tmp_path.glob("dist/*.whl")
    bundled = zipfile.Path(wheel, "smeltsched/_bundled/").iterdir()
    assert {each.name for each in bundled} == {"dags", "data_contracts", "infra", "plugins"}


def test_an_upgrade_adds_only_the_keys_that_are_missing(tmp_path):
    held = (name for name in new_passwords() if not name.startswith("S3_READ"))
    (env := tmp_path / ".env").write_text("\r\n".join(f"{name}=kept" for name in held), "utf-8-sig")
    added = subprocess.check_output([sys.executable, INFRA / "passwords.py", env], text=True)
    assert re.findall(r"\n(\w+)=", added) == ["S3_READ_ACCESS_KEY", "S3_READ_SECRET_KEY"]


def test_a_worker_is_given_longer_to_stop_than_a_solve_may_take():
    start_airflow()
    from smeltsched_policy import SOLVE_TIMEOUT

    grace = yaml.safe_load(COMPOSE.read_text())["services"]["worker"]["stop_grace_period"]
    assert 60 * int(grace.removesuffix("m")) > SOLVE_TIMEOUT.total_seconds()
