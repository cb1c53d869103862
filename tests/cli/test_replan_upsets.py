"""A bad night from the command line, on the plant that `init` writes, on 2026-01-05."""

import json
import shutil
from pathlib import Path

import pytest

from smeltsched import example
from smeltsched.aisle.underway import open_cycle
from smeltsched.aisle.windows import BlowWindow
from smeltsched.aisle.wording import Clock
from smeltsched.archive.folder import read_plan_folder
from tests.reactive.plans import SHIFT

pytestmark = pytest.mark.usefixtures("blank_report")

HEADER, BAN = (SHIFT / "new-cut.csv").read_text().splitlines()
SHORT = "--horizon-hours 12 --work-limit 0.05"


@pytest.fixture
def run(smeltsched, tmp_path, monkeypatch):
    """Runs a line that should succeed, in a folder with the example's and the shift's files."""
    monkeypatch.chdir(tmp_path)
    for path in (example.PLANT, example.STATE, *SHIFT.iterdir()):
        shutil.copy(path, tmp_path)

    def run(line, code=0):
        ran = smeltsched(*line.split())
        assert ran.code == code, ran.err
        return ran

    return run


def plan_with(run, *rows, flags="--calendar cuts.csv", out="today"):
    write_calendar(*rows)
    run(f"plan --plant plant.toml --state state.json {SHORT} {flags} --out {out}")


def name_the_calendar():
    Path("plant.toml").write_text('calendar = "cuts.csv"\n' + example.PLANT.read_text())


def write_calendar(*rows):
    Path("cuts.csv").write_text("\n".join([HEADER, *rows]))


def stored(folder, name="summary.json"):
    return json.loads(Path(folder, name).read_text())


def reason(folder):
    return stored(folder)["repair"]["reason"]


def blows(folder):
    """Each blow's converter, start and end, on the plant's clock."""
    plan = read_plan_folder(folder)
    time = Clock.of(plan).time
    return [(t.converter, time(t.start_at), time(t.end_at)) for t in plan.tasks if t.emits]


def blows_in_ban(folder):
    return [blow for blow in blows(folder) if blow[1] < "17:00" and blow[2] > "13:00"]


def cuts(folder):
    plan = read_plan_folder(folder)
    time, windows = Clock.of(plan).time, plan.state.windows
    return [(w.value, time(w.start_at), time(w.end_at)) for w in windows if type(w) is BlowWindow]


@pytest.mark.parametrize("flags", ["--at 07:30 --ends B=08:05", "--at 07:55 --ends B.blow=8.05"])
def test_a_blow_that_runs_long_keeps_the_only_slot(run, flags):
    run(f"plan --plant plant.toml --state mid-blow.json {SHORT} --out today")
    ran = run(f"replan today {flags} --out repair")
    assert blows("repair")[:2] == [("B", "06:40", "08:05"), ("A", "08:05", "09:05")]
    assert reason("repair") == "B's blow will end at 08:05, not 07:40."
    assert reason("repair") in ran.out
    run("check repair")


def test_a_sheet_starts_a_plan_and_says_what_it_assumed(run):
    ran = run(f"plan --plant plant.toml --state mid-blow.csv --at 2026-01-05T07:00 {SHORT} --out p")
    assert blows("p")[0] == ("B", "06:40", "07:40")
    assert len(stored("p")["warnings"]) == 2
    assert "leaves out C, D" in ran.err
    assert "every converter may blow at once" in ran.err


@pytest.mark.parametrize(
    "line",
    ["roll --archive a --periods 1 --horizon-hours 2", "simulate --days 0.02 --seeds 1"],
)
def test_the_other_commands_take_a_sheet_and_need_its_time(run, line):
    line += " --plant plant.toml --state mid-blow.csv"
    assert "needs --at to say what time it is for" in run(line, code=2).err
    assert "leaves out C, D" in run(f"{line} --at 2026-01-05T07:00").err


