"""All history here is simulated or made up."""

from datetime import timedelta

import pytest

from smeltsched.analysis.calibrate import calibrate, cautions, proposed_toml
from smeltsched.analysis.overrides import apply_settings
from smeltsched.analysis.samples import read_task_events, samples_of, settings_of
from smeltsched.errors import BadInputError
from smeltsched.example import FIRST_SHIFT, HISTORY, PLANT
from smeltsched.historian.events import event_table
from smeltsched.inputs.settings_files import load_plant, plant_from_toml, plant_to_toml
from smeltsched.simulation import Noise, observe, operate
from tests.aisles import AS_OF, at, case, tiny
from tests.historian.pi_server import FakePi, items_from, serving

NO_SPREAD = PLANT.read_text().replace("[spread]\ndefault = 0.1\n", "")
TRUE_SPREAD = 0.12
TRUTH = (
    "furnaces.FF2.tap_minutes=7",
    "recipe[1].charge_minutes=14",
    "recipe[2].steps[1].minutes=48",
    "recipe[3].steps[1].washout_minutes=25",
    "recipe[5].steps[4].minutes=16",
    "recipe[5].steps[6].minutes=75",
)


@pytest.fixture(scope="module")
def true_plant():
    return apply_settings(*case("base"), TRUTH)[0]


@pytest.fixture(scope="module")
def calibration(true_plant):
    noise = Noise(duration_spread=TRUE_SPREAD, washouts_per_day=2)
    record = operate(true_plant, AS_OF, AS_OF + timedelta(days=30), 3, noise)
    return calibrate(observe(record, 3, noise, every_minutes=600), load_plant(PLANT))


def test_calibration_recovers_the_simulators_durations(true_plant, calibration):
    for fit, true in zip(calibration.durations, settings_of(true_plant), strict=True):
        assert fit.samples > 30
        assert fit.minutes == pytest.approx(true.minutes, abs=3.5 * fit.error_minutes + 0.05)
    assert calibration.spread.default == pytest.approx(TRUE_SPREAD, abs=0.005)
    assert all(abs(share - TRUE_SPREAD) < 0.02 for share in calibration.spread.tasks.values())
    differing = [fit.setting for fit in calibration.durations if fit.differs]
    assert differing == [setting.partition("=")[0] for setting in TRUTH]


@pytest.mark.parametrize(
    "text",
    [
        PLANT.read_text(),
        PLANT.read_text().replace("\n", "\r\n").rstrip(),
        NO_SPREAD,
        NO_SPREAD + "[spread]\n[spread.tasks]\nblow = 1\n",
        NO_SPREAD + "[spread.tasks]\nblow = 1\n",
        "spread.default = 0.3\nspread.tasks.blow = 1\n" + NO_SPREAD,
        "spread = { default = 0.3 }\n" + NO_SPREAD,
        plant_to_toml(load_plant(PLANT)),
    ],
    ids=["commented", "windows", "none", "tables", "tasks", "dotted", "inline", "plan folder"],
)
def test_the_proposal_loads_with_only_its_durations_and_spread_changed(calibration, text):
    proposed = proposed_toml(text, calibration)
    fitted = [f"{fit.setting}={fit.minutes}" for fit in calibration.durations]
    expected, _ = apply_settings(load_plant(PLANT), case("base")[1], fitted)
    assert plant_from_toml(proposed) == expected.model_copy(update={"spread": calibration.spread})
    assert ("# The level stays between" in proposed) == ("#" in text)
    assert proposed_toml(proposed, calibration) == proposed


def test_the_spread_stays_under_its_comment_and_is_said_to_give_margins(calibration):
    proposed = proposed_toml(PLANT.read_text(), calibration)
    assert f"runs at its limits.\n[spread]\ndefault = {calibration.spread.default}\n" in proposed
    assert "# Plans made from this file get margins and cues" in proposed


