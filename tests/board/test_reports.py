"""Each kind of report, from its preview to the revisions and the shifts after it."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from smeltsched import example, load_plant, open_archive
from smeltsched.aisle.windows import down_windows
from smeltsched.aisle.wording import Clock
from smeltsched.archive.folder import read_plan_folder
from smeltsched.archive.logbook import latest_entry
from smeltsched.archive.plan_files import read_summary
from smeltsched.archive.verify import verify
from smeltsched.board import repairs
from smeltsched.board.demo import CALM, work_a_shift
from smeltsched.board.forms import Submission
from smeltsched.errors import BadInputError, NoPlanError
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.pipeline import crew_reports, period
from smeltsched.pipeline.crew_reports import NotRepairedError, ReportDesk
from smeltsched.pipeline.rolling import carry_on
from smeltsched.pipeline.watch import watch
from smeltsched.pipeline.workers import workers
from smeltsched.reactive import policy
from smeltsched.reactive.triggers import Tolerances
from smeltsched.simulation import (
    PlanCrew,
    RawSignals,
    SimulatedAisle,
    observe_raw,
    with_air_tags,
    write_history,
)
from tests.board.shifts import START, Supervisor, at, files_of, job_in

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]

CASTER_DOWN = {"kind": "down", "unit": "caster", "end_at": "13:00"}


def plan_in_force(supervisor, start=START):
    return supervisor.archive.plan(supervisor.archive.in_force(start))


def look(supervisor, clock):
    return watch(supervisor.job, at(clock), Tolerances())


def test_a_preview_writes_nothing_and_its_confirmation_publishes_what_it_showed(ann):
    before = files_of(ann.job)
    preview = ann.preview("11:20", kind="ends", converter="C", end_at="12:40")
    assert preview["happened"].startswith("C's blow will end at 12:40, not 12:1")
    assert any("Tap" in line and "for C" in line for line in preview["changes"])
    assert files_of(ann.job) == before

    signed = preview["confirm"].model_copy(update={"who": "Ann", "why": "Cold matte"})
    answer = repairs.publish(ReportDesk(ann.job, at("11:20")), signed)
    assert (answer["revision"], answer["changes"]) == (2, preview["changes"])
    assert answer["cost"] == preview["cost"]
    summary = read_summary(ann.archive.reader(ann.archive.in_force(START)))
    assert summary.repair.reason == f"{preview['happened']} Reported by Ann: Cold matte."
    assert ann.converter("11:20", "C").until == at("12:40")


def test_a_reported_end_outlives_the_historian_until_that_shows_the_step_over(ann):
    ann.report("11:20", kind="ends", converter="C", end_at="12:40")
    assert look(ann, "11:25").result == "on plan"
    assert ann.converter("12:00", "C").until == at("12:40")
    # The simulated blow ends at about 12:15 after all.
    assert ann.converter("12:35", "C").activity != "blow"


def test_a_sounding_stands_in_for_the_gauge_and_is_rolled_forward(ann):
    gauge = {clock: ann.level(clock, "FF2") for clock in ("11:20", "12:30")}
    answer = ann.report("11:20", kind="sounding", furnace="FF2", level_ladles=gauge["11:20"] + 2.5)
    assert look(ann, "11:25").result == "on plan"
    assert ann.level("12:30", "FF2") == pytest.approx(gauge["12:30"] + 2.5, abs=0.4)
    ann.report("12:30", kind="withdraw", id=answer["id"])
    assert plan_in_force(ann).state.furnaces["FF2"].level_ladles == gauge["12:30"]


@pytest.mark.parametrize("measured", [True, False])
def test_a_cut_carries_into_the_next_shift_and_ends_there(ann, measured):
    supervisor = ann if measured else ann.without_historian()
    supervisor.report("18:30", kind="max_blows", value=1, end_at="21:00")
    if measured:
        period.run(ann.job, at("19:00"))
    else:
        supervisor.report("19:05", kind="plan")
    state = plan_in_force(ann, at("19:00")).state
    assert (state.blow_limit(at("20:59")), state.blow_limit(at("21:00"))) == (1, 2)
    assert [each["made"]["who"] for each in supervisor.sees("19:30")["reports"]] == ["Ann"]
    assert supervisor.sees("21:01")["reports"] == []
    assert verify(ann.archive).faults == []


def test_a_reported_end_carries_into_a_measured_shift(ann):
    name = max(ann.screen("18:55").progress.running, key=lambda task: task.end_at).unit
    ann.report("18:55", kind="ends", converter=name, end_at="21:30")
    period.run(ann.job, at("19:00"))
    (stage, *_) = plan_in_force(ann, at("19:00")).state.converter(name).underway
    assert stage.tasks[-1].end_at == at("21:30")


def test_a_withdrawn_outage_leaves_this_shift_and_the_next(bob):
    made = bob.report("11:20", kind="down", unit="A", minutes=20 * 60)
    assert not [task for task in plan_in_force(bob).tasks if task.unit == "A"]
    answer = bob.report("12:00", kind="withdraw", id=made["id"])
    assert "Withdrawn by Bob" in answer["happened"]
    assert [task for task in plan_in_force(bob).tasks if task.unit == "A"]
    bob.report("19:00", kind="plan")
    assert down_windows(plan_in_force(bob, at("19:00")).state.windows) == []


def test_a_withdrawn_end_or_sounding_is_taken_back_with_no_historian(bob):
    until, level = bob.converter("11:20", "C").until, bob.level("11:20", "FF2")
    made = [
        bob.report("11:20", kind="ends", converter="C", end_at="13:00"),
        bob.report("11:20", kind="sounding", furnace="FF2", level_ladles=3.0),
    ]
    assert (bob.converter("11:20", "C").until, bob.level("11:20", "FF2")) == (at("13:00"), 3)
    for answer in made:
        bob.report("11:20", kind="withdraw", id=answer["id"])
    assert bob.converter("11:20", "C").until == until
    assert bob.level("11:20", "FF2") == pytest.approx(level)


def test_the_same_sounding_from_two_people_counts_once(bob):
    for name in ("Bob", "Cy"):
        replace(bob, name=name).report("11:40", kind="sounding", furnace="FF2", level_ladles=4.0)
    assert bob.level("11:40", "FF2") == pytest.approx(4)


def test_an_earlier_sounding_is_rolled_forward_across_a_repair(bob):
    then, now = bob.level("12:10", "FF2"), bob.level("12:40", "FF2")
    bob.report("12:40", kind="down", unit="caster", start_at="2026-01-09 08:00", minutes=30)
    bob.report("12:40", kind="sounding", furnace="FF2", level_ladles=then + 1, sounded_at="12:10")
    assert now < then, "A tap lies between."
    assert bob.level("12:40", "FF2") == pytest.approx(now + 1)


def test_a_blow_that_the_plan_has_ended_can_still_be_reported_as_running(bob):
    assert bob.converter("11:58", "D").activity != "blow"
    level = bob.level("11:58", "FF1")
    bob.report("11:58", kind="ends", converter="D", task="blow", end_at="12:20")
    converter = bob.converter("11:58", "D")
    assert (converter.activity, converter.charge, converter.until) == ("blow", 3, at("12:20"))
    # The crew holds a tap whose converter is late, so its two ladles are still in the furnace.
    assert bob.level("11:58", "FF1") == pytest.approx(level + 2)


def test_a_report_at_the_very_start_keeps_the_shifts_first_plan(bob):
    assert bob.report("07:00", **CASTER_DOWN)["revision"] == 2
    assert bob.archive.in_force(START).keeps == (1,)
    assert bob.sees("07:00")["revision"] == 2


def test_a_report_that_is_sent_twice_counts_once(bob):
    assert [bob.report("11:20", "same", **CASTER_DOWN)["revision"] for _ in range(2)] == [2, 2]
    assert latest_entry(bob.archive).number == 1
    with pytest.raises(BadInputError, match="Another report has that id"):
        bob.report("11:20", "same", kind="max_blows", value=1, minutes=30)


def test_people_who_report_at_once_from_several_servers_lose_nothing(bob):
    units = ("caster", "cranes", "FF1", "A")
    desk = ReportDesk(bob.job, at("11:20"))
    sent = [
        Submission(report=CASTER_DOWN | {"unit": unit}, who=unit, why="Broken") for unit in units
    ]
    with workers(len(units)) as pool:
        answers = [
            future.result() for future in [pool.submit(repairs.publish, desk, s) for s in sent]
        ]
    assert {report.id for report in latest_entry(bob.archive).reports} == {a["id"] for a in answers}
    now_down = (
        w.unit for w in down_windows(plan_in_force(bob).state.windows) if w.covers(at("12:00"))
    )
    assert sorted(now_down) == sorted(units)
    assert verify(bob.archive).faults == []


@pytest.mark.parametrize("overtaken", ["try_to_add", "publish_for"])
def test_a_report_that_another_overtakes_is_tried_again(bob, monkeypatch, overtaken):
    write = getattr(crew_reports, overtaken)

    def after_another(*arguments):
        monkeypatch.setattr(crew_reports, overtaken, write)
        bob.report("11:21", kind="max_blows", value=1, minutes=60)
        return write(*arguments)

    monkeypatch.setattr(crew_reports, overtaken, after_another)
    bob.report("11:20", **CASTER_DOWN)
    state = plan_in_force(bob).state
    assert state.blow_limit(at("12:00")) == 1
    assert [window.end_at for window in down_windows(state.windows, "caster")] == [at("13:00")]


def test_a_report_whose_repair_fails_stands_and_the_watch_repairs_for_it(ann, monkeypatch):
    def fail(*_):
        raise NoPlanError("No time.")

    with monkeypatch.context() as patch:
        patch.setattr(policy, "repair", fail)
        with pytest.raises(NotRepairedError, match=r"saved.*No time"):
            ann.report("11:20", **CASTER_DOWN)
    (departure,) = ann.sees("11:22")["departures"]
    assert look(ann, "11:25").reasons == (departure,)
    assert departure == "The caster is down until 13:00. Reported by Ann: Trouble."
    assert ann.sees("11:25")["departures"] == []


def test_a_historian_that_fails_does_not_stop_a_report(ann):
    Path(ann.job.historian).write_text("Not a table.")
    answer = ann.report("11:20", **CASTER_DOWN)
    assert answer["warnings"][0].startswith("The historian could not be used")
    assert ann.archive.in_force(START).start_state == "carried"


def test_a_shift_that_was_planned_before_a_report_can_be_planned_again(bob):
    carry_on(bob.archive, replace(bob.job.setup(), initial_state="carried"), at("19:00"))
    assert not bob.screen("19:10").is_outdated
    bob.report("18:00", kind="down", unit="cranes", end_at="20:00")
    assert bob.screen("19:10").is_outdated
    assert bob.report("19:10", kind="plan")["revision"] == 2
    screen = bob.screen("19:10")
    assert (screen.is_outdated, screen.departures) == (False, ())


def test_a_replay_sees_no_later_report_and_cannot_change_the_past(bob):
    bob.report("12:00", **CASTER_DOWN)
    assert (bob.sees("11:00")["revision"], bob.sees("11:00")["reports"]) == (1, [])
    with pytest.raises(BadInputError, match="The past cannot be changed"):
        bob.report("11:00", **CASTER_DOWN)


def test_a_rerun_of_a_shift_is_unchanged_by_later_reports(ann):
    ann.report("18:30", kind="max_blows", value=1, end_at="21:00")
    assert period.run(ann.job, at("19:00")).result == "published"
    ann.report("19:30", kind="down", unit="caster", minutes=30)
    again = period.run(ann.job, at("19:00"))
    assert (again.result, again.revision) == ("unchanged", 2)
    assert not any("would replace" in warning for warning in again.warnings)


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ({"kind": "ends", "converter": "E", "end_at": "12:00"}, 'names "E", not one of A, B'),
        ({"kind": "ends", "converter": "A", "end_at": "12:00"}, "A is running no step now"),
        ({"kind": "ends", "converter": "C", "task": "cast", "end_at": "12:00"}, "no cast now"),
        ({"kind": "ends", "converter": "C", "end_at": "10:50"}, "10:50, but cannot be before"),
        ({"kind": "ends", "converter": "C", "end_at": "2026-01-07 10:00"}, "cannot be after"),
        ({"kind": "ends", "converter": "C", "end_at": "soon"}, "should be a time such as"),
        ({"kind": "down", "unit": "castor", "minutes": 5}, "Did you mean caster"),
        ({"kind": "down", "unit": "A"}, "either when it ends, or how long"),
        ({"kind": "down", "unit": "A", "start_at": "10:00", "minutes": 30}, "cannot be before"),
        ({"kind": "down", "unit": "A", "end_at": "2028-01-01 10:00"}, "cannot be after"),
        ({"kind": "max_blows", "value": 2, "minutes": 30}, "is no cut"),
        ({"kind": "sounding", "furnace": "FF1", "level_ladles": 85}, "full at 12 ladles"),
        ({"kind": "sounding", "furnace": "FF1", "level_ladles": 5, "sounded_at": "12:00"}, "after"),
        ({"kind": "down", "unit": "A", "start_at": "07:30", "minutes": 30}, "give the day"),
        ({"kind": "down", "unit": "A", "end_at": "11:00"}, "not after the start"),
        ({"kind": "withdraw", "id": "none"}, "no such report"),
    ],
)
def test_a_bad_report_is_refused_by_its_cause_and_nothing_is_written(ann, form, said):
    before = files_of(ann.job)
    with pytest.raises(BadInputError, match=said):
        ann.report("11:20", **form)
    assert files_of(ann.job) == before


def test_an_end_that_passed_while_it_was_typed_is_now(bob):
    bob.report("11:20", kind="ends", converter="C", end_at="11:18")
    assert bob.converter("11:20", "C").until == at("11:20") + timedelta(minutes=1)


def test_the_logbook_has_a_limit_but_a_report_can_still_be_withdrawn(bob, monkeypatch):
    monkeypatch.setattr(repairs, "MAX_REPORTS", 1)
    made = bob.report("11:20", **CASTER_DOWN)
    with pytest.raises(BadInputError, match="no more than 1 reports in a day"):
        bob.report("11:20", **CASTER_DOWN)
    assert bob.report("11:20", kind="withdraw", id=made["id"])["revision"] == 3


def test_a_late_finish_that_blast_air_cannot_show_holds_against_the_historian(ann):
    plan, plant_file = plan_in_force(ann), Path(ann.job.plant)
    aisle = SimulatedAisle(plan.plant, plan.state, CALM)
    aisle.run_until(at("19:00"), PlanCrew(plan, aisle))
    quiet = RawSignals(missed_tap_chance=0, air_dropouts_per_day=0)
    write_history(observe_raw(aisle.record(), 1, quiet), Path(ann.job.historian))
    plant_file.write_text(plant_to_toml(with_air_tags(load_plant(plant_file))), "utf-8")
    finish = next(t for t in plan.tasks if t.task == "finish" and t.start_at > at("12:00"))
    name, end = finish.unit, finish.end_at + timedelta(minutes=50)
    noticed, later = (Clock.of(plan).time(end - timedelta(minutes=ago)) for ago in (30, 10))
    assert ann.converter(noticed, name).activity == "cast"
    ann.report(noticed, kind="ends", converter=name, task="finish", end_at=end.isoformat())
    look(ann, later)
    converter = ann.converter(later, name)
    assert ann.screen(later).look.is_measured
    assert (converter.activity, converter.until) == ("finish", end)
    casts = ann.sees(later)["casts"]
    for minutes, activity in ((5, "cast"), (55, "cast"), (65, "standby")):
        look(ann, clock := Clock.of(plan).time(end + timedelta(minutes=minutes)))
        assert ann.converter(clock, name).activity == activity
        assert ann.sees(clock)["casts"]["done"] == casts["done"] + (activity == "standby")


def test_planning_a_shift_that_has_its_plan_changes_nothing(ann):
    before = files_of(ann.job)
    assert ann.report("11:20", kind="plan")["revision"] == 1
    assert files_of(ann.job) == before


def test_replan_on_a_revisions_folder_keeps_a_reported_outage(bob, smeltsched, tmp_path):
    bob.report("11:20", **CASTER_DOWN)
    folder = bob.archive.address(bob.archive.in_force(START))
    assert smeltsched("replan", folder, "--at", "11:30", "--out", tmp_path / "out").code == 0
    (outage,) = down_windows(read_plan_folder(tmp_path / "out").state.windows, "caster")
    assert outage.end_at == at("13:00")


def harmless(supervisor, clock):
    level = supervisor.level(clock, "FF1")
    supervisor.report(clock, kind="sounding", furnace="FF1", level_ladles=level)


def published(supervisor, task):
    return open_archive(supervisor.job.archive).tasks.query(f"task == '{task}'")


@pytest.mark.parametrize("repaired_at", ["12:50", "12:40"])
def test_an_overrun_can_be_reported_though_another_report_came_first(bob, repaired_at):
    preview = bob.preview("12:40", kind="ends", converter="B", task="cast", end_at="13:10")
    harmless(bob, repaired_at)
    bob.report("12:50", **preview["confirm"].report.model_dump())
    converter = bob.converter("12:50", "B")
    assert (converter.activity, converter.until) == ("cast", at("13:10"))
    assert converter.minutes_late == pytest.approx(37, abs=1)
    assert bob.sees("12:50")["casts"] == {"done": 1, "to_go": 3, "first_planned": 4}
    assert list(published(bob, "cast").query("unit == 'B'")["end_at"]) == [at("13:10")]


def test_an_outage_reaches_back_past_a_repair_and_says_so(bob):
    harmless(bob, "12:40")
    answer = bob.report("12:50", kind="down", unit="caster", start_at="11:15", end_at="13:30")
    assert answer["happened"].startswith("The caster is down from 11:15 until 13:30.")
    assert list(published(bob, "cast").query("unit == 'B'")["start_at"]) == [at("13:30")]
    assert bob.sees("12:50")["casts"]["done"] == 1


def test_a_step_of_the_last_shift_can_be_reported_as_still_running(bob):
    steps = (t for t in plan_in_force(bob).tasks if t.is_step and t.end_at <= at("19:00"))
    step = max(steps, key=lambda task: task.end_at)
    bob.report("19:02", kind="plan")
    bob.report("19:03", kind="ends", converter=step.unit, task=step.task, end_at="19:30")
    converter = bob.converter("19:03", step.unit)
    assert (converter.activity, converter.until) == (step.task, at("19:30"))


@pytest.mark.parametrize("undone_at", ["12:00", "12:10"])
def test_undo_takes_back_the_work_that_a_mistake_erased_and_keeps_later_reports(bob, undone_at):
    before, taps = bob.sees(undone_at), len(published(bob, "tap"))
    made = bob.report("12:00", kind="down", unit="cranes", start_at="10:00", end_at="13:00")
    assert bob.sees("12:00")["minutes_late"] > 60
    bob.report("12:00", kind="down", unit="A", start_at="2026-01-09 08:00", minutes=30)
    answer = bob.report(undone_at, kind="withdraw", id=made["id"], undo=True)
    after = bob.sees(undone_at)
    assert answer["happened"].startswith("Reported by mistake: The cranes are down from 10:00")
    assert answer["changes"]
    assert (after["casts"], after["furnaces"]) == (before["casts"], before["furnaces"])
    assert [c["activity"] for c in after["converters"]] == [
        c["activity"] for c in before["converters"]
    ]
    assert (after["minutes_late"] < 3, after["breaches"], len(after["reports"])) == (True, [], 1)
    assert len(published(bob, "tap")) == taps
    assert verify(bob.archive).faults == []


def test_a_report_that_the_crew_has_worked_from_cannot_be_undone(bob):
    made = bob.report("11:20", **CASTER_DOWN)
    with pytest.raises(BadInputError, match="too old to undo"):
        bob.report("12:00", kind="withdraw", id=made["id"], undo=True)


def test_under_the_ladder_one_overrun_holds_up_no_other_converters_ladle(tmp_path):
    plant = example.PLANT.read_text("utf-8") + '\n[repairs]\npolicy = "ladder"\n'
    (tmp_path / "plant.toml").write_text(plant, "utf-8")
    work_a_shift(job_in(tmp_path), example.STATE, at("07:10"))
    bob = Supervisor(job_in(tmp_path, historian=False))
    progress = bob.screen("11:20").progress
    (pour,) = (t for t in progress.to_come if t.is_pour and t.stage_key in progress.in_transit)
    blow = max((task for task in progress.running if task.emits), key=lambda task: task.end_at)
    end = blow.end_at + timedelta(minutes=35)
    bob.report("11:20", kind="ends", converter=blow.unit, end_at=end.isoformat())
    assert bob.converter("11:20", pour.unit).until <= pour.start_at + timedelta(minutes=10)
    assert "transfer" not in {breach.rule for breach in plan_in_force(bob).breaches}


def test_a_slip_in_the_calendar_stops_no_report_and_loses_no_row(bob, tmp_path):
    made = bob.report("11:20", kind="down", unit="FF1", minutes=30)
    (tmp_path / "calendar.csv").write_text("kind,unit,start,end\ndown,castor,soon,later\n")
    sent = Submission(report={"kind": "withdraw", "id": made["id"]}, who="Bob", why="Mended")
    answer = repairs.publish(ReportDesk(bob.job, at("11:30")), sent)
    assert answer["warnings"][0].startswith("The calendar is taken as the plan had it.")
    assert [window.unit for window in down_windows(plan_in_force(bob).state.windows)] == ["cranes"]


def test_a_report_on_a_converter_that_is_since_removed_stops_no_plan(ann):
    ann.report("11:20", kind="down", unit="D", minutes=3000)
    plant = Path(ann.job.plant)
    plant.write_text(plant.read_text("utf-8").replace('"C", "D"]', '"C"]'), "utf-8")
    assert period.run(ann.job, at("19:00")).result == "published"
    assert ann.sees("19:05")["reports"] == []