def test_a_sheet_in_a_repair_keeps_the_plans_limit_and_windows(run):
    write_calendar(BAN)
    run(f"plan --plant plant.toml --state mid-blow.json --calendar cuts.csv {SHORT} --out today")
    run("replan today --at 07:00 --state mid-blow.csv --out same")
    assert stored("same")["action"] == "keep"
    run("replan today --at 07:00 --state mid-blow.csv --ends B=08:05 --out repair")
    assert (stored("repair", "state.json")["max_blows"], blows_in_ban("repair")) == (1, [])
    assert blows("repair")[0] == ("B", "06:40", "08:05")


def test_a_converter_that_is_behind_its_plan_is_not_taken_for_the_plans_next_cycle(run):
    run("plan --plant plant.toml --state state.json --work-limit 0.05 --out today")
    run("replan today --at 07:20 --state mid-blow.csv --out repair")
    old, repair = (read_plan_folder(folder) for folder in ("today", "repair"))
    assert repair.breaches == ()
    for name in "AB":
        assert repair.state.converter(name).cycle_id == open_cycle(old.state, name).cycle_id


@pytest.mark.parametrize("how", ["flag", "plant", "plant in the folder", "only for the repair"])
def test_a_new_ban_is_heeded_wherever_the_calendar_is_named(run, how):
    folder = "." if how == "plant in the folder" else "today"
    if how.startswith("plant"):
        name_the_calendar()
    plan_with(run, flags="--calendar cuts.csv" if how == "flag" else "", out=folder)
    assert blows_in_ban(folder)
    write_calendar(BAN)
    given = "--calendar cuts.csv" if how == "only for the repair" else ""
    run(f"replan {folder} --at 2026-01-05T10:00 {given} --out repair")
    assert (stored("repair")["action"], blows_in_ban("repair")) == ("replan", [])
    assert reason("repair") == "New in the calendar: No converter may blow from 13:00 until 17:00."
    run("check repair")

    # The repair knows its calendar, from whichever folder it is repaired again.
    write_calendar()
    run("replan repair --at 10:30 --out lifted")
    assert (cuts("lifted"), bool(blows_in_ban("lifted"))) == ([], True)
    assert reason("lifted").startswith("No longer in the calendar: No converter may blow from")


def test_a_row_that_moves_leaves_nothing_behind_and_one_that_stays_is_no_news(run):
    plan_with(run, BAN)
    run("replan today --at 08:00 --out same")
    assert (stored("same")["action"], "calendar" in reason("same")) == ("keep", False)
    write_calendar(BAN.replace("13:00", "18:00").replace("17:00", "21:00"))
    run("replan same --at 09:00 --out moved")
    assert cuts("moved") == [(0, "18:00", "21:00")]
    assert stored("moved", "next_state.json")["windows"] == []


def test_a_calendar_that_has_gone_leaves_the_plan_its_rows(run):
    plan_with(run, BAN)
    Path("today").rename("moved")
    Path("cuts.csv").unlink()
    assert "cuts.csv cannot be found" in run("replan moved --at 08:00 --out repair").err
    assert cuts("repair") == [(0, "13:00", "17:00")]
    assert stored("repair")["calendar_windows"] == stored("moved")["calendar_windows"]


def test_a_calendar_with_a_fault_stops_the_repair(run):
    plan_with(run)
    write_calendar(BAN.replace("max_blows", "ban"))
    assert 'line 2: kind is "ban"' in run("replan today --at 08:00 --out repair", code=2).err
    assert not Path("repair").exists()


def test_a_cut_with_an_end_does_not_halve_the_next_shift(run):
    plan_with(run)
    assert run("replan today --at 10:20 --max-blows 1 --until 14:00 --out cut").err == ""
    after = stored("cut", "next_state.json")
    assert (after["max_blows"], after["windows"], cuts("cut")) == (2, [], [(1, "10:20", "14:00")])
    assert "give --until" in run("replan today --at 10:20 --max-blows 1 --out endless").err
    assert stored("endless", "next_state.json")["max_blows"] == 1


def test_what_was_reported_outlives_the_calendar_until_it_is_lifted(run):
    plan_with(run)
    run("replan today --at 10:20 --down caster=18:00-20:30 --out first")
    run("replan first --at 10:40 --out second")
    assert [w["unit"] for w in stored("second", "next_state.json")["windows"]] == ["caster"]
    run("replan second --at 11:00 --lift caster --out third")
    assert stored("third", "state.json")["windows"] == []
