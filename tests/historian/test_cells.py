"""Times, numbers and quality codes, as each product and locale spells them."""

from datetime import UTC, datetime, timedelta

import pytest

from smeltsched.errors import BadInputError
from tests.historian.helpers import export, read

EVENING = datetime(2026, 1, 14, 0, 30, tzinfo=UTC)


@pytest.fixture
def table(tmp_path):
    def write(*rows):
        (path := tmp_path / "history.tsv").write_text(
            "".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8"
        )
        return path

    return write


@pytest.mark.parametrize(
    "spelling",
    [
        *("2026-01-14T00:30:00Z", "2026-01-14 00:30:00.0000000+00:00", "2026-01-13T19:30-0500"),
        *("2026-01-14T06:00+05:30", "2026-01-13T19:30:00.000-05:00", "2026-01-13T19:30:00"),
        *("2026-01-14 06:00 +05:30", "2026-01-14 00:30:00 UTC", "2026-01-13 19:30 EST"),
        *("2026-01-13 19:30", "2026/1/13 19:30:00", "13.01.2026 19:30:00,000", "13/01/26 19h30"),
        *("1/13/2026 7:30:00 PM", "1/13/26 7:30\u202fp.m.", "13-JAN-26 19:30:00.0"),
        *("13-janv.-26 19:30", "13 de enero de 2026 19:30", "Tue, Jan 13, 2026 7:30 PM"),
        *("20260113193000", "20260114T003000Z", "202601131930", "46035.8125"),
        *("1768350600", "1768350600.0", "1768350600000", "1768350600000000000"),
    ],
)
def test_spellings_of_a_time(spelling, table):
    assert list(read(table(("Time", "L1"), (spelling, 1)))["time"]) == [EVENING]


def test_noon_midnight_and_fractions(table):
    stamps = ["1/13/2026 12:00 AM", "1/13/2026 12:00:00.1234567 PM", "1/13/2026 24:00"]
    times = read(table(("Time (UTC)", "L1"), *((at, 1) for at in stamps)))["time"]
    hours = [timedelta(), timedelta(hours=12, microseconds=123456), timedelta(hours=24)]
    assert list(times - datetime(2026, 1, 13, tzinfo=UTC)) == hours


@pytest.mark.parametrize(("telling", "month"), [("13/01/2026", 1), ("05/13/2026", 5)])
def test_one_date_can_settle_the_order_of_all(telling, month, table):
    events = read(table(("Time", "L1"), ("05/01/2026 12:00", 1), (f"{telling} 12:00", 2)))
    assert set(events["time"].dt.month) == {month}


@pytest.mark.parametrize(
    ("stamps", "settings", "message"),
    [
        (["13/01/2026", "01/14/2026"], {}, "mixes day-first and month-first"),
        (["05/01/2026", "01/14/2026"], {"day_first": True}, "row 3.*Check historian.day_first"),
        (["2026-02-28 07:00", "2026-02-30 07:00"], {}, "row 3.*is not a time"),
        (["13-01-26", "32-01-15"], {}, "mixes day-first and year-first.*row 2.*row 3"),
        (["26-01-25"], {}, r'"26-01-25" in row 2.*2025 or.*2026.*false for year-first'),
        (["2026-01-05 07:00 CET"], {}, '"CET".*historian.timezone'),
    ],
)
def test_times_that_cannot_be_settled(stamps, settings, message, table):
    with pytest.raises(BadInputError, match=message):
        read(table(("Time", "L1"), *((at, 1) for at in stamps)), **settings)


@pytest.mark.parametrize(
    ("stamps", "settings", "first_day"),
    [
        (["25-01-26"], {"day_first": True}, "2026-01-25"),
        (["26-01-25"], {"day_first": False}, "2026-01-25"),
        (["25-01-26", "26-01-26"], {}, "2026-01-25"),
        (["26-01-25", "26-01-26"], {}, "2026-01-25"),
        (["25/01/19", "26/01/19"], {}, "2019-01-25"),
        (["26/01/19", "26/01/20"], {}, "2026-01-19"),
    ],
)
def test_a_short_year_is_placed_by_the_setting_or_the_next_day(stamps, settings, first_day, table):
    events = read(table(("Time", "L1"), *((f"{at} 12:00", 1) for at in stamps)), **settings)
    assert str(events["time"][0].date()) == first_day


def test_the_dates_overrule_a_heading(table):
    events = read(table(("Time (dd/mm/yyyy)", "L1"), ("01/05/2026", 1), ("01/13/2026", 2)))
    assert list(events["time"].dt.day) == [5, 13]


def test_a_time_that_the_clocks_skip_is_kept(table):
    events = read(table(("Time", "L1"), ("2026-03-08 01:30", 1), ("2026-03-08 02:30", 2)))
    assert list(events["time"].dt.strftime("%H:%M")) == ["06:30", "07:00"]


def night(*clocks, tag="L1"):
    return [(f"2026-11-01 {clock}", tag, n) for n, clock in enumerate(clocks)]


NIGHT = ("00:10", "00:40", "01:10", "01:40", "01:10", "01:40", "02:10", "02:40")


