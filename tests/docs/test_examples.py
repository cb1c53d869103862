"""Every block of the manual is run as it is written, unless exemptions.py says why not."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

from smeltsched import load_plant, open_archive
from tests.docs.exemptions import EXEMPTIONS, is_exempt
from tests.docs.pages import PAGES, ROOT, blocks, examples, page
from tests.docs.shell import commands, parse

BLOCKS = {path.name: blocks(path.read_text("utf-8")) for path in PAGES}
TO_RUN = {name: [each for each in found if not is_exempt(each)] for name, found in BLOCKS.items()}
# These say how to start from less than setup.md leaves, and have tests of their own.
STARTING_POINTS = {"README.md", "tutorial.md", "setup.md", "python.md", "commands.md"}

pytestmark = pytest.mark.slow


def work_through(name, reader):
    for block in TO_RUN[name]:
        try:
            reader.follow(block)
        except Exception as error:
            error.add_note(f"In the block at line {block.line} of {name}.")
            raise


@pytest.mark.parametrize("name", [n for n in TO_RUN if TO_RUN[n] and n not in STARTING_POINTS])
def test_a_pages_examples_run_in_turn(reader, name):
    work_through(name, reader)


def test_the_readme_leads_to_a_report(newcomer):
    work_through("README.md", newcomer)
    assert list(Path().rglob("report.html"))


def test_the_tutorial_prints_what_it_shows(newcomer):
    work_through("tutorial.md", newcomer)
    assert Path("repair/report.html").exists()


def test_setup_leads_from_init_to_a_published_shift_and_an_aisle_to_schedule(newcomer):
    work_through("setup.md", newcomer)
    assert Path("today/report.html").exists()
    assert load_plant("calibrated.toml") != load_plant("plant.toml")
    assert list(open_archive("trial").periods["start_state"]) == ["measured"]
    (aisle,) = newcomer.names["aisles"]
    assert Path(aisle.plant).exists()
    assert Path(aisle.historian).exists()


def test_the_python_page_prints_its_casts_and_its_error(newcomer):
    work_through("python.md", newcomer)
    assert newcomer.printed.count(" casts at ") == newcomer.names["plan"].committed_casts > 0
    assert newcomer.names["repair"].revision.moved
    assert "The horizon is -1 h" in newcomer.printed


def test_the_commands_need_only_what_init_writes(newcomer):
    newcomer.sh("smeltsched init .")
    work_through("commands.md", newcomer)
    assert len(open_archive("archive").periods) == 2


def test_a_spoiled_calendar_is_refused_in_the_words_shown(reader):
    (sheet,), shown = examples(page("planning.md"), "csv"), examples(page("planning.md"), "text")
    Path("calendar.csv").write_text(sheet.replace("max_blows", "dwon").replace("23:00", "20:00"))
    given = "--plant plant.toml --state state.json --calendar calendar.csv --out cut"
    assert reader.smeltsched("plan", *given.split()).err.endswith(shown[0])


def test_a_moved_tap_is_refused_in_the_words_shown(reader):
    reader.sh("smeltsched export today --out tasks.csv")
    sheet = pd.read_csv("tasks.csv", dtype=str)
    first, second = sheet.index[(sheet["task"] == "tap") & (sheet["status"] == "committed")][:2]
    sheet.loc[second, ["start_at", "end_at"]] = sheet.loc[first, "end_at"], None
    sheet.to_csv("tasks.csv", index=False)
    ran = reader.smeltsched("check", "today", "--tasks", "tasks.csv")
    # Which tap it is, and when, may differ between plans that are equally good.
    particulars = re.compile(r"FF\d at [-\d :]+|\w's charge \d")
    shown = examples(page("planning.md"), "text")[1]
    assert ran.code == 1
    assert particulars.sub("", shown) in particulars.sub("", ran.out)


def test_each_trigger_fits_its_dag(newcomer, monkeypatch):
    newcomer.toml(examples(page("airflow.md"), "toml")[0])
    monkeypatch.setenv("AIRFLOW__SMELTSCHED__AISLES_FILE", str(Path("aisles.toml").absolute()))
    from airflow.cli.cli_parser import get_parser

    from infra.run_dag import load_dags

    (code,) = (code for code in examples(page("airflow.md"), "sh") if code.startswith("airflow"))
    for _, (_, *words) in commands(code):
        given = get_parser().parse_args(words)
        params = load_dags()[given.dag_id].params
        for key, value in json.loads(given.conf).items():
            assert params.get_param(key).resolve(value) == value


@pytest.mark.parametrize("name", [name for name in BLOCKS if BLOCKS[name] != TO_RUN[name]])
def test_the_commands_that_are_not_run_parse(name):
    for block in filter(is_exempt, BLOCKS[name]):
        for _, words in commands(block.code) if block.language == "sh" else ():
            parse(words)


@pytest.mark.parametrize("beginning", EXEMPTIONS)
def test_an_exemption_is_needed_and_the_test_that_it_names_exists(beginning):
    assert any(each.code.startswith(beginning) for found in BLOCKS.values() for each in found)
    for name in re.findall(r"test_\w+", EXEMPTIONS[beginning]):
        assert any(f"def {name}(" in path.read_text() for path in ROOT.glob("tests/*/test_*.py"))


@pytest.mark.parametrize(
    "text",
    [
        "```\nsmeltsched --version\n```",
        "    smeltsched --version",
        "1. Type:\n   ```sh\n   smeltsched init --force mine\n   ```",
        "~~~sh\nfalse\n~~~",
        "```python\nassert 1 == 2\n```",
        "```text\nNothing printed this.\n```",
    ],
)
def test_a_block_that_is_wrong_or_cannot_be_run_fails(newcomer, text):
    (block,) = blocks(text)
    with pytest.raises(AssertionError):
        newcomer.follow(block)
