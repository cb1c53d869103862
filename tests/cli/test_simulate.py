"""`smeltsched simulate`: its table, its JSON and its page, and the inputs that reach the floor."""

import json
import re
from html import escape
from pathlib import Path

import pytest

from tests.aisles import CASES

pytestmark = pytest.mark.slow

CASE = CASES / "two-blows"
BAN = "kind,start,end,value\nmax_blows,2026-01-05 07:00,2026-01-06 07:00,0\n"


@pytest.fixture
def simulate(smeltsched, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, plant=CASE / "plant.toml"):
        inputs = ("--plant", str(plant), "--state", str(CASE / "state.json"))
        ran = smeltsched("simulate", *inputs, "--days=0.1", "--seeds=2", *flags)
        assert ran.code == 0, ran.err
        return ran

    return run


def test_the_table_the_json_and_the_page_agree(simulate):
    ran, result = simulate("--out=page.html"), json.loads(simulate("--json").out)
    page = Path("page.html").read_text("utf-8")
    assert [each["policy"] for each in result["policies"]] == ["default", "ladder", "rule-of-thumb"]
    row = next(line for line in ran.out.splitlines() if line.startswith("Casts a day  "))
    means = [f"{each['measures']['casts_per_day']['mean']:.2f}" for each in result["policies"]]
    assert re.findall(r"(\S+) ±", row) == means
    assert all(f">{mean} ±" in page for mean in means)
    assert result["verdict"] in ran.out
    assert escape(result["verdict"]) in page
    assert not re.search(r"https?://", page)
    assert "Run 6 of 6" in ran.err
    assert "10% is assumed" in ran.err


def test_the_result_depends_on_the_seed_and_not_on_the_processes(simulate):
    flags = ("--json", "--policy=ladder,rule-of-thumb")
    alone = simulate(*flags).out
    assert simulate(*flags, "--jobs=2").out == alone
    first, second = json.loads(alone)["policies"][0]["runs"]
    later = json.loads(simulate("--json", "--policy=ladder", "--seed=2").out)
    assert later["policies"][0]["runs"][0] == second != first
    assert (later["seeds"], later["rule_of_thumb"]) == ([2, 3], None)


def test_one_seed_says_that_it_gives_no_interval(simulate):
    out = simulate("--seeds=1", "--policy=rule-of-thumb", "--spread=0.05", "--spread=blow=20%").out
    assert "One seed gives no confidence interval" in out
    assert "±" not in out
    assert "blow 20.0%, others 5.0%" in out


def test_a_calendar_holds_on_the_floor_whether_the_plant_or_the_flag_names_it(simulate):
    def casts(*flags, **plant):
        ran = simulate("--json", "--policy=rule-of-thumb", "--days=0.5", *flags, **plant)
        return json.loads(ran.out)["policies"][0]["measures"]["casts_per_day"]["mean"]

    Path("ban.csv").write_text(BAN)
    Path("plant.toml").write_text(f'calendar = "ban.csv"\n{(CASE / "plant.toml").read_text()}')
    assert casts("--calendar=ban.csv") == casts(plant="plant.toml") < 1 < casts()