def history(*cycles):
    """A's signals. A cycle is its steps' names, each followed by its minutes."""
    now, events = 10, [(at(0), "A.charge", 0, None, True), (at(0), "A.step", None, "idle", True)]
    for cycle in cycles:
        events.append((at(now), "A.charge", 1, None, True))
        words = cycle.split()
        for name, minutes in zip(words[::2], words[1::2], strict=True):
            events.append((at(now), "A.step", None, name, name != "bad"))
            now += int(minutes)
        events += [(at(now), "A.charge", 0, None, True), (at(now), "A.step", None, "idle", True)]
        now += 10
    return event_table(events)


@pytest.mark.parametrize(
    ("cycle", "seen"),
    [
        ("charge 9 idle 30 blow 21 cast 12", [9, 21, 12]),
        ("charge 9 blow 5 idle 30 blow 16 cast 12", [9, 12]),
        ("charge 9 blow 5 down 30 cast 12", [9, 12]),
        ("charge 9 blow 15 bad 10 cast 8", [9]),
        ("charge 9 blow 15 puzzling 10 cast 8", [9]),
        ("blow 21 cast 12", [21, 12]),
    ],
)
def test_only_tasks_seen_whole_are_samples(cycle, seen):
    assert [sample.minutes for sample in samples_of(history(cycle), tiny()[0])] == seen


@pytest.mark.parametrize(
    ("cycle", "may_wait", "seen"),
    [
        ("charge 9 blow 21 idle 25 cast 12", 30, [9, 21, 12]),
        ("charge 9 blow 21 paused 25 cast 12", 30, [9, 21, 12]),
        ("charge 9 blow 21 paused 25 cast 12", 0, [9, 12]),
        ("charge 9 blow 5 paused 25 blow 16 cast 12", 30, [9, 12]),
    ],
)
def test_a_wait_between_steps_is_part_of_neither(cycle, may_wait, seen):
    plant, _ = apply_settings(*tiny(), [f"recipe[1].steps[2].may_wait_minutes={may_wait}"])
    assert [sample.minutes for sample in samples_of(history(cycle), plant)] == seen


def test_tasks_cut_by_the_ends_of_the_history_are_no_samples():
    events = history("charge 9 blow 21 cast 12").iloc[2:-2]
    assert [sample.minutes for sample in samples_of(events, tiny()[0])] == [21]


def test_a_stuck_signal_is_left_out_and_an_unseen_task_is_kept():
    plant = tiny(max_cycle=45)[0]
    cycles = [f"charge 10 blow {minutes} cast 10" for minutes in (28, 29, 30, 31, 32, 900)]
    found = calibrate(history(*cycles), plant)
    tap, _, blow, _ = found.durations
    assert (blow.minutes, blow.samples, blow.outliers) == (30, 5, 1)
    assert (tap.minutes, tap.samples) == (None, 0)
    proposed = plant_from_toml(proposed_toml(plant_to_toml(plant), found))
    assert list(cautions(found, proposed)) == [
        "Kept, for want of 5 samples: furnaces.F.tap_minutes.",
        "A cycle now takes 50 min, but converters.max_cycle_minutes is 45.",
    ]


def test_a_server_gives_the_same_as_a_file(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    plant, span = load_plant(PLANT), (FIRST_SHIFT, FIRST_SHIFT + timedelta(days=2))
    whole, _ = read_task_events(str(HISTORY), plant, None, None)
    with serving(FakePi(items_from(whole))) as address:
        served, _ = read_task_events(address, plant, *span)
    from_file, _ = read_task_events(str(HISTORY), plant, *span)
    assert calibrate(served, plant) == calibrate(from_file, plant) != calibrate(whole, plant)


def test_too_short_a_history_is_refused():
    with pytest.raises(BadInputError, match="shows 3 whole tasks"):
        calibrate(history("charge 9 blow 21 cast 12"), tiny()[0])
