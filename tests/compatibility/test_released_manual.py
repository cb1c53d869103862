"""The Python blocks of a released manual, frozen, run against today's package."""

import shutil
from pathlib import Path

import pytest

from tests.docs.conftest import newcomer, reader  # noqa: F401
from tests.docs.pages import examples, section

MANUAL = Path(__file__).with_name("manual-50ada9a.md").read_text("utf-8")
FROZEN = Path(__file__).parents[1] / "archive/format-1"
ROLL = "--plant north/plant.toml --state north/state.json --archive north/archive --periods 1"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("reader")]


@pytest.fixture
def run(request):
    """Runs one page's blocks in turn, and gives the reader, who holds the names that they made."""

    def run(page):
        follower = request.getfixturevalue("reader")
        for code in examples(section(MANUAL, page), "python"):
            follower.python(code)
        return follower

    return run


def test_python_on_the_example_with_a_spread(run, smeltsched):
    smeltsched("init", "north")
    smeltsched("roll", *ROLL.split())
    printed = run("python.md").printed
    assert " 117.0\nA casts at 08:05\n" in printed
    assert "The horizon is -1 h" in printed


def test_python(run, smeltsched):
    smeltsched("init", "north")
    # The example's plant as it was released, which the frozen archive keeps.
    shutil.copy(next(FROZEN.glob("runs/20260106T120000Z/*/plant.toml")), "north")
    smeltsched("roll", *ROLL.split())
    printed = run("python.md").printed
    assert printed.startswith("optimal 117.0 117.0\nA casts at 08:05\n")
    assert "shift 158 ()" in printed
    assert "The horizon is -1 h" in printed


def test_archive(run):
    shutil.copytree("archive", "usual")
    shutil.copytree(FROZEN, "curtailed")
    names = run("archive.md").names
    assert names["casts"]["usual"].sum() == names["archive"].periods["committed_casts"].sum() > 0


def test_historian(run, smeltsched):
    names = run("historian.md").names
    at = names["true_state"].as_of.isoformat()
    ran = smeltsched(
        "snapshot", "--plant", "plant.toml", "--historian", "simulated.csv", "--at", at
    )
    assert ran.code == 0, ran.err


def test_planning(run, smeltsched):
    Path("calendar.csv").write_text("kind,unit,from,to\ndown,C,2026-01-06 07:00,2026-01-08 07:00\n")
    smeltsched("export", "today", "--out", "tasks.csv")
    names = run("planning.md").names
    assert [window.unit for window in names["state"].windows] == ["C"]
    assert names["verdict"].passed
    assert names["pinned"].pins == ()


def test_repairs(run):
    assert run("repairs.md").names["repair"].revision.moved


def test_report(run):
    assert "<svg" in run("report.md").names["html"]
    assert Path("gantt.png").stat().st_size
