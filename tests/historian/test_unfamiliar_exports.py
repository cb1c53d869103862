"""Exports that could be misread in silence. All are made up, in the shapes that products write."""

from datetime import UTC, datetime
from random import Random

import pytest

from smeltsched.errors import BadInputError
from tests.historian.helpers import export, read

ROWS = "2026-03-17 06:10,6.1\n2026-03-17 06:20,6.2\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="export.csv"):
        (path := tmp_path / name).write_text(text, "utf-8")
        return path

    return saved


def values(events):
    return {tag: list(rows["value"]) for tag, rows in events.groupby("tag")}


def remarks(path, **settings):
    return " ".join(remark.text for remark in export(path, **settings).remarks)


@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("Time,L1", 10),
        ("Timestamp (UTC-04:00),L1", 10),
        ("Timestamp (UTC\u221205:00),L1", 11),
        ("Time GMT+2,L1", 4),
        ("Time [+01:00],L1", 5),
        ("timestamp_utc,L1", 6),
        ("Time (CET),L1", 5),
        ("Time (America/Santiago),L1", 9),
        ("Time zone:,Europe/Berlin\nTime,L1", 5),
        (",All times are UTC+08:00\nTime,L1", 22),
        ("Time zone: (UTC-05:00) Eastern Time (US & Canada)\n\nTime,L1", 10),
        ("Zone: UTC\nTime (UTC-03:00),L1", 9),
        ("Outcome of trial 3 (rev +1)\nTime,L1", 10),
        ("Time,UTC offset error", 10),
    ],
)
def test_a_zone_in_a_heading_or_a_title_is_honoured(header, hour, saved):
    path = saved(f"{header}\n{ROWS}")
    assert (read(path)["time"][0].hour, remarks(path)) == (hour, "")


@pytest.mark.parametrize("zone", ["+02:00", "Africa/Johannesburg"])
def test_a_column_of_zones_is_honoured(zone, saved):
    events = read(
        saved(f"Time,Time zone,L1\n2026-03-17 06:10,{zone},1\n2026-03-17 06:20,{zone},2\n")
    )
    assert (list(events["tag"]), events["time"][0].hour) == (["L1", "L1"], 4)


def test_a_zone_that_is_in_doubt_is_never_passed_over(saved):
    with pytest.raises(BadInputError, match="several meanings"):
        read(saved(f"Time (CST),L1\n{ROWS}"))
    assert "clocks were not on EST" in remarks(saved(f"Time (EST),L1\n{ROWS}"))
    assert "since its title says" in remarks(saved(f"Printed at 09:15 UTC\nTime,L1\n{ROWS}"))


LONG = "".join(
    f"2026-03-17 06:{m}0,{t},{m}.{n}\n" for m in (1, 2) for n, t in enumerate(["Bath", "Air"])
)


@pytest.mark.parametrize(
    "header", ["Time,Kanal,Value", "Time,Tag,Messung", "Zeit,Kanal,Messung", "Time,What,Reading"]
)
def test_a_long_table_is_known_whatever_its_headings(header, saved):
    assert values(read(saved(f"{header}\n{LONG}"))) == {"Air": [1.1, 2.1], "Bath": [1, 2]}


def test_a_long_table_with_several_figures_gives_its_mean_or_asks(saved):
    rows = LONG.replace("\n", ",9,0\n")
    assert values(read(saved(f"Time,Tag,Avg,Max,Min\n{rows}")))["Bath"] == [1, 2]
    with pytest.raises(BadInputError, match="Head the right one `value`"):
        read(saved(f"Time,Tag,Last,Max,Min\n{rows}"))


def test_a_table_that_could_be_long_or_wide_is_read_as_wide_with_a_warning(saved):
    path = saved("Time,Mode,Level\n2026-03-17 06:10,idle,6\n2026-03-17 06:20,blow,7\n")
    assert set(read(path)["tag"]) == {"Mode", "Level"}
    assert "head that `tag`" in remarks(path)


def test_a_querys_own_times_are_not_the_events(saved):
    span = "2026-03-17T06:00:00Z,2026-03-17T09:00:00Z"
    rows = [("06:46", 6, "level", "F1"), ("06:50", 1.5, "feed", "F1"), ("06:58", 7, "level", "F2")]
    text = "#datatype,string,long,dateTime,dateTime,dateTime,double,string,string\n"
    text += ",result,table,_start,_stop,_time,_value,_field,name\n"
    text += "".join(f",,0,{span},2026-03-17T{at}:00Z,{v},{f},{n}\n" for at, v, f, n in rows)
    events = read(saved(text))
    assert values(events) == {"feed.F1": [1.5], "level.F1": [6], "level.F2": [7]}
    assert events["time"].max() == datetime(2026, 3, 17, 6, 58, tzinfo=UTC)


def test_a_wincc_log_and_a_wincc_trend(saved):
    log = '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    log += (
        '"L1";"17.03.2026 06:40:00";6,5;1;46098282000,5\n"$RT_OFF$";"17.03.2026 06:55:00";0;2;1\n'
    )
    events = read(saved(f'{log}"L1";"17.03.2026 06:58:00";0;0;46098285000,5\n'))
    assert (values(events), list(events["good"])) == ({"L1": [6.5, 0]}, [True, False])
    trend = "Bath Time;Bath ValueY;Air Time;Air ValueY\n17.03.2026 06:10;6,1;17.03.2026 06:11;510\n"
    assert values(read(saved(trend))) == {"Air": [510], "Bath": [6.1]}


