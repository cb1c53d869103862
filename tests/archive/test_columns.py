"""The schemas, the contracts and the data dictionary all follow the column definitions."""

from dataclasses import fields
from pathlib import Path

import pyarrow as pa
import pytest

from smeltsched.aisle.plan import FeedRow, Task
from smeltsched.archive.columns import PLAN_FEED, PLAN_TASKS, PUBLISHED, TASKS
from smeltsched.archive.contracts import suite_json, suite_name
from smeltsched.archive.dictionary import data_dictionary
from smeltsched.archive.reader import open_archive
from smeltsched.pipeline.publishing import contract_faults
from smeltsched.resources import bundled
from tests.archive.samples import FROZEN


@pytest.mark.parametrize("table", PUBLISHED, ids=suite_name)
def test_the_contracts_are_in_step(table):
    written = (bundled("data_contracts") / f"{suite_name(table)}.json").read_text()
    assert written == suite_json(table), "Run python -m smeltsched.archive.contracts"


def test_the_data_dictionary_is_in_step():
    page = (Path(__file__).parents[2] / "docs/archive.md").read_text()
    assert data_dictionary() in page, "Run python -m smeltsched.archive.dictionary"


@pytest.mark.parametrize(("table", "row"), [(PLAN_TASKS, Task), (PLAN_FEED, FeedRow)])
def test_each_field_of_a_plan_has_its_column(table, row):
    assert table.schema.names == [field.name for field in fields(row)]
    assert table.schema.field("start_at").type == pa.timestamp("us", "UTC")


@pytest.mark.slow
def test_published_tables_meet_their_contracts(smeltsched):
    assert smeltsched("verify", "--archive", FROZEN, "--contracts").code == 0


@pytest.mark.slow
def test_the_contracts_catch_bad_rows():
    good = open_archive(FROZEN).arrow("tasks").to_pylist()[0]
    backwards = {**good, "start_at": good["end_at"], "end_at": good["start_at"]}
    bad = [good, {**good, "ladles": -1.0, "unit": None}, {**backwards, "status": "outlook"}]
    faults = contract_faults({TASKS: pa.Table.from_pylist(bad, TASKS.schema)})
    expected = ("No two rows", "unit is never", "ladles is at least", "end_at is not", "status is")
    assert [sum(part in fault for fault in faults) for part in expected] == [1] * len(faults)
