"""Cues and margins are stored, also in an archive from before them."""

import json
from dataclasses import replace

import pytest
from pydantic import TypeAdapter

from smeltsched import stages
from smeltsched.aisle.carry import state_at
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.validation import parse_plant
from smeltsched.archive.archive import Archive
from smeltsched.archive.columns import COLUMN_EDITION, PUBLISHED, TASKS
from smeltsched.archive.commit import ArchivePosition, commit
from smeltsched.archive.folder import read_plan_folder, write_plan_folder
from smeltsched.archive.plan_files import Notes, in_order
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.pipeline.publishing import contract_faults, publish_repair
from tests.archive.samples import FROZEN, HOUR, NOON, PLANT, contents, frozen_copy, rolled, rows
from tests.pipeline.jobs import plan_in
from tests.report.plans import cued, two_cycles

pytestmark = pytest.mark.usefixtures("blank_report")

AFTER_THE_LAST = NOON + 36 * HOUR


def with_spread(plant=PLANT, **spread):
    return parse_plant(plant.model_dump() | {"spread": spread})


def publish(uri, as_of=AFTER_THE_LAST, objective_without=33):
    """Publish a plan with cues, whose objective is 30."""
    plan, archive = cued(two_cycles(as_of), objective_without=objective_without), Archive.open(uri)
    entry = ArchivePosition.find(archive, plan.plant, as_of).entry("cued", "given", follows=False)
    commit(archive, entry, plan, "", Notes())
    return plan


@pytest.mark.parametrize("without", [None, 33.5])
def test_cues_margins_and_a_default_spread_come_back(tmp_path, without):
    plan = cued(two_cycles(), lead=16.5, share=0.5, objective_without=without)
    plan = replace(
        plan, tasks=tuple(in_order(plan.tasks)), plant=with_spread(plan.plant, default=0.1)
    )
    write_plan_folder(tmp_path, plan, "")
    as_stage_result = TypeAdapter(Plan).validate_json(TypeAdapter(Plan).dump_json(plan))
    for back in (read_plan_folder(tmp_path), as_stage_result):
        assert back == plan
        assert back.plant.has_spread


def test_a_plan_with_no_spread_stores_none(tmp_path):
    write_plan_folder(tmp_path, plan := two_cycles(), "")
    assert "margins" not in json.loads((tmp_path / "summary.json").read_text())
    assert not read_plan_folder(tmp_path).plant.has_spread
    assert not TypeAdapter(Plan).validate_json(TypeAdapter(Plan).dump_json(plan)).plant.has_spread


def test_giving_the_default_spread_is_a_change_of_inputs(tmp_path):
    plants = (PLANT, with_spread(default=0.1), with_spread(default=0.1))
    results = [rolled(tmp_path, hours=1, plant=plant)[0].result for plant in plants]
    assert results == ["published", "published", "unchanged"]
    assert plan_in(tmp_path, NOON).plant.has_spread


def test_inputs_with_no_spread_have_the_checksum_that_was_released(tmp_path):
    # Otherwise a rerun of an older archive's period would be a new revision.
    rolled(tmp_path, hours=1)
    assert Archive.open(tmp_path).in_force(NOON).inputs.startswith("d8d7cf0f30641a24999b6da1")


def test_an_old_period_takes_a_repair_with_cues(tmp_path):
    archive, start = Archive.open(uri := frozen_copy(tmp_path)), NOON + 24 * HOUR
    old = plan_in(uri, start)
    repair = cued(stages.plan(old.plant, state_at(old, start + 6 * HOUR), horizon_hours=6))
    assert publish_repair(archive, archive.in_force(start), repair, Notes()).revision == 2
    taps = open_archive(uri).tasks.query("task == 'tap'")
    assert list(taps["earliest_at"].notna()) == list(taps["start_at"] >= repair.horizon.as_of)
    assert taps["earliest_at"].count() > 0
    assert not verify(archive).faults


def test_an_old_archive_grows_and_its_files_all_get_the_columns(archive_uri):
    store = Archive.open(archive_uri).store
    for key, data in contents(FROZEN).items():
        store.put(key, data)
    plan = publish(archive_uri)
    seen, before = rows(archive_uri), rows(FROZEN)
    assert all(seen[name][: len(old)] == old for name, old in before.items())
    assert (seen["periods"][-1]["margins_cost"], seen["periods"][-1]["margins_share"]) == (3, 1)
    assert [
        (row["earliest_at"], row["lead_minutes"]) for row in seen["tasks"][len(before["tasks"]) :]
    ] == [(t.earliest_at, t.lead_minutes) for t in in_order(plan.tasks) if t.status == "committed"]
    audit = verify(Archive.open(archive_uri))
    assert (audit.faults, audit.remarks) == ([], [])
    assert Archive.open(archive_uri).marker().column_edition == COLUMN_EDITION
    kept = {k: data for k, data in contents(FROZEN).items() if k.startswith(("runs", "manifests"))}
    assert contents(archive_uri).items() >= kept.items()


@pytest.mark.slow
def test_the_contract_takes_cues_but_not_one_after_its_start(tmp_path):
    publish(tmp_path, objective_without=None)
    tables = {table: open_archive(tmp_path).arrow(table.name) for table in PUBLISHED}
    assert contract_faults(tables) == []
    tasks = tables[TASKS]
    late = tasks.set_column(tasks.column_names.index("earliest_at"), "earliest_at", tasks["end_at"])
    (fault,) = contract_faults({TASKS: late})
    assert "earliest_at is not after start_at" in fault
