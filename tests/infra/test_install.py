"""The package as users get it: built, installed elsewhere, and run outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator

from infra.processes import installed
from smeltsched import example
from smeltsched.archive.archive import Archive
from smeltsched.optimize.search import kernel
from tests.docs.pages import examples, page

CHECKOUT = Path(__file__).parents[2]
MANUAL = page("airflow.md")
SHIFTS = ["20260105T120000Z", "20260106T000000Z", "20260106T120000Z", "20260107T000000Z"]
TWO_SHIFTS = "from smeltsched import cli, demo; demo.SHIFTS = 2"
SHORT_DEMO = (sys.executable, "-c", f"{TWO_SHIFTS}; cli.main()", "demo")

pytestmark = pytest.mark.slow


def run(*command, cwd, exit_code=0, **settings):
    inherited = {name: value for name, value in os.environ.items() if "AIRFLOW" not in name}
    environment = inherited | {name: str(value) for name, value in settings.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(installed("hatchling"), "build", "--target", "wheel", "--directory", folder, cwd=CHECKOUT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def from_wheel(wheel, tmp_path_factory):
    """Settings that put the wheel's files before the checkout's, with the same dependencies."""
    folder = tmp_path_factory.mktemp("site-packages")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", folder]
    run(*pip, wheel, cwd=folder)
    lend_the_compiled_search(folder)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {"PYTHONPATH": folder, "PATH": path}


def lend_the_compiled_search(site_packages):
    """It saves a minute. Numba uses it only if the wheel's sources are the checkout's."""
    ours = Path(kernel.__file__).parent
    theirs = site_packages / ours.relative_to(CHECKOUT)
    folder_for = UserProvidedCacheLocator.get_suitable_cache_subpath
    for compiled in ours.glob(f"__pycache__/*/{folder_for(ours / '__init__.py')}"):
        cache = theirs / compiled.parent.relative_to(ours)
        shutil.copytree(compiled, cache / folder_for(theirs / "__init__.py"))


def require_four_carried_shifts(out):
    archive = Archive.open(out / "archive")
    assert archive.revisions() == dict.fromkeys(SHIFTS, 1)
    starts = [archive.manifest(period, 1).start_state for period in SHIFTS]
    assert starts == ["measured", "carried", "carried", "carried"]
    run(installed("smeltsched"), "verify", "--archive", out / "archive", cwd=out)


@pytest.mark.parametrize("folder", ["dags", "plugins", "data_contracts"])
def test_the_wheel_carries_each_folder_from_its_one_source(from_wheel, tmp_path, folder):
    def files(place):
        return {path.name: path.read_bytes() for path in place.iterdir() if path.is_file()}

    ask = f"from smeltsched.resources import bundled; print(bundled({folder!r}))"
    found = Path(run(sys.executable, "-c", ask, cwd=tmp_path, **from_wheel).stdout.strip())
    assert found.is_relative_to(from_wheel["PYTHONPATH"])
    assert files(found) == files(CHECKOUT / folder)


@pytest.mark.parametrize("arguments", ["--help", "--version", "plan --help", "demo --help"])
def test_help_and_version_load_no_heavy_library(from_wheel, tmp_path, arguments):
    traced = from_wheel | {"PYTHONPROFILEIMPORTTIME": 1}
    trace = run("smeltsched", *arguments.split(), cwd=tmp_path, **traced).stderr
    loaded = {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    assert "typer" in loaded
    assert loaded & {"airflow", "great_expectations", "numba", "pandas", "pyomo"} == set()


def test_the_wheel_says_that_it_is_typed(from_wheel):
    assert (from_wheel["PYTHONPATH"] / "smeltsched/py.typed").exists()


def test_the_demo_runs_twice_and_leaves_the_users_airflow_alone(from_wheel, tmp_path):
    home, out = tmp_path / "home", tmp_path / "my démo {{ 100% }}"
    (home / "airflow").mkdir(parents=True)
    (home / "airflow" / "airflow.cfg").write_text("not a settings file")
    theirs = {
        "HOME": home,
        "AIRFLOW_HOME": home / "airflow",
        "AIRFLOW_CONFIG": home / "airflow" / "airflow.cfg",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{home}/airflow/theirs.db",
        "AIRFLOW__CORE__EXECUTOR": "their.Executor",
    }
    done = run("smeltsched", "demo", "--out", out.name, cwd=tmp_path, **from_wheel, **theirs)
    run(*SHORT_DEMO, "--out", out.name, cwd=tmp_path, **from_wheel, **theirs)
    require_four_carried_shifts(out)
    assert done.stdout.count(" EST ") == 4
    assert Path(done.stdout.partition("Report: ")[2].strip()).is_file()
    assert [path.name for path in (home / "airflow").iterdir()] == ["airflow.cfg"]


def test_the_demo_fails_if_a_run_does(tmp_path):
    (tmp_path / "archive").write_text("A file, where the archive should go.")
    done = run(*SHORT_DEMO, "--out", tmp_path, cwd=tmp_path, exit_code=3)
    assert "2 periods failed" in done.stderr
    assert "snapshot: " in done.stderr


def test_the_manuals_steps_add_the_dags_to_an_existing_airflow(from_wheel, tmp_path):
    (tmp_path / "dags").mkdir()
    (tmp_path / "dags" / "theirs.py").write_text("from airflow.sdk import DAG\nd = DAG('theirs')")
    (tmp_path / "aisles.toml").write_text(examples(MANUAL, "toml")[0])
    for aisle in ("north", "south"):
        (tmp_path / aisle / "history").mkdir(parents=True)
        shutil.copy(example.PLANT, tmp_path / aisle / "plant.toml")
    shutil.copy(example.HISTORY, tmp_path / "north" / "history")
    steps = examples(MANUAL, "sh")[0]
    use = "airflow db migrate; airflow dags test smeltsched_north_plan 2026-01-05T12:00Z\n"
    theirs = {
        "AIRFLOW_HOME": tmp_path,
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": 300,
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",
    }
    script = f"{steps}{use}airflow dags list --output plain"
    listed = run("sh", "-ec", script, cwd=tmp_path, **from_wheel, **theirs).stdout
    dags = set(re.findall(r"^(\w+) +/", listed, re.MULTILINE))
    assert dags >= {"theirs", "smeltsched_north_backfill", "smeltsched_south_plan"}
    assert Archive.open(tmp_path / "north" / "archive").revisions() == {SHIFTS[0]: 1}


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_environment_runs_the_demo(wheel, tmp_path, source):
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / "bin"
    package = wheel if source == "wheel" else f"git+{CHECKOUT.as_uri()}"
    run(programs / "pip", "install", package, cwd=tmp_path)
    run(programs / "smeltsched", "demo", "--out", "demo", cwd=tmp_path)
    require_four_carried_shifts(tmp_path / "demo")
    shutil.rmtree(tmp_path / "env")
