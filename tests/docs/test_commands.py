"""The manual and `--help` name the same commands and flags."""

import re

import pytest
from typer.main import get_command

from smeltsched.cli import build_app
from tests.docs.pages import PAGES, examples, page, section

COMMANDS = get_command(build_app()).commands
FLAG = r"(?<![\w-])--[a-z][a-z-]*"


def flags_of(name):
    spellings = (s for each in COMMANDS[name].params for s in (*each.opts, *each.secondary_opts))
    return {spelling for spelling in spellings if spelling.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_listed_and_its_section_names_every_flag(name):
    text = page("commands.md")
    assert f"[`{name}`](#{name})" in text
    described = section(text, name)
    if name in {"plan", "roll", "run", "backfill"}:
        described += section(text, "Flags for a solve")
    assert flags_of(name) - set(re.findall(FLAG, described)) == set()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_shows_only_commands_and_flags_that_exist(path):
    text = path.read_text(encoding="utf-8").replace("\\\n", "")
    code = "\n".join([*examples(text, "sh"), *re.findall(r"`([^`\n]+)`", text)])
    for name, rest in re.findall(r"(?:^|bin/)smeltsched ([a-z][a-z-]+)([^#\n]*)", code, re.M):
        assert name in COMMANDS
        assert set(re.findall(FLAG, rest)) <= flags_of(name) | {"--help"}, name
