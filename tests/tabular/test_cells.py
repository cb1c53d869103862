"""Names, as a spreadsheet keeps them and as people vary them."""

import pytest

from smeltsched.tabular.cells import CellError, as_text, name_of


@pytest.mark.parametrize(
    "name", ["=1+1", "+A", "-A", "@A", "'A", "01", "1-2", "1E3", "MAR1", "TRUE"]
)
def test_a_name_that_a_spreadsheet_would_change_is_guarded(name):
    assert as_text(name) == f"'{name}"
    assert name_of(as_text(name), [name, "B"]) == name_of(name, [name, "B"]) == name


@pytest.mark.parametrize("name", ["A", "A1", "FF1", "7", "PS-1", "Öfen 2"])
def test_an_ordinary_name_is_left_alone(name):
    assert as_text(name) == name


def test_case_is_free_unless_it_tells_two_names_apart():
    assert name_of("ff 1", ["FF1", "FF2"]) == "FF1"
    assert name_of("Ab", ["Ab", "aB"]) == "Ab"
    with pytest.raises(CellError, match="not one of Ab, aB"):
        name_of("AB", ["Ab", "aB"])