@pytest.mark.parametrize(
    "rows",
    [
        night(*NIGHT),
        night(*NIGHT)[::-1],
        night(*NIGHT) + night(*NIGHT, tag="L2"),
        night(*NIGHT) * 2,
        sorted(night(*NIGHT)),
        night("00:00", "01:00", "01:00", "02:00"),
    ],
    ids=["in order", "newest first", "by tag", "twice", "sorted as text", "hourly"],
)
def test_the_repeated_hour_is_settled_by_row_order(rows, table):
    path = table(("time", "tag", "value"), *rows)
    assert not export(path).remarks
    for _, events in read(path).groupby("tag"):
        assert list(events["value"]) == list(range(len(events)))
        assert events["time"].diff().nunique() == 1


def test_a_repeated_hour_that_order_does_not_settle(table):
    once = table(("time", "tag", "value"), *night("00:30", "01:30", "02:30"))
    assert "historian.repeated_hour" in export(once).remarks[0].text
    assert list(read(once, repeated_hour="second")["time"].dt.hour) == [4, 6, 7]
    shuffled = night("02:40", "01:10", "00:10", "02:10", "01:40", "00:40", "01:10", "03:00")
    with pytest.raises(BadInputError, match=r"comes twice.*historian\.repeated_hour"):
        read(table(("time", "tag", "value"), *shuffled))


def series(table, cells, **settings):
    rows = ((f"2026-01-05 07:{n:02}", "L1", *cell) for n, cell in enumerate(cells))
    return read(table(("time", "tag", "value", "quality"), *rows), **settings)


@pytest.mark.parametrize(
    ("texts", "settings", "numbers"),
    [
        (["2,5", "1,234", "1.234", "1.234,5"], {}, [2.5, 1.234, 1234, 1234.5]),
        (["2.5", "1,234", "1.234", "1,234.5"], {}, [2.5, 1234, 1.234, 1234.5]),
        (["1\u00a0234,5", "\u22122,5", "1,5E-1", "+3"], {}, [1234.5, -2.5, 0.15, 3]),
        (["1.234", "7"], {}, [1.234, 7]),
        (["1,234", "7"], {"decimal": ","}, [1.234, 7]),
    ],
)
def test_spellings_of_a_number(texts, settings, numbers, table):
    assert list(series(table, [(text, "good") for text in texts], **settings)["value"]) == numbers


def test_a_comma_that_could_be_either_is_refused(table):
    with pytest.raises(BadInputError, match=r'"1,234".*historian\.decimal'):
        series(table, [("1,234", "good"), ("7", "good")])


def test_error_texts_are_bad_events_and_never_numbers(table):
    texts = ["I/O Timeout", "Bad Input", "#VALUE!", "[-11059] No Good Data", "1.#QNAN", "-nan", ""]
    events = series(table, [(text, "good") for text in [*texts, "NULL"]])
    assert list(events["text"].dropna()) == texts[:-1]
    assert (len(events), events["good"].sum(), events["value"].count()) == (8, 0, 0)


def test_a_label_that_the_plant_maps_is_no_error_text(table):
    tags = {"A.step": {"tag": "L1", "states": {"Shutdown": "down"}}}
    assert list(series(table, [("SHUTDOWN", "good")], tags=tags)["good"]) == [True]


@pytest.mark.parametrize(
    ("quality", "good", "bad"),
    [
        ("text", ["Good", "OK", "Good NonSpecific"], ["Bad", "Uncertain", "Suspect"]),
        ("pi", [0], [-246, 192]),
        ("wonderware", [0, 133], [1, 16]),
        ("IP.21", [0, 4, "Good"], [1, 2, 5, 6]),
        ("ignition", [192, 200, -2147483456], [0, 257, 516]),
        ("proficy", [100, "100.0", "Good"], [0, 50, "Bad OffScan"]),
        ("phd", [100], [-1, 0, 99]),
        ("opc", [192, 216], [0, 24, 64, -1]),
    ],
)
def test_quality_codes(quality, good, bad, table):
    events = series(table, [(1, code) for code in (*good, *bad)], quality=quality)
    assert list(events["good"]) == [True] * len(good) + [False] * len(bad)


@pytest.mark.parametrize(
    ("quality", "rows"),
    [
        (
            "ignition",
            [
                ("tagid", "tagpath", "intvalue", "floatvalue", "dataintegrity", "t_stamp"),
                (7, "L1", "NULL", 2.5, 192, 1768350600000),
            ],
        ),
        (
            "ip21",
            [
                ("NAME", "IP_TREND_TIME", "IP_TREND_VALUE", "IP_TREND_QSTATUS"),
                ("L1", "13-JAN-26 19:30:00.0", 2.5, "Good"),
            ],
        ),
        (
            "pi",
            [
                ("tag", "time", "value", "status", "questionable", "substituted"),
                ("L1", "13-Jan-26 19:30:00", 2.5, 0, 0, 1),
            ],
        ),
        (
            "proficy",
            [
                ("Tagname", "TimeStamp", "Value", "Quality", "OPCQualityValid", "OPCQuality"),
                ("L1", "13-jan-2026 19:30:00", 2.5, "Good NonSpecific", "False", 0),
            ],
        ),
    ],
)
def test_each_products_own_columns(quality, rows, table):
    (event,) = read(table(*rows), quality=quality).itertuples()
    assert (event.time, event.tag, event.value, event.good) == (EVENING, "L1", 2.5, True)
