import re
from functools import cache
from pathlib import Path

import pyomo.environ as pyo
import pytest

from smeltsched.aisle.plan import Horizon
from smeltsched.thesis.model import FurnaceSlot, feed_model, schedule_model
from smeltsched.thesis.precursor import CASES, precursor_model
from smeltsched.thesis.symbols import Symbols
from tests.aisles import furnace
from tests.thesis.aisles import small

NUMBERS = [*(f"3.{n}" for n in range(1, 81)), *(f"A.{n}" for n in range(1, 28))]


def symbols(names="AB", hours=5, **changes):
    plant, state = small(names, **{"furnaces": [furnace(most=2)], "gap": 30} | changes)
    return Symbols.of(plant, state, Horizon.ahead(plant, state.as_of, hours))


@cache
def equations_with_rows():
    """Three cycles on each of two converters, with blows and without, reach every equation."""
    slots = {("F", 1): FurnaceSlot(5, 15, 1), ("F", 2): FurnaceSlot(50, 60, 1)}
    models = [
        schedule_model(symbols(max_blows=1)),
        schedule_model(symbols(hours=1, max_blows=0)),
        feed_model(symbols(), slots),
        precursor_model(CASES["A"], 2),
    ]
    kinds = (pyo.Constraint, pyo.Objective, pyo.Expression)
    return {part.name for m in models for part in m.component_objects(kinds) if len(part)}


def test_every_equation_is_in_a_model_under_its_number_and_nothing_else_is():
    assert equations_with_rows() == {f"eq_{n.lower().replace('.', '_')}" for n in NUMBERS}


def test_the_manual_accounts_for_every_equation():
    page = (Path(__file__).parents[2] / "docs" / "thesis.md").read_text()
    spans = re.findall(r"^\| ([3A])\.(\d+)(?:(?: to|,) [3A]\.(\d+))? \|", page, re.MULTILINE)
    listed = {f"{part}.{n}" for part, a, b in spans for n in range(int(a), int(b or a) + 1)}
    assert listed == set(NUMBERS)


def test_the_converter_that_is_furthest_on_heads_the_queue():
    d = symbols("ABC", converters={"B": {"charges_done": 1}, "C": {"charges_done": 4}})
    assert [d.converter(z) for z in range(1, 5)] == ["C", "B", "A", "C"]
    assert [d.p(2, z) for z in range(1, 5)] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "cancelled"),
    [
        # The third cycle follows all five taps of the first, and one of the second.
        ({}, [0, 1, 6, 11]),
        ({"washouts": ["2026-01-05T12:00:00Z"]}, [0, 1, 5, 10]),
        ({"converters": {"A": {"charges_done": 1}}}, [0, 0, 0, 0]),
        ({"transfer": (0, 40)}, [0, 0, 0, 0]),
    ],
)
def test_only_slots_that_are_sure_to_be_taken_are_cancelled(changes, cancelled):
    assert [symbols(**changes).cancelled_slots(z) for z in range(1, 5)] == cancelled
