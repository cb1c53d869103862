"""The files of a run, which outlive the version that wrote them."""

import json

from pydantic import TypeAdapter

from smeltsched.aisle.plan import Plan
from smeltsched.pipeline.run import Run
from tests.archive.samples import FROZEN
from tests.report.plans import two_cycles


def test_the_previous_state_is_read_and_written_under_its_stored_key():
    folder = FROZEN / "runs/20260106T000000Z/0001-f7a2d9e36b1d"
    request = Run.at(str(folder)).request
    assert request.previous_state.as_of == request.as_of
    written, stored = request.to_bytes(), (folder / "request.json").read_bytes()
    assert json.loads(written).keys() >= json.loads(stored).keys()
    assert "handed" in json.loads(written)


def test_an_older_stage_result_gives_no_spread_to_a_plant_with_none():
    run = Run.at(str(FROZEN / "runs/20260106T000000Z/0001-f7a2d9e36b1d"))
    stored = TypeAdapter(Plan).dump_python(two_cycles(), mode="json")
    stored["plant"]["spread"] = {"default": 0.1, "tasks": {}}
    run.attach("stages/feed.json", json.dumps(stored).encode())
    assert not run.result("feed", Plan).plant.has_spread
