import json
import shlex

import pytest

from smeltsched.archive.folder import read_plan_folder
from smeltsched.example import HISTORY, PLANT
from smeltsched.inputs.settings_files import load_plant, plant_to_toml, state_to_json
from tests.aisles import case, down, furnace, tiny
from tests.analysis.plans import half_day


def planned(smeltsched, folder, aisle, hours):
    (folder / "p.toml").write_text(plant_to_toml(aisle[0]))
    (folder / "s.json").write_text(state_to_json(aisle[1]))
    inputs = ("--plant", folder / "p.toml", "--state", folder / "s.json")
    out = folder / "the plan"
    assert smeltsched("plan", *inputs, "--horizon-hours", hours, "--out", out).code == 0
    return out


@pytest.fixture
def folder(smeltsched, tmp_path):
    furnaces = [furnace("No. 1's", most=2)]
    aisle = tiny("AB", furnaces=furnaces, level=3, gap=8, max_blows=1, windows=[down("B", 0, 90)])
    return planned(smeltsched, tmp_path, aisle, 3.5)


@pytest.mark.slow
def test_each_gain_is_reproduced_by_its_command(smeltsched, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = json.loads(smeltsched("explain", folder, "--json", "--no-long-run").out)
    text = smeltsched("explain", folder, "--no-long-run", "--details").out
    assert any(each["gain"] for each in found["what_ifs"])
    for each in found["what_ifs"]:
        assert each["command"] in text
        assert smeltsched(*shlex.split(each["command"])[1:]).code == 0
        gain = read_plan_folder("what-if").objective - read_plan_folder(folder).objective
        assert gain == each["gain"]
    assert smeltsched("check", "what-if").code == 0


@pytest.mark.slow
def test_an_unproved_figure_is_reproduced_too(smeltsched, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = planned(smeltsched, tmp_path, case("two-blows"), 14)
    flags = ("--json", "--no-long-run", "--work-limit", 0.001)
    found = json.loads(smeltsched("explain", folder, *flags).out)
    each = next(each for each in found["what_ifs"] if not each["proved"])
    smeltsched(*shlex.split(each["command"])[1:])
    again, solved = read_plan_folder("what-if"), each["eased"]["solved"]
    assert (again.objective, again.status) == (solved["objective"], "feasible")


@pytest.mark.slow
def test_explain_prints_the_long_run(smeltsched, tmp_path):
    # A cast takes a ladle. Hours 2 to 72 add 9 of them, or 11 with a quarter more feed.
    aisle = tiny(furnaces=[furnace(most=0.125)], level=1.25)
    out = smeltsched("explain", planned(smeltsched, tmp_path, aisle, 2), "--details").out
    assert "The limit is feed. With up to 25% more feed, a plan gains about 0.7 casts a day" in out
    assert "3.8 (+0.7)" in out


def test_stress_repeats_itself_and_says_where_its_spread_is_from(smeltsched, folder):
    first, again, other = (smeltsched("stress", folder, "--seed", k) for k in (1, 1, 2))
    assert first == again != other
    assert "Spread of durations, assumed: every task 10.0%." in first.out


def test_stress_names_a_cure_for_each_risk_unless_told_not_to(smeltsched, folder):
    found = json.loads(smeltsched("stress", folder, "--json").out)
    assert found["breaches"]
    assert [cure["rule"] for cure in found["cures"]] == [r["rule"] for r in found["breaches"]]
    printed = " ".join(smeltsched("stress", folder).out.split())
    assert all(f"{cure['rule']}: {cure['advice']}" in printed for cure in found["cures"])
    without = json.loads(smeltsched("stress", folder, "--json", "--no-cures").out)
    assert without == found | {"cures": []}


def test_stress_with_no_spread_is_the_plan(smeltsched, folder):
    found = json.loads(smeltsched("stress", folder, "--spread", 0, "--runs", 5, "--json").out)
    assert found["casts"]["chances"] == {str(read_plan_folder(folder).casts): 1}
    assert found["breaches"] == []
    assert {each["p95_minutes"] for each in found["cast_delays"]} == {0}


@pytest.mark.slow
def test_what_calibrate_prints_is_a_plant_whose_spread_stress_uses(smeltsched, tmp_path):
    ran = smeltsched("calibrate", "--plant", PLANT, "--historian", HISTORY)
    (tmp_path / "new.toml").write_text(ran.out)
    plant = load_plant(tmp_path / "new.toml")
    assert plant.spread.default == pytest.approx(0.05, abs=0.01)  # The simulator's.
    folder = planned(smeltsched, tmp_path, (plant, half_day().state), 4)
    from_file = smeltsched("stress", folder, "--json")
    assert json.loads(from_file.out)["spread"] == plant.spread.model_dump()
    assert smeltsched("stress", folder, "--json", "--historian", HISTORY).out == from_file.out


def test_calibrate_keeps_to_the_span_given(smeltsched):
    given = ("calibrate", "--plant", PLANT, "--historian", HISTORY, "--json")
    found = json.loads(smeltsched(*given, "--from", "2026-01-06T00:00Z", "--to", "2026-01-08").out)
    assert "2026-01-06" < found["first_at"] < found["last_at"] < "2026-01-08T05"
    assert smeltsched(*given, "--from", "2026-01-08", "--to", "2026-01-06").code == 2


@pytest.mark.parametrize("command", ["explain", "stress"])
def test_a_plan_that_fails_its_check_is_refused(smeltsched, folder, command):
    settings = folder / "plant.toml"
    settings.write_text(settings.read_text().replace("gap_minutes = 8", "gap_minutes = 80"))
    ran = smeltsched(command, folder)
    assert (ran.code, ran.out) == (2, "")
    assert "crane_gap" in ran.err


def test_explain_leads_with_its_answer_and_keeps_the_rest_for_details(smeltsched, folder):
    short = smeltsched("explain", folder, "--no-long-run").out
    whole = smeltsched("explain", folder, "--no-long-run", "--details").out
    assert short.startswith("The limit is ")
    assert len(short.splitlines()) <= 12
    assert whole.splitlines()[:5] == short.splitlines()[:5]
    assert ("Use of each resource" in short, "Use of each resource" in whole) == (False, True)
