"""Capacities, outages and late steps on an aisle with equipment, whose plan is laid out by hand."""

import pytest

from smeltsched import check, replan
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.windows import CapacityWindow, DownWindow
from smeltsched.archive.folder import read_plan_folder, write_plan_folder
from smeltsched.errors import InputFaults
from smeltsched.reactive.disruption import changed_limits
from smeltsched.reactive.reported import with_outage_so_far
from smeltsched.reactive.request import RepairRequest
from tests.report.copper import at, copper, window

CUT = window("capacity", "acid_plant", "15:00", "17:00", value=70000)


def read(now="09:00", plan=None, **given):
    """The disruption's state, its reason, the warnings and the faults."""
    plan, faults = plan or copper(), InputFaults()
    disruption, warnings = RepairRequest(now, **given).read(plan, faults)
    if faults.messages:
        return None, "", "", " ".join(faults.messages)
    return disruption.state_after(plan), " ".join(disruption.reasons(plan)), " ".join(warnings), ""


def test_a_capacity_in_the_crews_words():
    state, reason, *doubts = read(capacity=[("Acid plant", "70,000")], from_="11:00", until="14:00")
    span = {"start_at": at("11:00"), "end_at": at("14:00")}
    assert state.windows == (CapacityWindow(unit="acid_plant", value=70000, **span),)
    assert reason == "The acid plant is limited to 70,000 from 11:00 until 14:00."
    assert doubts == ["", ""]
    assert read(down=[("Anode furnaces", 60)])[1] == "The anode furnaces are down until 10:00."


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"capacity": [("acid_plant", 70000)]}, "capacity must go with until"),
        ({"capacity": [("PS1", 1)], "until": "14:00"}, "only equipment has a capacity"),
        ({"capacity": [("acid_plant", "much")], "until": "14:00"}, "should be a number"),
        ({"capacity": [("acid_plant", float("nan"))], "until": "14:00"}, "should be from 0"),
        ({"capacity": [("cranes", 0), ("aisle_cranes", 0)], "until": "14:00"}, "given twice"),
        ({"until": "14:00"}, "until must go with max_blows or capacity"),
        ({"lift": ["acid_plant"]}, "no cut or outage of acid_plant"),
        ({"down": [("anode furnace", 60)]}, "Did you mean anode_furnaces"),
    ],
)
def test_a_bad_request_names_its_cause(given, fault):
    assert fault in read(**given)[3]


def test_a_lower_capacity_holds_until_it_is_lifted():
    plan, higher = copper(windows=[CUT]), {"capacity": [("acid_plant", 90000)], "until": "17:00"}
    assert "This still holds: The acid plant is limited to 70,000" in read(plan=plan, **higher)[2]
    state, _, warnings, _ = read(plan=plan, lift=["acid plant"], **higher)
    assert ([each.value for each in state.windows], warnings) == ([90000], "")


def test_a_new_limit_is_told_before_the_one_that_is_lifted():
    one_crane = {"capacity": [("aisle_cranes", 1)], "until": "13:00"}
    assert read(plan=copper(windows=[CUT]), lift=["acid_plant"], **one_crane)[1] == (
        "The aisle cranes are limited to 1 until 13:00. "
        "No longer so: The acid plant is limited to 70,000 from 15:00 until 17:00."
    )


def test_a_changed_capacity_is_a_changed_limit():
    usual, cut = copper(), copper(windows=[CUT])
    tighter = (False, "The acid plant is limited to 70,000 from 15:00 until 17:00.")
    looser = (True, "The acid plant is up to a capacity of 115,000 from 15:00 until 17:00.")
    assert changed_limits(usual, state_at(cut, at("09:00"))) == [tighter]
    assert changed_limits(cut, state_at(usual, at("09:00"))) == [looser]
    assert changed_limits(cut, state_at(cut, at("09:00"))) == []


def test_a_cast_that_is_still_running_holds_one_furnace_and_keeps_the_crane():
    state = read("13:35", ends=[("PS1.cast", "13:45")])[0]
    assert state.held_until == {}
    # By the plan PS2 has skimmed since, and its next ladle is being tapped.
    (stage,) = state.converter("PS2").underway
    assert [task.task for task in stage.tasks] == ["tap", "charge", "slag_blow"]


def test_an_outage_that_is_reported_late_undoes_only_the_work_that_began_in_it():
    plan = copper()
    outage = DownWindow(unit="acid_plant", start_at=at("11:50"), end_at=at("13:00"))
    state = with_outage_so_far(expected := state_at(plan, at("12:10")), outage, plan)
    assert state.converter("PS1") == expected.converter("PS1")
    assert state.converter("PS2").underway[0].tasks[-1].task == "charge"


def test_a_repair_keeps_within_a_reported_capacity(smeltsched, tmp_path, blank_report):
    # The plan has both blowing from 11:55 to 12:50, which takes 110,000.
    plan = copper(hours=12)
    repair = replan(plan, "11:00", capacity={"acid_plant": 70000}, until="12:20", time_limit=5)
    blows = [
        task for task in repair.tasks if task.emits and task.start_at < at("12:20") < task.end_at
    ]
    assert (check(repair).passed, repair.breaches, len(blows)) == (True, (), 1)
    write_plan_folder(tmp_path / "old", plan, "")
    flags = "--at=11:00", "--capacity=Acid plant=70 000", "--until=12:20", "--time-limit=5"
    ran = smeltsched("replan", tmp_path / "old", *flags, "--out", tmp_path / "new")
    assert "The acid plant is limited to 70,000 until 12:20." in ran.out
    assert "2 casts (280 t) committed in this period" in ran.out
    assert read_plan_folder(tmp_path / "new").state.windows == repair.state.windows
