"""The board on an aisle with waits and equipment, whose plan is laid out by hand."""

from types import SimpleNamespace

import pytest
from fastapi import HTTPException

from smeltsched.aisle.windows import capacity_windows
from smeltsched.board import pages, repairs
from smeltsched.board.access import Visitor
from smeltsched.board.equipment import EquipmentNow, over_the_shift
from smeltsched.board.forms import Submission
from smeltsched.board.live import Board
from smeltsched.board.progress import Progress
from smeltsched.errors import BadInputError
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.crew_reports import ReportDesk
from smeltsched.pipeline.job import Job
from smeltsched.reactive.reported import with_converter
from tests.archive.test_tonnes import publish
from tests.board.shifts import Supervisor
from tests.report.copper import COPPER, at, copper
from tests.report.reading import words

pytestmark = pytest.mark.usefixtures("blank_report")


@pytest.fixture
def ann(tmp_path):
    (tmp_path / "plant.toml").write_text(plant_to_toml(COPPER), "utf-8")
    publish(tmp_path / "archive", copper(hours=13))
    options = SolveOptions(horizon_hours=4, time_limit=5)
    return Supervisor(
        Job(str(tmp_path / "plant.toml"), "", str(tmp_path / "archive"), options=options)
    )


def page(ann, clock, view="board", equipment=None):
    display = Board(ann.job, at(clock)).display.get().result()
    return words(pages.board_page(display, Visitor(None, True), view, None, equipment))


def test_it_says_what_a_converter_waits_for_and_what_is_held(ann):
    text = page(ann, "13:15")
    assert (
        "Waiting to skim until 13:20 on time Needs the aisle cranes. Must start by 13:30." in text
    )
    assert "Anode furnaces 1 of 2 held until 18:50 (PS1)" in text
    assert "0 done, 2 to go casts: 0 of 280 t" in text
    assert "2 ladles (44 t)" in text


def test_a_hold_outlasts_its_stage_and_is_counted_once(ann):
    seen = ann.sees("17:30")
    ends = [at(clock).isoformat().replace("+00:00", "Z") for clock in ("18:50", "23:10")]
    furnaces = {"name": "anode_furnaces", "load": 2, "capacity": 2, "held_until": ends}
    assert seen["equipment"][1] == furnaces
    assert seen["casts"]["done_tonnes"] == 140


def test_work_that_is_overdue_takes_nothing_and_waits_for_what_is_taken_now(ann):
    # PS1's cast keeps the only crane past 13:20, when PS2 was to skim.
    screen = ann.screen("13:15")
    (stage,) = (pouring := screen.look.state.converter("PS1")).underway
    cast = stage.tasks[-1].model_copy(update={"end_at": at("13:40")})
    stage = stage.model_copy(update={"tasks": (*stage.tasks[:-1], cast)})
    state = with_converter(
        screen.look.state, "PS1", pouring.model_copy(update={"underway": (stage,)})
    )
    state = state.model_copy(update={"as_of": at("13:25")})
    look = SimpleNamespace(at=state.as_of, shift=screen.look.shift, state=state)
    progress = Progress(look, screen.progress.begun)
    cranes = EquipmentNow.of(over_the_shift(screen.joined, progress)["aisle_cranes"], progress)
    assert (cranes.load, progress.converters[1].waiting_for) == (1, "the aisle cranes")


def test_the_cranes_and_each_piece_of_equipment_have_their_tasks(ann):
    cranes, acid = page(ann, "13:15", "cranes"), page(ann, "13:15", equipment="acid_plant")
    assert "Cranes Now PS1: cast, charge 2 until 13:20 13:20 PS2: skim, charge 1" in cranes
    assert "Acid plant 14:00 PS2: slag_blow, charge 2" in acid
    with pytest.raises(HTTPException):
        page(ann, "13:15", equipment="blowers")


def test_the_forms_offer_what_the_plant_has(ann):
    text = words(pages.forms_page(ann.screen("11:00")))
    assert "PS3 Caster Aisle cranes Anode furnaces all 2 Acid plant" in text
    assert "Anode furnaces usually 2 Acid plant usually 115,000" in text


@pytest.mark.parametrize(
    ("unit", "capacity", "fault"),
    [
        ("acid_plant", "115,000", "is no cut"),
        ("acid_plant", "70", "report it as down"),
        ("acid_plant", "plenty", "should be a number"),
        ("PS1", 1, "not one of caster"),
    ],
)
def test_a_capacity_that_is_surely_a_slip_is_refused(ann, unit, capacity, fault):
    with pytest.raises(BadInputError, match=fault):
        ann.preview("11:00", kind="capacity", unit=unit, capacity=capacity, minutes=60)


def test_a_reported_capacity_outlives_looks_and_shifts_until_it_is_over(ann):
    form = {"kind": "capacity", "unit": "acid_plant", "capacity": "70,000", "end_at": "22:00"}
    answer = ann.report("14:10", "cut", **form)
    assert answer["happened"].startswith("The acid plant is limited to 70,000 until 22:00.")
    assert ann.sees("16:00")["departures"] == []
    assert "Acid plant 60,000 of 70,000" in page(ann, "16:00")
    repairs.publish(ReportDesk(ann.job, at("19:05")), Submission(report={"kind": "plan"}))
    (window,) = capacity_windows(ann.screen("19:10").look.shift.plan.state.windows)
    assert (window.value, window.end_at) == (70000, at("22:00"))
    assert len(ann.screen("19:10").equipment_now["anode_furnaces"].held_until) == 1
    ann.report("19:20", kind="withdraw", id="cut")
    assert ann.screen("19:30").look.shift.plan.state.windows == ()
