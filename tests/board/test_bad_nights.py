"""Random reports through two shifts. `python -m tests.board.test_bad_nights 0 20` tries more."""

import sys
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import pytest

from smeltsched import open_archive
from smeltsched.archive.verify import verify
from smeltsched.board import pages, repairs
from smeltsched.board.access import Visitor
from smeltsched.board.demo import work_a_shift
from smeltsched.board.forms import Submission, can_be_undone, usual_blows
from smeltsched.board.live import Board
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.pipeline.crew_reports import ReportDesk
from smeltsched.simulation import RandomScenario
from tests.aisles import AS_OF, CASES, case, with_spread
from tests.board.shifts import Supervisor, job_in

MINUTE = timedelta(minutes=1)
AISLES = ("base", "two-blows", "one-blow", "one-furnace", "washouts", "carried")


def random_form(random, look):
    plant, now = look.shift.plan.plant, look.at
    start_at = now + random.choice([0, 0, -20, -90, 45]) * MINUTE
    end_at = max(now, start_at) + random.choice([5, 30, 90, 400, 2000]) * MINUTE
    span = {"start_at": start_at.isoformat(), "end_at": end_at.isoformat()}
    furnace = random.choice(plant.furnaces)
    level = round(random.uniform(0, 1.1 * furnace.max_ladles), 1)
    forms = [
        {"kind": "down", "unit": random.choice(plant.unit_names), **span},
        {"kind": "sounding", "furnace": furnace.name, "level_ladles": level},
    ]
    if usual := usual_blows(look):
        forms.append({"kind": "max_blows", "value": random.randrange(usual), **span})
    if look.standing:
        report = random.choice(look.standing)
        undo = can_be_undone(report, look) and random.random() < 0.7
        forms.append({"kind": "withdraw", "id": report.id, "undo": undo})
    if steps := [s for name in plant.converters.names for s in look.steps_that_may_end(name)]:
        step, ends = random.choice(steps), now + random.choice([0, 10, 45, 200]) * MINUTE
        named = {"converter": step.converter, "task": step.task, "charge": step.charge}
        forms += [{"kind": "ends", **named, "end_at": ends.isoformat()}] * 2
    return random.choice(forms)


def shown(job, now):
    """The screen, once each of its pages has been filled in."""
    display = Board(job, now).display.get().result()
    for view, converter in (*((each, None) for each in pages.VIEWS), ("board", "A")):
        assert "None" not in pages.board_page(display, Visitor(None, True), view, converter).split(
            "<svg"
        )[0].replace("None.", "")
    return display.screen


def live_through(seed, folder, reports):
    random = Random(seed)
    plant, _ = case(name := random.choice(AISLES))
    plant = with_spread(plant) if random.random() < 0.7 else plant
    (folder / "plant.toml").write_text(plant_to_toml(plant), "utf-8")
    scenario = RandomScenario(seed, step_spread=0.1)
    work_a_shift(job_in(folder), CASES / name / "state.json", AS_OF + 1200 * MINUTE, scenario)
    job, now = job_in(folder, historian=seed % 2), AS_OF
    for _ in range(reports):
        now += random.choice([0, 7, 40, 2000 // reports]) * MINUTE
        desk = ReportDesk(job, now)
        if not (screen := shown(job, now)).has_plan:
            desk.plan_shift()
            screen = shown(job, now)
        assert pages.forms_page(screen)
        form = random_form(random, screen.look)
        answer = repairs.publish(desk, Submission(report=form, who="Ann", why="Trouble"))
        after = shown(job, now)
        assert (after.look.shift.in_force.revision, after.look.news) == (answer["revision"], ())
        assert after.departures == (), form
        if form["kind"] == "ends":
            (running,) = (t for t in after.progress.running if t.unit == form["converter"])
            assert running.task == form["task"]
    casts = open_archive(job.archive).tasks.query("task == 'cast'")
    for _, of_cycle in casts.groupby(["period_start", "cycle_id"]):
        minutes = (of_cycle["end_at"] - of_cycle["start_at"]).dt.total_seconds() / 60
        assert len(of_cycle) == 1 or minutes.min() < plant.recipe[-1].steps[-1].minutes, of_cycle
    assert verify(Supervisor(job).archive).faults == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_any_night_can_be_worked_through(seed, tmp_path, blank_report):
    live_through(seed, tmp_path, reports=6)


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:])):
        with TemporaryDirectory() as name:
            live_through(number, Path(name), reports=12)
        print(number, "passes")
