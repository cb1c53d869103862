"""What is released keeps working: a removal or a change fails here, and an addition does not."""

from typing import Literal

import pytest
from pydantic import create_model

from smeltsched.aisle.plant import Cranes, Plant
from tests.compatibility.promises import breaks, document, function
from tests.compatibility.surface import pinned, surface


@pytest.mark.parametrize(
    "part", ["package", *(pytest.param(p, marks=pytest.mark.slow) for p in ("outputs", "dags"))]
)
def test_nothing_that_is_pinned_has_gone_or_changed(part):
    pins = pinned(part)
    assert pins
    assert list(breaks(pins, surface(part))) == []


@pytest.mark.parametrize(
    ("later", "safe"),
    [
        (lambda plant, hours=24, solver="highs": None, True),
        (lambda plant, hours=24, *, solver="highs": None, True),
        (lambda plant: None, False),
        (lambda plant, hours=12: None, False),
        (lambda plant, horizon=24: None, False),
        (lambda plant, *, hours=24: None, False),
        (lambda plant, solver="highs", hours=24: None, False),
        (lambda plant, hours=24, *, solver: None, False),
    ],
)
def test_only_an_optional_parameter_at_the_end_is_safe(later, safe):
    before = dict(function("plan", lambda plant, hours=24: None))
    assert any(breaks(before, dict(function("plan", later)))) != safe


def with_cranes(**keys):
    return {"cranes": (create_model("Cranes", __base__=Cranes, **keys), ...)}


@pytest.mark.parametrize(
    ("keys", "safe"),
    [
        (with_cranes(count=(int, 2)), True),
        ({"caster": (create_model("Caster", moulds=(int, ...)) | None, None)}, True),
        (with_cranes(count=(int, ...)), False),
        (with_cranes(tap_gap_minutes=(str, ...)), False),
        ({"cranes": (create_model("Cranes"), ...)}, False),
        ({"format": (Literal[2], 2)}, False),
    ],
)
def test_only_an_optional_setting_is_safe(keys, safe):
    before = dict(document("plant.toml", Plant))
    later = dict(document("plant.toml", create_model("Later", __base__=Plant, **keys)))
    assert any(breaks(before, later)) != safe
