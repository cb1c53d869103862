from datetime import UTC

import pytest

from smeltsched.aisle.validation import parse_state
from smeltsched.errors import BadInputError
from tests.aisles import AS_OF, stage, step, tiny


@pytest.mark.parametrize("name", ["cast", " cast "])
def test_only_the_last_step_may_be_a_cast(name):
    with pytest.raises(BadInputError, match="only the last step"):
        tiny(recipe=[stage(step(name, 10), step("cast", 10))])


def test_a_local_time_needs_a_plant_or_a_zone():
    raw = {"format": 1, "as_of": "2026-01-05T12:00", "furnaces": {}}
    assert parse_state(raw, zone=UTC).as_of == AS_OF
    with pytest.raises(BadInputError, match="needs an offset"):
        parse_state(raw)
