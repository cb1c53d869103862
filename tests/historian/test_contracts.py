"""Each expectation of the snapshot suite can fail, and says why."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from pydantic import TypeAdapter

from smeltsched.aisle.state import FurnaceState, State
from smeltsched.errors import BadInputError
from smeltsched.historian.history import read_events
from smeltsched.historian.suites import Validation, validate_table
from smeltsched.historian.survey import Survey
from smeltsched.historian.validation import validate
from smeltsched.resources import bundled
from tests.historian.helpers import (
    EXPORTS,
    MIDNIGHT,
    PLANT,
    history,
    minute,
    plant_with,
    snapshot_of,
    stage,
)

pytestmark = pytest.mark.slow  # Whichever test is first imports Great Expectations.

SUITE = json.loads((bundled("data_contracts") / "snapshot.json").read_text())
FALLBACK = State(
    format=1,
    as_of=minute(0),
    furnaces={name: FurnaceState(level_ladles=5) for name in PLANT.furnace_names},
)
FLAT = [(at, "FF1.level", 7) for at in range(-90, 0, 10)]


def validation_of(*surveyed):
    return validate(Survey(*surveyed))


def level(*readings):
    return history(0, *((at, "FF1.level", *rest) for at, *rest in readings), without=["FF1.level"])


ERRORS = {
    "found": (history(0, (0, "FF1_levl", 7), without=["FF1.level"]), "Did you mean FF1_levl?"),
    "good": (level((-5, 7), (0, 7.1, False)), "a bad reading"),
    "type": (history(0, (0, "A.charge", 1.5)), "not a whole number"),
    "step": (history(0, (0, "A.step", "blowing")), "Did you mean blow?"),
    "range": (level((0, 58)), "outside the -3 to 15"),
    "range below": (level((0, -9999)), "outside the -3 to 15"),
    "fresh": (level((-45, 7)), "45 min old"),
    "taps_unseen": (history(0, *FLAT, (-50, "FF1.tap", 1), (-40, "FF1.tap", 0)), "was tapped"),
    "step_fits": (history(0, (0, "A.step", "cast")), "while its charge is 0"),
}
WARNINGS = {
    "frozen": (history(0, *FLAT), "frozen at 7"),
    "jump": (level((-10, 3), (-5, 3.2), (0, 11)), "jumps from 3.2 to 11"),
    "order": (history(0, *stage("A", 3, (-5, "charge"))), "goes from 0 to 3"),
    "labels": (history(0, (-9, "A.step", "Odd"), (-5, "A.step", "idle")), 'read "Odd"'),
    "one_value": (level((0, 7), (0, 7.5)), "another value at that time"),
}
OF_AIR = {
    "air_stops": ([(-700, 400)], False, "longer than a whole cycle"),
    "dropout": ([(-90, 0), (-10, "I/O Timeout", False)], True, "Its last good one"),
    "long dropout": ([(-90, 0), (-40, "I/O Timeout", False)], False, "a bad reading"),
}


def test_every_expectation_has_a_case():
    assert {each["meta"]["check"] for each in SUITE["expectations"]} <= {
        *ERRORS,
        *WARNINGS,
        *OF_AIR,
        "air_starts",
    }


def test_air_that_is_never_on_through_many_taps_is_an_error():
    plant = plant_with(tags={f"{c}.blowing": {"tag": c, "above": 9000} for c in "ABCD"})
    taps = [(at + on, "FF1.tap", int(not on)) for at in range(-500, 0, 50) for on in (0, 10)]
    unmapped = [f"{c}.{kind}" for c in "ABCD" for kind in ("charge", "step")]
    events = history(0, *taps, *((-600, c, 600) for c in "ABCD"), without=unmapped)
    errors = validation_of(events, plant, minute(0)).errors
    assert ["though 10 ladles were tapped" in error for error in errors] == [True] * 4


@pytest.mark.parametrize("check", OF_AIR)
def test_the_checks_of_blast_air(check):
    air, passes, message = OF_AIR[check]
    plant = plant_with(tags={"A.blowing": {"tag": "AIR", "above": 300}})
    events = history(0, *((at, "AIR", *rest) for at, *rest in air), without=["A.charge", "A.step"])
    result = validation_of(events, plant, minute(0))
    assert result.passed == passes
    assert [message in text for text in (*result.errors, *result.warnings)] == [True]


def test_clean_events_pass_and_the_result_survives_json():
    events = read_events(EXPORTS / "clean.csv", PLANT, MIDNIGHT)
    adapter = TypeAdapter(Validation)
    result = validation_of(events, PLANT, MIDNIGHT, None)
    assert adapter.validate_json(adapter.dump_json(result)) == Validation(passed=True)


@pytest.mark.parametrize("check", ERRORS)
def test_an_error_stops_the_run_unless_the_carried_state_fills_in(check):
    events, message = ERRORS[check]
    alone, helped = (validation_of(events, PLANT, minute(0), each) for each in (None, FALLBACK))
    assert (alone.passed, helped.passed) == (False, True)
    assert [message in error for error in alone.errors] == [True]
    assert helped.warnings == alone.errors
    assert message in snapshot_of(events, PLANT, minute(0), FALLBACK).filled[0]
    with pytest.raises(BadInputError, match="1 fault"):
        snapshot_of(events, PLANT, minute(0))


@pytest.mark.parametrize("check", WARNINGS)
def test_a_warning_lets_the_run_go_on(check):
    events, message = WARNINGS[check]
    result = validation_of(events, PLANT, minute(0))
    assert result.passed
    assert [message in warning for warning in result.warnings] == [True]
    assert snapshot_of(events, PLANT, minute(0)).doubts == result.warnings


def test_a_jump_gives_way_to_the_carried_level_but_the_return_from_it_does_not():
    def used(events):
        return snapshot_of(events, PLANT, minute(0), FALLBACK).state.furnaces["FF1"].level_ladles

    assert used(WARNINGS["jump"][0]) == 5
    assert used(level((-10, 3), (-5, 11), (0, 3.4))) == 3.4


def test_a_level_may_stand_still_while_its_furnace_is_not_fed():
    events = history(0, *FLAT, (-90, "FF1.feed", 0))
    assert validation_of(events, PLANT, minute(0)) == Validation(passed=True)


def test_each_tag_has_its_own_age_limit():
    tags = {"FF1.level": {"max_age_minutes": 60}, "max_blows": {"max_age_minutes": 480}}
    (error,) = validation_of(level((-45, 7)), plant_with(tags=tags), minute(0)).errors
    assert error.startswith("max_blows is stale")


def test_when_the_historian_falls_silent_no_tag_is_current():
    errors = validation_of(history(-120), PLANT, minute(0)).errors
    assert any(error.startswith("A.step is stale") for error in errors)


def test_a_bad_feed_rate_is_done_without():
    result = validation_of(history(0, (0, "FF1.feed", "Bad", False)), PLANT, minute(0))
    assert (result.passed, len(result.warnings)) == (True, 1)


@pytest.fixture
def own_suite(tmp_path, monkeypatch):
    def write(name, *expectations):
        suite = {"name": name, "expectations": expectations}
        (tmp_path / f"{name}.json").write_text(json.dumps(suite))

    monkeypatch.setenv("SMELTSCHED_DATA_CONTRACTS", str(tmp_path))
    return write


def at_most(column, most, **more):
    kwargs = {"column": column, "max_value": most}
    return {"type": "expect_column_values_to_be_between", "kwargs": kwargs, **more}


def test_an_edited_suite_can_stop_a_run(own_suite):
    own_suite("snapshot", at_most("value", 7.5, description="No value is above 7.5."))
    assert validation_of(history(0), PLANT, minute(0), FALLBACK).errors == (
        "FF2.level fails the snapshot suite: No value is above 7.5.",
    )


def test_any_table_can_be_validated(own_suite):
    own_suite("mine", at_most("a", 1), at_most("a", 2, severity="warning"), at_most("absent", 1))
    result = validate_table("mine", pd.DataFrame({"a": [1, 2, 3]}))
    assert not result.passed
    assert sorted("2 of the rows" in error for error in result.errors) == [False, True]
    assert any("could not be tested" in error and "absent" in error for error in result.errors)
    assert ["1 of the rows, as with 3" in warning for warning in result.warnings] == [True]


def test_a_pass_is_remembered_only_for_the_same_cells_and_the_same_expectation(own_suite):
    def errors(a, b):
        return len(validate_table("mine", pd.DataFrame({"a": a, "b": b})).errors)

    own_suite("mine", at_most("a", 5), at_most("b", 5))
    assert [errors([1], [1]), errors([1], [9]), errors([1], [9]), errors([1], [1])] == [0, 1, 1, 0]
    own_suite("mine", at_most("a", 0), at_most("b", 5))
    assert errors([1], [1]) == 1


def test_a_misspelt_expectation_is_not_passed_over(own_suite):
    own_suite("mine", {"type": "expect_nothing_known", "kwargs": {}})
    with pytest.raises(BadInputError, match=r"mine\.json"):
        validate_table("mine", pd.DataFrame({"a": [1]}))


def test_reading_and_building_do_not_import_great_expectations():
    code = "import sys, smeltsched.historian.validation; print('great_expectations' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