@pytest.mark.parametrize(
    "header",
    [
        "Logger,Serial No,Model\nEast,SN4471,LX-200\n\nTime Stamp,Bath level,Blast air",
        "Logger,Serial No,Model\nEast,SN4471,LX-200\nTime Stamp,Bath level,Blast air",
        "Time,Bath level,Blast air\n,m3,Nm3/h",
        "Time,Bath level,Blast air\nUnit,u.1,u.2",
        "TOA5,CR1000,E4471\nTIMESTAMP,Bath level,Blast air\nTS,kg/cm2,m3/min\n,Smp,Smp",
    ],
)
def test_units_and_a_loggers_details_are_not_names(header, saved):
    path = saved(f"{header}\n" + ROWS.replace("\n", ",500\n"))
    assert set(read(path)["tag"]) == {"Bath level", "Blast air"}


def test_a_pair_of_columns_is_known_by_its_name_wherever_they_stand(saved):
    text = "Air Time,Bath Time,Bath Value,Air Value\n2026-03-17 06:11,2026-03-17 06:10,6.1,510\n"
    assert [(e.tag, e.time.minute) for e in read(saved(text)).itertuples()] == [
        ("Air", 11),
        ("Bath", 10),
    ]


def test_random_headers_and_cells_give_events_or_a_message(saved):
    random, outcomes = Random(0), set()
    words = ["", "Time", "Date", "_start", "Tag", "Value", "L1 Time", "L1 Value", "Quality", "Unit"]
    words += [
        "m3/h",
        "Time zone",
        "UTC+99",
        "(CST)",
        "Asset",
        "ID",
        "Avg",
        "Validity",
        "Europe/Oslo",
    ]
    cells = [
        "",
        "2026-03-17 06:10",
        "2026-03-17",
        "06:10",
        "7",
        "0xC0",
        "L1",
        "+02:00",
        "A/B",
        "1e999",
    ]
    for _ in range(300):
        width = random.randint(2, 5)
        rows = [random.choices(words, k=width) for _ in range(random.randrange(4))]
        body = [cells[1], *random.choices(cells, k=width - 1)]
        random.shuffle(body)
        rows += [
            [c if random.random() < 0.9 else random.choice(cells) for c in body] for _ in "123"
        ]
        try:
            outcomes.add(tuple(read(saved("\n".join(map(",".join, rows)) + "\n"), ["L1"])))
        except BadInputError:
            outcomes.add("refused")
    assert outcomes == {("time", "tag", "value", "text", "good"), "refused"}


@pytest.mark.parametrize("expected", [[], ["Matte depth (cm)"]])
def test_a_log_of_several_furnaces_gives_each_its_own_tags(expected, saved):
    text = "Date,Time,Furnace,Matte depth (cm),Slag,Operator\n"
    text += "2026-03-17,06:10,F1,61,20,AK\n2026-03-17,06:15,F2,48,,JS\n"
    assert values(read(saved(text), expected)) == {
        "F1.Matte depth (cm)": [61],
        "F1.Slag": [20],
        "F2.Matte depth (cm)": [48],
    }


def test_a_table_with_no_header(saved):
    text = "A.step,17-Mar-26 01:00,idle\nF.level,17-Mar-26 06:40,6\nF.level,17-Mar-26 06:50,6.3\n"
    assert list(read(saved(text))["tag"]) == ["A.step", "F.level", "F.level"]


@pytest.mark.parametrize("header", ["Timestamp,Value\n", "Zeit,Wert\n", ""])
def test_a_file_for_each_tag_is_named_after_it(header, saved):
    folder = saved(header + ROWS, "BATH.csv").parent
    saved(header + ROWS, "AIR.PV.csv")
    assert values(read(folder)) == {"AIR.PV": [6.1, 6.2], "BATH": [6.1, 6.2]}


def judged(saved, *qualities, **settings):
    rows = "".join(f"2026-03-17 06:{n:02},L1,1,{quality}\n" for n, quality in enumerate(qualities))
    return list(read(saved(f"time,tag,value,quality\n{rows}"), **settings)["good"])


def test_a_quality_code_is_read_however_it_is_written(saved):
    good = [
        "192",
        "192.0",
        "0xC0",
        "16#C0",
        "C0h",
        "1.92E+02",
        "192 (Good)",
        "Good (192)",
        "OPC_QUALITY_GOOD",
    ]
    bad = ["0", "0x18", "64 (Uncertain)", "Bad (192)", "Not good", "OPC_QUALITY_BAD"]
    assert judged(saved, *good, *bad, quality="opc") == [True] * len(good) + [False] * len(bad)
    assert judged(saved, "128", "192", "76", "28", quality="WinCC") == [True, True, False, False]
    assert judged(saved, "0", "0x40000000", "2147483648", quality="OPC UA") == [True, False, False]


def test_a_plant_lists_its_own_good_qualities(saved):
    assert (
        judged(saved, "3", "0x03", "G", "1", "B", good_quality=[3, "g"]) == [True] * 3 + [False] * 2
    )
    assert judged(saved, "G") == [False]
    assert 'the quality "G"' in remarks(saved("time,tag,value,quality\n2026-03-17 06:00,L1,1,G\n"))
