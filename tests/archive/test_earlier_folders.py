"""Plan folders as the first release wrote them, where a later one writes something else."""

import json

import pytest

from smeltsched import plan
from smeltsched.aisle.carry import next_state
from smeltsched.aisle.validation import parse_state
from smeltsched.pipeline.reporting import save_plan
from tests.aisles import down, stage, step, tiny

PROVENANCE = ("version", "engine", "method", "solver", "limits")
LONG_CYCLE = {"recipe": [stage(step("blow", 690), step("cast", 60))], "standby": 999}


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def with_a_resumed_cast_counted(folder):
    first = plan(*tiny(**LONG_CYCLE))
    split = next_state(first).model_dump() | {"windows": [down("caster", 730, 760)]}
    save_plan(folder, plan(first.plant, parse_state(split, first.plant), 12))
    edit(folder / "summary.json", lambda summary: summary.update(casts=1, committed_casts=1))


def with_no_outage_to_cast_before(folder):
    save_plan(folder, plan(*tiny(**LONG_CYCLE, windows=[down("A", 790, 1440)])))
    edit(folder / "next_state.json", lambda state: state["converters"]["A"].pop("cast_before"))


@pytest.mark.parametrize("write", [with_a_resumed_cast_counted, with_no_outage_to_cast_before])
def test_it_passes_its_check_only_if_it_names_no_version(write, smeltsched, tmp_path):
    write(tmp_path)
    assert smeltsched("check", tmp_path).code == 1
    edit(tmp_path / "summary.json", lambda summary: [summary.pop(key) for key in PROVENANCE])
    assert smeltsched("check", tmp_path).code == 0
