"""Someone who works through a page in the current folder, trying each block in turn."""

import json
import os
import re
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any

import httpx
import tomli_w

from smeltsched import example, load_plant, load_state, open_archive
from smeltsched.board.forms import Submission
from smeltsched.inputs.calendar import load_calendar
from smeltsched.inputs.state_sheet import require_readable_state_sheet
from tests.airflow.home import start_airflow
from tests.board.servers import serving_with
from tests.docs.shell import commands


@dataclass
class Reader:
    """Has a method for each language. `smeltsched` is the fixture that runs the command."""

    smeltsched: Any
    names: dict = field(default_factory=dict)
    printed: str = ""

    def follow(self, block):
        assert block.language in {"sh", "python", "sql", "toml", "json", "csv", "text"}, (
            "Name the block's language, or give a reason in tests/docs/exemptions.py."
        )
        getattr(self, block.language)(block.code)

    def sh(self, code):
        for text, words in commands(code):
            match words:
                case ["source", ".venv/bin/activate"]:
                    pass  # The tests run in it.
                case ["cd", folder]:
                    os.chdir(folder)
                case ["smeltsched", "serve", *arguments]:
                    with serving_with(Path(), *arguments) as (url, _):
                        assert httpx.get(f"{url}api/now", trust_env=False).json()["next"]
                case ["smeltsched", *arguments, ">", path]:
                    Path(path).write_text(self._command(arguments), "utf-8")
                case ["smeltsched", *arguments]:
                    self.printed += self._command(arguments)
                case _:
                    self.printed += _in_a_shell(text)

    def _command(self, arguments):
        ran = self.smeltsched(*arguments)
        assert ran.code == 0, f"{arguments}\n{ran.out}{ran.err}"
        return ran.out

    def python(self, code):
        with redirect_stdout(StringIO()) as out:
            exec(code, self.names)
        self.printed += out.getvalue()

    def sql(self, code):
        open_archive("archive").query(code)

    def toml(self, code):
        """A whole aisles.toml, or else settings to add to the example's plant.toml."""
        if "aisles" in (settings := tomllib.loads(code)):
            start_airflow()
            from smeltsched_aisles import load_aisles

            self.names["aisles"] = load_aisles(_saved("aisles.toml", code))
        else:
            plant = _merged(tomllib.loads(example.PLANT.read_text("utf-8")), settings)
            load_plant(_saved("shown.toml", tomli_w.dumps(plant)))

    def json(self, code):
        """A report for the board, or else a state."""
        if "report" in json.loads(code):
            Submission.model_validate_json(code)
            return
        state = load_state(_saved("shown.json", code), load_plant(example.PLANT))
        assert state.model_fields_set >= json.loads(code).keys()

    def csv(self, code):
        """A state sheet, which is left as aisle.csv, or else a calendar."""
        if code.startswith("unit,"):
            require_readable_state_sheet(_saved("aisle.csv", code))
            return
        windows = load_calendar(_saved("calendar.csv", code), load_plant(example.PLANT))
        assert len(windows) == len(code.splitlines()) - 1

    def text(self, code):
        printed = _untimed(self.printed)
        assert _untimed(code) in printed, "None of the page's examples has printed this."


def _untimed(text):
    return re.sub(r"Solved in [\d.]+ s", "Solved", text)


def _in_a_shell(text):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ran = subprocess.run(
        ["sh", "-ec", text], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert ran.returncode == 0, f"{text}{ran.stderr}"
    return ran.stdout


def _saved(name, text):
    (path := Path(name)).write_text(text, "utf-8")
    return path


def _merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
