"""The files of a run, which outlive the version that wrote them."""

import json

from smeltsched.pipeline.run import Run
from tests.archive.samples import FROZEN


def test_the_previous_state_is_read_and_written_under_its_stored_key():
    folder = FROZEN / "runs/20260106T000000Z/0001-f7a2d9e36b1d"
    request = Run.at(str(folder)).request
    assert request.previous_state.as_of == request.as_of
    written, stored = request.to_bytes(), (folder / "request.json").read_bytes()
    assert list(json.loads(written)) == list(json.loads(stored))
    assert "handed" in json.loads(written)
