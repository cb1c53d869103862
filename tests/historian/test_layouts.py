"""One day's events, saved in each format and layout, must read back the same."""

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from smeltsched.errors import BadInputError
from smeltsched.historian.files import sheets
from smeltsched.historian.inventory import as_parquet
from tests.historian.helpers import EXPORTS, PLANT, clean, export, read

TEXT = (EXPORTS / "clean.csv").read_text()
HEADER, *ROWS = TEXT.splitlines()


def long_table():
    events = clean()
    value = events["text"].astype(object).where(events["value"].isna(), events["value"])
    local = events["time"].dt.tz_convert(PLANT.timezone).dt.tz_localize(None)
    return pd.DataFrame({"Timestamp": local, "Tag": events["tag"], "Value": value})


def wide_table():
    return long_table().pivot(index="Timestamp", columns="Tag", values="Value")


def paired_rows(heading):
    pairs = [
        [*heading(tag, len(rows)), *zip(rows["Timestamp"], rows["Value"], strict=True)]
        for tag, rows in long_table().groupby("Tag")
    ]
    return [
        [cell for pair in pairs for cell in (pair[n] if n < len(pair) else (" ", " "))]
        for n in range(max(map(len, pairs)))
    ]


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)


TEXT_FORMS = {
    "windows line ends": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac line ends": TEXT.replace("\n", "\r").encode(),
    "utf-16 with no mark": TEXT.encode("utf-16-be"),
    "pipes": TEXT.replace(",", "|").encode(),
    "excel's sep line": ("sep=;\n" + TEXT.replace(",", ";")).encode(),
    "stray spaces": TEXT.replace(",", " , ").encode(),
    "quotes after spaces": "\n".join(
        ", ".join(f'"{cell}"' for cell in line.split(",")) for line in (HEADER, *ROWS)
    ).encode(),
    "capital headings": TEXT.replace(HEADER, HEADER.upper()).replace("good", "GOOD").encode(),
    "dated titles": ("Start,2026-01-05 07:00\nEnd,2026-01-06 07:00\n\n" + TEXT).encode(),
    "footer": (TEXT + "\n(947 rows affected)\n").encode(),
    "header on each page": "\n".join(
        line for n in range(0, len(ROWS), 3) for line in (HEADER, *ROWS[n : n + 3])
    ).encode(),
    "newest first": "\n".join([HEADER, *reversed(ROWS)]).encode(),
    "saved twice": (TEXT + TEXT).encode(),
    "no last line end": TEXT.rstrip().encode(),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_however_it_was_saved(form, tmp_path):
    (path := tmp_path / "history.csv").write_bytes(TEXT_FORMS[form])
    found = export(path)
    assert not found.remarks
    assert_frame_equal(read(path), clean())


def test_a_code_page_other_than_western_is_a_setting(tmp_path):
    (path := tmp_path / "history.csv").write_text("Time,K1\n2026-01-05,Продувка\n", "cp1251")
    assert list(read(path, encoding="cp1251")["text"]) == ["Продувка"]
    assert not export(path, encoding="cp1251").remarks
    (remark,) = export(path).remarks
    assert "historian.encoding" in remark.text


@pytest.mark.parametrize("heading", ["Status", "Qual.", "Quality Flag", "Qualität", "Data quality"])
def test_a_quality_column_is_heeded_under_its_other_names(heading, tmp_path):
    (path := tmp_path / "history.csv").write_text(
        f"Time,Tag,Value,{heading}\n2026-01-05,L1,1,Bad\n", "utf-8"
    )
    assert list(read(path)["good"]) == [False]


def test_text_that_spans_many_blocks(monkeypatch, tmp_path):
    monkeypatch.setattr(sheets, "BLOCK_LETTERS", 1000)
    (path := tmp_path / "history.csv").write_bytes(TEXT_FORMS["dated titles"])
    assert_frame_equal(read(path), clean())


@pytest.mark.parametrize("table", [long_table, wide_table])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_tables_as_pandas_saves_them(table, suffix, tmp_path):
    path, frame = tmp_path / f"history{suffix}", table()
    if suffix == ".parquet":
        mixed = [name for name in frame if frame[name].dtype == object]
        frame.astype(dict.fromkeys(mixed, "str")).to_parquet(path)
    else:
        (frame.to_csv if suffix == ".csv" else frame.to_excel)(path)
    assert_frame_equal(read(path), clean())


def test_the_events_that_tags_saves(tmp_path):
    events = read(EXPORTS / "level-timeout.csv")
    (path := tmp_path / "events.parquet").write_bytes(as_parquet(events))
    assert_frame_equal(read(path), events)


@pytest.mark.parametrize(
    "heading",
    [
        lambda tag, count: [(tag, None), ("Number of Values:", count)],
        lambda tag, count: [(tag, None), ("Timestamp", "Value")],
        lambda tag, count: [("Time", tag)],
        lambda tag, count: [(f"{tag}.Time", f"{tag}.Value")],
    ],
)
def test_pairs_in_a_workbook_beside_other_sheets(heading, tmp_path):
    path = tmp_path / "history.xlsx"
    hidden = [["Time", "FF1.level"], ["2026-01-05 07:00", "#NAME?"]]
    save_workbook(path, notes=[["About", "this book"]], data=paired_rows(heading), hidden=hidden)
    assert_frame_equal(read(path), clean())


@pytest.mark.parametrize("tags_at", [0, 1, 2])
def test_the_tags_are_found_among_descriptions_and_units(tags_at, tmp_path):
    header, body = wide_table().to_csv().split("\n", 1)
    rows = ["Fecha," + ",".join(f"Signal number {n}" for n in range(16)), "," + "Nm3/h," * 16]
    rows.insert(tags_at, header)
    (path := tmp_path / "history.csv").write_text("\n".join([*rows, body]))
    assert_frame_equal(read(path), clean())


def test_a_dated_row_of_tag_names_is_a_header_but_one_of_labels_is_not(tmp_path):
    (path := tmp_path / "history.csv").write_text(
        "Fecha,Air,Pressure\n2016-12-31,FI_1,PT_2\n2017-01-01,1.5,2.5\n2017-01-02,3.5,#REF!\n"
    )
    assert list(read(path)["tag"]) == ["FI_1", "FI_1", "PT_2", "PT_2"]
    path.write_text("Time,A.step,B.step\n2017-01-01,idle,blow\n2017-01-02,blow,skim\n")
    assert list(read(path)["text"]) == ["idle", "blow", "blow", "skim"]


def test_date_and_time_in_two_columns(tmp_path):
    table = long_table()
    stamps = table.pop("Timestamp").dt
    table.assign(Date=stamps.date, Time=stamps.time).to_csv(tmp_path / "a.csv", index=False)
    assert_frame_equal(read(tmp_path / "a.csv"), clean())


@pytest.mark.parametrize("time", ["2026-01-05T12:00Z", "1767614400"])
@pytest.mark.parametrize("label", ["20260105", "2026-W02", "2026-01-05_01"])
def test_a_label_that_could_be_a_time_does_not_date_the_columns_after_it(time, label, tmp_path):
    (path := tmp_path / "history.csv").write_text(f"Time,Shift date,L1\n{time},{label},1\n")
    assert list(read(path)["time"].dt.hour) == [12, 12]


def test_the_plants_tags_show_the_layout_when_the_headings_do_not(tmp_path):
    (path := tmp_path / "history.csv").write_text("\n".join(["aika,positio,arvo,laatu", *ROWS]))
    assert_frame_equal(read(path, ["FF1.level"]), clean())


def test_a_quality_column_beside_a_wide_column(tmp_path):
    (path := tmp_path / "history.csv").write_text(
        "Time,L1,L1 Quality,PSC.Status\n2026-01-05 07:00,1,Good,on\n2026-01-05 07:01,2,Bad,off\n"
    )
    events = read(path)
    assert list(events["tag"]) == ["L1", "L1", "PSC.Status", "PSC.Status"]
    assert list(events["good"]) == [True, False, True, True]


def test_one_quality_column_for_a_whole_wide_row(tmp_path):
    (path := tmp_path / "history.csv").write_text("Time,L1,L2,Quality\n2026-01-05 07:00,1,2,Bad\n")
    assert list(read(path)["good"]) == [False, False]


def test_a_folder_of_overlapping_files_in_several_formats(tmp_path):
    (tmp_path / "older").mkdir()
    (tmp_path / "older" / "1.CSV").write_text("\n".join([HEADER, *ROWS[:600]]))
    long_table().query("Timestamp > '2026-01-05 20:00'").to_excel(tmp_path / "2.xlsx")
    (tmp_path / "~$2.xlsx").write_bytes(b"\0lock")
    (tmp_path / "notes.txt").write_text("Exported on Tuesday.")
    assert_frame_equal(read(tmp_path), clean())
    assert ["notes.txt is left out" in remark.text for remark in export(tmp_path).remarks] == [True]


def test_a_tag_in_two_columns_is_kept_apart_only_if_they_disagree(tmp_path):
    (path := tmp_path / "history.csv").write_text("Time,L1,L1,L2,L2\n2026-01-05 07:00,1,1,2,3\n")
    assert list(read(path)["tag"]) == ["L1", "L2", "L2 #5"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-7], "incomplete: it breaks off"),
        (TEXT.replace(",blow,", ',"blow,', 1), "quotation mark that is never closed"),
        (TEXT.replace("05T13:00", "35T13:00", 1), r'row \d+: "2026-01-35T13:00:00Z" is not a time'),
        (HEADER, "no table of events"),
        ("", "no table of events"),
    ],
    ids=["broken off", "open quote", "no such day", "only a header", "empty"],
)
def test_damage_is_named(text, message, tmp_path):
    (path := tmp_path / "history.csv").write_text(text)
    with pytest.raises(BadInputError, match=message):
        read(path)


def test_a_value_with_no_time_is_not_dropped_in_silence(tmp_path):
    (path := tmp_path / "history.csv").write_text(TEXT + ",FF1.level,3,good\n")
    (remark,) = export(path).remarks
    assert "row 949" in remark.text
