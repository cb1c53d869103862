"""Files that are too large, and files that are damaged at random, get a message and no more."""

import os
import zipfile
from random import Random

import pyarrow as pa
import pytest

from smeltsched.errors import BadInputError
from smeltsched.historian.files import columns, sheets, vectorised
from smeltsched.historian.history import read_events
from smeltsched.historian.inventory import as_parquet
from tests.historian.helpers import EXPORTS, clean, minute, plant_with, read, snapshot_of

# More rounds make a longer search: SMELTSCHED_FUZZ_ROUNDS=2000 pytest -k damage
ROUNDS = int(os.environ.get("SMELTSCHED_FUZZ_ROUNDS", "12"))
SPLINTERS = [
    *(b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff\xfe", b" ", b"-", b":", b".", b"e999"),
    *(b"9" * 30, b"NULL", b"#REF!", b"+99:99", b"0000", b"down", b"cast", b"time", b"\xe2\x88\x92"),
]


def test_a_file_over_the_size_limit(tmp_path):
    with (path := tmp_path / "history.csv").open("wb") as file:
        file.truncate(sheets.MAX_FILE_BYTES + 1)
    with pytest.raises(BadInputError, match="larger than the limit of 2 GB"):
        read(path)


def test_a_workbook_that_unpacks_out_of_all_proportion(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "history.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", b" " * 40 * 2**20)
    with pytest.raises(BadInputError, match="unpacks to 40 MB, over the limit"):
        read(path)


@pytest.mark.parametrize("before", ["", "time,L1\n2026-01-05,1\n"])
def test_too_many_columns(before, tmp_path):
    (path := tmp_path / "history.csv").write_text(before + "2026-01-05" + ",1" * sheets.MAX_COLUMNS)
    with pytest.raises(BadInputError, match="limit of 4,096 columns"):
        read(path)


def test_too_many_cells(monkeypatch):
    monkeypatch.setattr(sheets, "MAX_CELLS", 1000)
    with pytest.raises(BadInputError, match="limit of 1,000 cells"):
        read(EXPORTS / "clean.csv")


def test_a_line_with_no_end(tmp_path):
    (path := tmp_path / "history.csv").write_text("x" * 6 * 2**20)
    with pytest.raises(BadInputError, match="line over the limit"):
        read(path)


@pytest.mark.parametrize("name", ["shuffled.csv", "european.csv", "paired-utf16.txt"])
def test_more_different_texts_than_are_shared_give_the_same_events(name, monkeypatch):
    whole = read(EXPORTS / name, day_first=True)
    monkeypatch.setattr(sheets, "BLOCK_LETTERS", 2000)
    monkeypatch.setattr(columns, "MAX_SHARED_TEXTS", 60)
    monkeypatch.setattr(vectorised, "SLICE_TEXTS", 200)
    assert read(EXPORTS / name, day_first=True).equals(whole)


def test_repeats_are_sought_among_only_so_many_texts(monkeypatch):
    monkeypatch.setattr(columns, "MAX_SHARED_TEXTS", 4)
    few, many = columns.ColumnBuilder(), columns.ColumnBuilder()
    for _ in range(3):
        few.add(pa.array(["a", "b", "c"]))
        many.add(pa.array(["a", "b", "c", "d", "e"]))
    assert [builder.finish().texts.to_pylist().count("a") for builder in (few, many)] == [1, 3]


def sample(name, folder):
    events = clean()[clean()["time"] < minute(100)]
    if name == "events.parquet":
        return as_parquet(events)
    if name == "events.xlsx":
        events.assign(time=events["time"].dt.tz_convert(None)).to_excel(folder / name)
        return (folder / name).read_bytes()
    return (EXPORTS / name).read_bytes()[:6000]


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.choice([1, 2, 8])):
        at = random.randrange(min(len(data), random.choice([100, 10_000])) or 1)
        copied = data[(start := random.randrange(len(data) or 1)) : start + random.randrange(80)]
        insert = random.choice([random.choice(SPLINTERS), random.randbytes(1), copied, b""])
        data[at : at + random.choice([0, len(insert), 20])] = insert
    return bytes(data)


@pytest.mark.parametrize(
    "name",
    [
        *("clean.csv", "european.csv", "wonderware.csv", "wide-epoch.csv", "paired-utf16.txt"),
        *("events.parquet", "events.xlsx"),
    ],
)
def test_random_damage_gives_a_state_or_a_message(name, tmp_path):
    data, path, at = sample(name, tmp_path), tmp_path / f"damaged-{name}", minute(30)
    plant = plant_with(day_first=True, quality="wonderware")
    for seed in range(ROUNDS):
        path.write_bytes(damaged(data, Random(seed)))
        try:
            events = read_events(path, plant, at)
            outcome = snapshot_of(events, plant, at).state.as_of
        except BadInputError as error:
            outcome = str(error)
        assert outcome == at or str(path) in outcome or outcome.startswith("The history"), seed
