"""`smeltsched check` catches a change to any file, and accepts other tools' ways of writing."""

import json

import pandas as pd
import pytest

from smeltsched.inputs.task_sheet import export_tasks
from smeltsched.pipeline.reporting import save_plan
from smeltsched.stages import plan
from tests.archive.samples import PLANT, small_plan, with_level

pytestmark = pytest.mark.usefixtures("blank_report")


@pytest.fixture
def folder(tmp_path):
    save_plan(tmp_path, small_plan())
    return tmp_path


@pytest.fixture
def recovery(tmp_path):
    save_plan(tmp_path, plan(PLANT, with_level(13), horizon_hours=2))
    return tmp_path


def edit(path, change):
    if path.suffix == ".parquet":
        change(pd.read_parquet(path)).to_parquet(path)
    else:
        path.write_text(json.dumps(change(json.loads(path.read_text()))))


def setting(**values):
    return lambda document: document | values


def assigning(**columns):
    return lambda frame: frame.assign(**columns)


def ff1_at(level):
    return lambda state: state | {"furnaces": state["furnaces"] | {"FF1": {"level_ladles": level}}}


TAMPERING = [
    ("tasks.parquet", lambda tasks: tasks[tasks["task"] != "skim"], "recipe"),
    ("tasks.parquet", assigning(emits=False), "emit"),
    ("tasks.parquet", assigning(status="outlook"), "outlook"),
    ("tasks.parquet", assigning(status="maybe"), "status 'maybe'"),
    ("tasks.parquet", assigning(charge=1.5), "column charge"),
    ("tasks.parquet", assigning(end_at=lambda tasks: tasks["start_at"]), "recipe"),
    ("tasks.parquet", lambda tasks: tasks.drop(columns="unit"), "column named unit"),
    ("tasks.parquet", lambda tasks: pd.concat([tasks, tasks[:1]]), "crane_gap"),
    ("feed.parquet", assigning(feed_ladles_per_h=9.0), "feed_range"),
    ("feed.parquet", assigning(level_end_ladles=7.0), "furnace_level"),
    ("feed.parquet", assigning(level_end_ladles=float("nan")), "no level_end_ladles"),
    ("feed.parquet", lambda feed: feed[:0], "feed_range"),
    ("summary.json", setting(objective=999), "objective is 999"),
    ("summary.json", setting(bound=1), "below the objective"),
    ("summary.json", setting(casts=5), "casts is 5"),
    ("summary.json", setting(committed_casts=5), "committed_casts is 5"),
    ("summary.json", setting(status="perfect"), "status"),
    ("summary.json", setting(as_of="2026-01-05T11:00:00Z"), "as_of"),
    ("summary.json", setting(period_end="2026-01-05T14:00:00Z"), "period_end"),
    ("summary.json", setting(breaches=[{"rule": "transfer"}]), "the plan does not do it"),
    ("next_state.json", ff1_at(0.5), "furnaces.FF1.level_ladles is 0.5"),
    ("next_state.json", ff1_at(-1), "furnaces.FF1.level_ladles is -1"),
    ("next_state.json", setting(converters={}), "converters.A.charges_done is 0"),
    ("next_state.json", setting(washouts=["2026-01-05T14:00:00Z"]), "washouts has 1"),
]


@pytest.mark.parametrize(("name", "change", "fault"), TAMPERING)
def test_a_tampered_file_is_exit_code_1(smeltsched, folder, name, change, fault):
    edit(folder / name, change)
    ran = smeltsched("check", folder)
    assert ran.code == 1
    assert fault in ran.out


def test_a_folder_that_pandas_rewrote_passes(smeltsched, folder):
    def in_its_own_way(frame):
        times = {
            c: frame[c].dt.as_unit("ns").dt.tz_convert("Asia/Tokyo") for c in frame if "_at" in c
        }
        kinds = {"unit": "category", "furnace": "category", "charge": "float64"}
        frame = frame.astype({name: kind for name, kind in kinds.items() if name in frame})
        return frame.assign(**times, remark="seen").sample(frac=1, axis=1).iloc[::-1]

    for name in ("tasks.parquet", "feed.parquet"):
        edit(folder / name, in_its_own_way)
    summary = folder / "summary.json"
    summary.write_text(summary.read_text(), encoding="utf-16")
    ran = smeltsched("check", folder)
    assert (ran.code, "passes every rule" in ran.out) == (0, True)


@pytest.mark.parametrize("keys", [{"rule"}, {"rule", "unit", "at", "size"}])
def test_a_recovery_passes_and_its_breaches_are_printed(smeltsched, recovery, keys):
    def bare(summary):
        return summary | {"breaches": [{k: b[k] for k in keys} for b in summary["breaches"]]}

    edit(recovery / "summary.json", bare)
    ran = smeltsched("check", recovery)
    assert ran.code == 0
    assert "Listed breach of furnace_level: FF1" in ran.out


@pytest.mark.parametrize("change", [{"size": 0.2}, {"unit": "FF2"}, {"rule": "caster"}])
def test_a_breach_that_is_played_down_fails(smeltsched, recovery, change):
    edit(recovery / "summary.json", lambda s: s | {"breaches": [b | change for b in s["breaches"]]})
    assert smeltsched("check", recovery).code == 1


def test_a_folder_that_lacks_a_file_is_bad_input(smeltsched, folder):
    (folder / "feed.parquet").unlink()
    ran = smeltsched("check", folder)
    assert (ran.code, "lacks feed.parquet" in ran.err) == (2, True)


@pytest.mark.parametrize(("first_tap", "code"), [("07:00", 0), ("06:50", 1)])
def test_an_edited_sheet_is_checked_in_place_of_the_tasks(smeltsched, folder, first_tap, code):
    sheet = export_tasks(small_plan()).replace(b"07:00", first_tap.encode(), 1)
    (folder / "sheet.csv").write_bytes(sheet)
    assert smeltsched("check", folder, "--tasks", folder / "sheet.csv").code == code
