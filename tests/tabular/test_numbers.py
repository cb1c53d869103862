"""Decimal marks in a planners' sheet. test_one_grammar.py compares the readers."""

import pytest

from smeltsched.tabular.cells import CellError
from smeltsched.tabular.numbers import NumberStyle


@pytest.mark.parametrize("cell", ["1.5", "1,5", " 1,50\u00a0", "+1.5", "1.5E+00", 1.5])
def test_a_number_may_have_either_decimal_mark(cell):
    assert NumberStyle().number(cell) == 1.5


@pytest.mark.parametrize("cell", ["1,500", "1.2.3", "nan", "inf", "two", "1_0", "#REF!"])
def test_what_is_not_plainly_a_number_is_refused(cell):
    with pytest.raises(CellError):
        NumberStyle().number(cell)


@pytest.mark.parametrize("others", [["2"], ["0.5"], ["0.5", "2,5"]])
def test_a_comma_is_never_taken_to_set_off_thousands(others):
    with pytest.raises(CellError, match=r"could be 1\.5 or 1500"):
        NumberStyle.learned(["1,500", *others]).number("1,500")


def test_a_dot_is_a_decimal_point_even_beside_decimal_commas():
    assert NumberStyle.learned(["1.125", "0,5"]).number("1.125") == 1.125


def test_a_comma_is_decimal_where_thousands_would_be_out_of_range():
    assert NumberStyle().whole_number("2,000", lowest=1, highest=5) == 2
