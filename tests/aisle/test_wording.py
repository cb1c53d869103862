"""Tonnes beside ladles and casts, large figures, and the names of equipment."""

import pytest

from smeltsched.aisle.wording import casts_text, equipment_is, grouped, ladles_text, unit_name
from tests.archive.samples import PLANT


def test_tonnes_stand_beside_ladles_and_casts_only_if_the_plant_gives_them():
    weighed = PLANT.model_copy(update={"ladle_tonnes": 22.5, "cast_tonnes": 250.4})
    assert (ladles_text(PLANT, 3), casts_text(PLANT, 1)) == ("3 ladles", "1 cast")
    assert ladles_text(weighed, 3) == "3 ladles (67.5 t)"
    assert ladles_text(weighed, 10.26, 1) == "10.3 ladles (231 t)"
    assert (casts_text(weighed, 5), casts_text(weighed, 0)) == ("5 casts (1,252 t)", "0 casts")


def test_large_figures_are_grouped():
    figures = 115000, 1e9, 2.5, 0.1 + 0.2, -0.001
    assert list(map(grouped, figures)) == ["115,000", "1,000,000,000", "2.5", "0.3", "0"]


@pytest.mark.parametrize(
    ("name", "title", "subject"),
    [
        ("acid_plant", "Acid plant", "the acid plant is"),
        ("anode_furnaces", "Anode furnaces", "the anode furnaces are"),
        ("offgas", "Offgas", "the offgas is"),
        ("SO2_stack", "SO2 stack", "SO2 stack is"),
        ("_", "_", "_ is"),
    ],
)
def test_equipment_reads_as_words_and_other_units_keep_their_names(name, title, subject):
    assert (unit_name(name, [name]), equipment_is(name)) == (title, subject)
    assert unit_name(name) == name
