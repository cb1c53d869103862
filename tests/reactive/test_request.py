"""The keywords of `replan`, read against the example's plan of 2026-01-05, from 07:00 to 19:00."""

from dataclasses import replace
from datetime import datetime, time
from functools import cache

import pytest

from smeltsched import check, load_state, plan, replan
from smeltsched.aisle.validation import parse_state
from smeltsched.aisle.wording import local_text
from smeltsched.errors import BadInputError, InputFaults
from smeltsched.reactive.request import RepairRequest
from tests.reactive.plans import SHIFT, example


def read(at="10:20", old=None, **given):
    """The reason, the warnings and the faults."""
    old, faults = old or example(0.1), InputFaults()
    disruption, warnings = RepairRequest(at, **given).read(old, faults)
    reason = "" if faults.messages else " ".join(disruption.reasons(old))
    return reason, " ".join(warnings), faults.messages


@cache
def night(day):
    plant = example(0).plant
    state = load_state(SHIFT / "mid-blow.json", plant).model_dump()
    return plan(
        plant,
        parse_state(state | {"as_of": f"{day} 19:00", "converters": {}, "max_blows": None}, plant),
        13,
        work_limit=0.01,
    )


@pytest.mark.parametrize(
    ("outage", "when"),
    [
        (130, "until 12:30"),
        ("130", "until 12:30"),
        ("130 min", "until 12:30"),
        ("2h", "until 12:20"),
        ("12:30", "until 12:30"),
        ("until 12:30", "until 12:30"),
        (time(12, 30), "until 12:30"),
        (datetime.fromisoformat("2026-01-05T12:30"), "until 12:30"),
        ("2026-01-05T12:30-05:00", "until 12:30"),
        ("2026-01-05T17:30Z", "until 12:30"),
        ("10:00-12:30", "until 12:30"),
        ("11:00-12:30", "from 11:00 until 12:30"),
        ("11.00 \u2013 12.30", "from 11:00 until 12:30"),
        ("from 11 am to 12:30 pm", "from 11:00 until 12:30"),
        (("11:00", "12:30"), "from 11:00 until 12:30"),
        ("2026-01-05T11:00-12:30", "from 11:00 until 12:30"),
        ("2026-01-05T11:00-2026-01-05T12:30", "from 11:00 until 12:30"),
        ("2026-01-05T11:00-05:00/2026-01-05T12:30-05:00", "from 11:00 until 12:30"),
        ("21:00-05:00", "from 21:00 until Tue 6 Jan 05:00"),
        ("11:00-2026-01-07 07:00", "from 11:00 until Wed 7 Jan 07:00"),
    ],
)
def test_the_forms_of_an_outage(outage, when):
    reason, _, faults = read(down=[("Caster", outage)])
    assert (reason, faults) == (f"The caster is down {when}.", [])


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"max_blows": 1, "until": "14:00"}, "At most 1 converter may blow until 14:00."),
        (
            {"max_blows": 0, "from_": "1 pm", "until": "5 pm"},
            "No converter may blow from 13:00 until 17:00.",
        ),
        ({"max_blows": 1}, "At most 1 converter may blow from now on."),
        ({"delay_minutes": 15}, "Work is delayed by 15 min, until 10:35."),
        (
            {"down": [("cranes", 10), ("cranes", "12:00-12:30")]},
            "The cranes are down until 10:30. The cranes are down from 12:00 until 12:30.",
        ),
    ],
)
def test_reasons_are_in_the_crews_words(given, reason):
    assert read(**given)[0] == reason


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"max_blows": 1}, "holds in the next shift too"),
        ({"max_blows": 1, "until": "09:00"}, "is taken to end on Tue 6 Jan 09:00"),
        ({"max_blows": 2, "until": "14:00"}, "After 14:00 the limit is 2"),
        ({"down": [("A", "12.30")]}, "taken as minutes"),
        ({"down": [("A", "1230")]}, "taken as minutes"),
        (
            {"at": "08:00", "ends": [("B", "08:20")]},
            "If the blow is still running, name it: B.blow",
        ),
        ({"at": "07:45", "ends": [("B", "07:40")]}, "B's blow is taken to end at 07:45"),
    ],
)
def test_what_may_be_a_slip_is_warned_of(given, warning):
    assert warning in read(**given)[1]


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"at": "06:50"}, "2026-01-05 06:50 EST, before the plan starts"),
        ({"at": "19:10"}, "Plan the next period"),
        ({"until": "14:00"}, "until must go with max_blows"),
        ({"max_blows": 1, "from_": "14:00"}, "from_ must go with until"),
        ({"max_blows": 1, "until": "10:20"}, "not after the time of the repair"),
        ({"max_blows": -1, "until": "14:00"}, "max_blows is -1"),
        ({"down": [("A", "11:00-11:00")]}, "not after its start"),
        ({"down": [("A", "11-12")]}, "should be two times"),
        ({"down": [("A", "11:00-")]}, "should be two times"),
        ({"down": [("A", "11:00-12:75")]}, "should be two times"),
        ({"down": [("A", "from 11:00")]}, "has no end"),
        ({"down": [("A", "12h30")]}, "a length or a time of day"),
        ({"down": [("A", "2026-01-04 12:00")]}, "not after the time of the repair"),
        ({"down": [("A", 60), ("A", "11:00-12:00")]}, "two outages that overlap"),
        ({"down": [("castor", "12:30")]}, "Did you mean caster?"),
        ({"ends": [("E", "11:00")]}, 'names "E"'),
        ({"ends": [("B", "soon")]}, "such as 14:30"),
        ({"at": "07:10", "ends": [("D", "08:00")]}, "D has no step running at 07:10"),
        ({"at": "07:30", "ends": [("B.cast", "08:00")]}, "Name the step, as B.blow"),
        ({"at": "07:30", "ends": [("B", "06:00")]}, "B's blow began at 06:54"),
        ({"at": "07:30", "ends": [("B", "08:00"), ("b", "08:10")]}, "names B more than once"),
        ({"lift": ["caster"]}, "the plan has no outage of caster"),
        ({"lift": ["cuts"]}, "Did you mean cut?"),
    ],
)
def test_a_fault_names_its_cause(given, fault):
    (found,) = read(**given)[2]
    assert fault in found


