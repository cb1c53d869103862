"""Which libraries a command loads, since loading them is most of its wait."""

import json
import subprocess
import sys

import pytest

from smeltsched import example
from tests.archive.samples import case_flags

pytestmark = pytest.mark.slow

SOLVERS = {"highspy", "numba", "ortools", "pyomo"}
LISTING_MODULES = (
    "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
    "from smeltsched.cli import main; main()"
)


def loaded_by(*arguments, code):
    command = [sys.executable, "-c", LISTING_MODULES, *map(str, arguments)]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ran.returncode == code, ran.stderr
    return set(ran.stdout.splitlines()[-1].split())


def run_flags(folder, historian=example.HISTORY, plant=example.PLANT):
    places = ("--plant", plant, "--historian", historian, "--archive", folder / "archive")
    return *places, "--at", example.FIRST_SHIFT.isoformat(), "--horizon-hours", 3


@pytest.fixture
def bad_file(tmp_path):
    (path := tmp_path / "bad.csv").write_text("This is no setting,\nand no table.\n")
    return path


def test_a_plan_loads_only_what_it_uses(tmp_path):
    loaded = loaded_by("plan", *case_flags(), "--out", tmp_path, "--horizon-hours", 3, code=0)
    assert loaded >= {"highspy", "numba", "pyarrow", "pyomo.core"}
    assert not loaded & {"airflow", "boto3", "duckdb", "great_expectations", "pandas"}
    assert not loaded & {"ortools", "pyomo.environ", "scipy"}


@pytest.mark.parametrize(("method", "library"), [("cp-sat", "ortools"), ("milp", "pyomo.environ")])
def test_the_other_engines_work_without_scipy_too(method, library, tmp_path):
    flags = ("--out", tmp_path, "--horizon-hours", 3, "--method", method)
    assert library in loaded_by("plan", *case_flags(), *flags, code=0)
    assert json.loads((tmp_path / "summary.json").read_text())["engine"] == method


@pytest.mark.parametrize("flag", ["--plant", "--state", "--calendar", "--pins"])
def test_plan_refuses_a_bad_file_before_it_loads_a_solver(flag, bad_file, tmp_path):
    flags = (*case_flags(), flag, bad_file, "--out", tmp_path / "out")
    assert not loaded_by("plan", *flags, code=2) & SOLVERS


@pytest.mark.parametrize("bad", ["plant", "historian"])
def test_run_refuses_a_bad_file_before_it_loads_a_solver(bad, bad_file, tmp_path):
    assert not loaded_by("run", *run_flags(tmp_path, **{bad: bad_file}), code=2) & SOLVERS


def test_a_period_that_is_published_already_needs_no_solver(smeltsched, tmp_path):
    assert smeltsched("run", *run_flags(tmp_path)).code == 0
    assert not loaded_by("run", *run_flags(tmp_path), code=0) & {*SOLVERS, "great_expectations"}
