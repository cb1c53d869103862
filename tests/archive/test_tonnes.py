"""Tonnes, capacities and holds are stored, and an archive from before them gets the columns."""

import json
from dataclasses import replace

import pyarrow.parquet as pq
import pytest

from smeltsched.aisle.plan import Margins
from smeltsched.aisle.validation import parse_plant
from smeltsched.archive import published
from smeltsched.archive.archive import MARKER_KEY, Archive, Marker
from smeltsched.archive.columns import COLUMN_EDITION, PUBLISHED
from smeltsched.archive.commit import ArchivePosition, commit
from smeltsched.archive.folder import (
    check_files,
    folder_reader,
    read_plan_folder,
    write_plan_folder,
)
from smeltsched.archive.migration import migrate_once
from smeltsched.archive.plan_files import Notes
from smeltsched.archive.reader import open_archive
from smeltsched.archive.verify import verify
from smeltsched.report import overview
from tests.archive.samples import FROZEN, rows
from tests.archive.test_recipes import recipe
from tests.report.copper import COPPER, copper, window
from tests.report.plans import two_cycles
from tests.report.reading import words

CUT = window("capacity", "acid_plant", "15:00", "17:00", value=70000.5)


def publish(folder, plan):
    archive = Archive.open(folder)
    position = ArchivePosition.find(archive, plan.plant, plan.horizon.as_of)
    commit(archive, position.entry("copper", "given", follows=False), plan, "", Notes())
    return open_archive(folder)


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def test_the_summary_has_tonnes_only_if_the_plant_gives_them(tmp_path):
    found = []
    for name, plan in (("copper", copper()), ("plain", two_cycles())):
        write_plan_folder(tmp_path / name, plan, "")
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        found.append([value for key, value in summary.items() if key.endswith("_tonnes")])
    assert found == [[280, 280, 14 * 22, 14 * 22], []]


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("summary.json", lambda found: found.pop("matte_tonnes"), None),
        ("summary.json", lambda found: found.update(product_tonnes=300), "should be 280"),
        ("next_state.json", lambda found: found.pop("held_until"), "anode_furnaces has 0 entries"),
    ],
)
def test_the_check_reads_the_tonnes_and_the_holds(tmp_path, name, change, fault):
    write_plan_folder(tmp_path, copper(), "")
    edit(tmp_path / name, change)
    faults = check_files(folder_reader(tmp_path))[1].faults
    assert [fault in each for each in faults] == [True] * bool(fault)


def test_the_margin_on_waits_is_stored_and_may_be_missing(tmp_path):
    write_plan_folder(tmp_path, replace(copper(), margins=Margins(1, 2, 3, 4, wait_minutes=7)), "")
    assert read_plan_folder(tmp_path).margins.wait_minutes == 7
    edit(tmp_path / "summary.json", lambda found: found["margins"].pop("wait_minutes"))
    assert read_plan_folder(tmp_path).margins == Margins(1, 2, 3, 4)


def test_tonnes_and_capacities_are_published(tmp_path):
    archive = publish(tmp_path, copper(windows=[CUT]))
    assert archive.windows[["kind", "capacity"]].to_numpy().tolist() == [["capacity", 70000.5]]
    (shift,) = archive.query(recipe("Tonnes by shift")).to_dict("records")
    assert (shift["planned_product_tonnes"], shift["matte_tonnes"]) == (280, 14 * 22)
    assert open_archive(FROZEN).query(recipe("Tonnes by shift"))["matte_tonnes"].isna().all()


def test_the_overview_has_tonnes_and_counts_two_casters_together(tmp_path):
    raw = COPPER.model_dump()
    raw["equipment"]["caster"] = 2
    archive = publish(tmp_path, copper(parse_plant(raw)))
    text = words(overview.render(archive.periods, archive.tasks))
    assert "2 casts (280 t) in 1 shift 4.0 (560 t) casts a day" in text
    assert "caster (of 2) 1.0 4%" in text
    recorded = archive.periods.assign(actual_casts=1)
    text = words(overview.render(recorded, archive.tasks, archive.actuals))
    assert "1 cast (140 t) made of 2 (280 t) planned" in text


def test_an_archive_of_the_third_edition_gets_its_tonnes(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(published, "COLUMN_EDITION", 3)
        publish(tmp_path, copper())
    archive, expected = Archive.open(tmp_path), rows(tmp_path)
    archive.store.put(MARKER_KEY, Marker(column_edition=3).to_bytes())
    files = {table: next((tmp_path / "published" / table.name).glob("*/*")) for table in PUBLISHED}
    for table, path in files.items():
        had = [column.name for column in table.columns if column.edition <= 3]
        pq.write_table(pq.ParquetFile(path).read(had), path)
    assert expected["periods"][0]["cast_tonnes"] == 140
    assert (rows(tmp_path), verify(archive).faults) == (expected, [])
    migrate_once(archive)
    assert all(pq.read_schema(path) == table.schema for table, path in files.items())
    assert (rows(tmp_path), archive.marker().column_edition) == (expected, COLUMN_EDITION)