@pytest.mark.parametrize(
    ("day", "at", "expected"),
    [
        ("2026-01-05", "23:30", "2026-01-05 23:30 EST"),
        ("2026-01-05", "02:10", "2026-01-06 02:10 EST"),
        ("2026-10-31", "01:30", "2026-11-01 01:30 EDT"),
        ("2026-10-31", "01:30 EST", "2026-11-01 01:30 EST"),
        ("2026-03-07", "06:30", "2026-03-08 06:30 EDT"),
    ],
)
def test_a_time_of_day_is_the_one_in_the_night_shift(day, at, expected):
    repair = replan(night(day), at)
    assert local_text(repair.horizon.as_of, repair.plant.zone) == expected


def test_a_cut_across_the_change_of_the_clocks_ends_by_the_clock():
    request = RepairRequest("23:00", max_blows=1, until="03:00")
    (cut,) = request.read(night("2026-10-31"), InputFaults())[0].windows
    assert (cut.end_at - cut.start_at).total_seconds() == 5 * 3600


def test_an_earlier_outage_holds_until_it_is_lifted():
    first = replan(example(0), "07:10", down={"caster": ["23:00-23:30", "07:50"]})
    assert len(first.state.windows) == 2
    sooner = {"old": first, "at": "07:20", "down": [("caster", "07:30")]}
    assert read(**sooner)[1].startswith("This still holds: The caster is down until 07:50.")
    second = replan(first, "07:20", down={"caster": "07:30"}, lift="caster")
    ends = [local_text(w.end_at, second.plant.zone)[11:16] for w in second.state.windows]
    assert (sorted(ends), second.warnings) == (["07:30", "23:30"], ())


def test_a_calendar_is_read_only_if_it_is_given_and_a_repair_knows_its_rows(tmp_path):
    banned = replan(example(0), "10:00", calendar=SHIFT / "new-cut.csv", time_limit=2)
    assert banned.calendar_windows == banned.state.windows != ()
    assert replan(banned, "10:10").calendar_windows == banned.calendar_windows
    with pytest.raises(BadInputError, match="other than the calendar's"):
        replan(banned, "10:10", lift="cut")
    (empty := tmp_path / "empty.csv").write_text("kind,start,end\n")
    assert replan(banned, "10:10", calendar=empty).state.windows == ()


def test_letting_the_pins_go_applies_nothing_twice():
    old = example(0)
    pour = next(t for t in old.tasks if t.is_pour and t.converter == "B" and t.charge == 5)
    pin = {
        key: getattr(pour, key) for key in ("task", "converter", "cycle_id", "charge", "start_at")
    }
    pinned = replace(old, state=parse_state(old.state.model_dump() | {"pins": [pin]}))
    upsets = {"ends": {"B.blow": "08:30"}, "down": {"cranes": "15:00-15:30"}, "time_limit": 2}
    free, let_go = (replan(each, "08:00", **upsets) for each in (old, pinned))
    assert (let_go.state, check(let_go).passed) == (free.state, True)
    assert "was let go" in let_go.warnings[-1]
