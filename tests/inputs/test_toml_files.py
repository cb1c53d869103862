"""A slip in a TOML file is shown with its line and its cure."""

from random import Random

import pytest

from smeltsched import example
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import plant_from_toml
from smeltsched.inputs.toml_files import parse_toml


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        (r'calendar = "C:\Users\me\plan.xlsx"', r"single quotes: 'C:\Users\me\plan.xlsx'"),
        (r'calendar = "C:\temp\new.xlsx"', r"single quotes: 'C:\temp\new.xlsx'"),
        (r'tag = "\\PISRV\tap1"', r"single quotes: '\\PISRV\tap1'"),
        ("standby_minutes = 120 min", "the number alone, 120."),
        ("standby_minutes = 2h", "in minutes"),
        ("feed = 2,5", "as a point: 2.5."),
        ("step = { minutes = 7,5 }", "as a point: 7.5."),
        ("default = 10%", "0.1 for 10%"),
        ("max_ladles\xa0= 12", "Column 11 holds a non-breaking space"),
        ("name = \u201cNorth\u201d", "straight quotes"),
        ("timezone = America/Toronto  # ours", 'quotes: "America/Toronto"'),
        ("emits = True", "true or false"),
        ("format = 2", "given twice"),
    ],
)
def test_a_slip_is_quoted_with_its_cure(line, cure):
    with pytest.raises(BadInputError, match="is not valid TOML") as refused:
        parse_toml(f"format = 1\n{line}\nlast = 1\n", "plant.toml")
    assert f"\n  line 2: {line}\n" in str(refused.value)
    assert cure in str(refused.value)


def test_backslashes_that_are_written_properly_are_left_alone():
    text = "\n".join(
        [r"a = 'C:\temp'", r'b = "C:\\temp"', r'c = "\\\\PI\\tag"', r'd = 1 # = "C:\t"']
    )
    assert parse_toml(text, "x") == {"a": r"C:\temp", "b": r"C:\temp", "c": r"\\PI\tag", "d": 1}


@pytest.mark.parametrize("table", ["", "[historian.tags]\n", "[spread.tasks]\n"])
def test_a_top_level_key_at_the_end_is_told_where_it_belongs(table):
    with pytest.raises(BadInputError, match=r"calendar is inside .* Move it to the top"):
        plant_from_toml(f'{example.PLANT.read_text()}{table}calendar = "calendar.csv"\n')


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('FF1.level = { tag = "L1" }', 'quotes round the name: "FF1.level"'),
        ('"FF1.level" = "L1"', 'Write { tag = "L1" }'),
        ("day_first = true", r"move it under \[historian\]"),
    ],
)
def test_a_slip_among_the_tags_has_its_cure(line, cure):
    with pytest.raises(BadInputError, match=cure):
        plant_from_toml(f"{example.PLANT.read_text()}[historian.tags]\n{line}\n")


def test_a_plant_with_random_slips_is_read_or_refused():
    random, text, outcomes = Random(0), example.PLANT.read_text(), set()
    for _ in range(300):
        at, slip = (
            random.randrange(len(text)),
            random.choice(["\\", '"', ",", "\xa0", "\u200b", "[", "=", "\r"]),
        )
        try:
            outcomes.add(
                plant_from_toml(text[:at] + slip + text[at + random.randrange(2) :]).format
            )
        except BadInputError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}
