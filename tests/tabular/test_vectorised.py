"""The Arrow accelerator reads every text as the grammar does, on seeded random spellings."""

import math
import os
from contextlib import suppress
from datetime import datetime, timedelta
from random import Random

import pyarrow as pa
import pytest

from smeltsched.historian.files import vectorised
from smeltsched.historian.files.vectorised import NO_TIME, NumberTexts, TimeTexts
from smeltsched.tabular import dates
from smeltsched.tabular.cells import CellError
from smeltsched.tabular.dates import DateOrder, spelling_of
from smeltsched.tabular.local_times import offset_of
from smeltsched.tabular.numbers import NumberStyle, number_readings

# More rounds make a longer search: SMELTSCHED_FUZZ_ROUNDS=600 pytest tests/tabular
SEEDS = range(int(os.environ.get("SMELTSCHED_FUZZ_ROUNDS", "12")) // 3)
TEXTS_PER_SEED = 2500

DATES = [
    *("%Y-%m-%d", "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d. %m. %Y", "%m/%d/%Y", "%d/%m/%y"),
    *("%y-%m-%d", "%d-%b-%y", "%a, %B %d, %Y", "%A %d.%m.%y", "%d févr. %Y", "%Y%m%d", "%G-W%V-%u"),
    "%Y年%m月%d日",
]
JOINTS = [" ", " ", "T", "T", "_", ", ", " at ", "  ", "\u00a0", ""]
CLOCKS = [
    *("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%H:%M:%S,%f7", "%H:%M:%S:123", "%H.%M", "%Hh%M", "%Hh"),
    *("%I:%M %p", "%I:%M:%S\u202f%p", "%I %p", "%H:%M %p", "%H:%M Uhr", "%H%M%S", "%H%M", "%H"),
    *("24:00", "24:00:%S", ""),
]
ZONES = ["", "", "", "Z", " UTC", " est", "+05:30", "-0500", " GMT+1", " \u221205:00", "+15:00"]
SPLINTERS = [*"0123456789 .,:-+/'\"=eEtTzZhap\t\n", *"\u00a0\u200b\u2212\u2019\uff15\u0663\u00b2é"]
MARKS = [".", ",", " ", "'", "\u00a0", "\u2019", ""]


def random_time(random):
    at = datetime.fromisoformat("1965-01-01") + timedelta(days=random.uniform(0, 90) * 365)
    since_1970 = at - datetime.fromisoformat("1970-01-01")
    if random.random() < 0.1:
        return f"{since_1970 / timedelta(days=1) + 25569:.{random.randrange(11)}f}"
    if random.random() < 0.1:
        unit = random.choice([1, 10**3, 10**6, 10**9]) * random.choice([1, 1, 4])
        return f"{since_1970.total_seconds() * unit:.{random.choice([0, 0, 3])}f}"
    return at.strftime("".join(map(random.choice, (DATES, JOINTS, CLOCKS, ZONES))))


def random_number(random):
    groups = [f"{random.randrange(1000):03}" for _ in range(random.choice([0, 0, 1, 1, 2]))]
    whole = random.choice(MARKS).join([str(random.randrange(random.choice([10, 1000]))), *groups])
    decimals = random.choice(["", ".", ","]) + str(random.randrange(10**4))[: random.randrange(5)]
    sign, exponent = random.choice(["", "", "+", "-", "\u2212"]), ["", "", "", "e3", "E-02", "e999"]
    return sign + whole + decimals + random.choice(exponent)


def random_texts(spell, seed):
    """Half are as `spell` gives them. The rest have a slip or two, or a spreadsheet's guard."""
    random, texts = Random(seed), []
    for _ in range(TEXTS_PER_SEED):
        text = spell(random)
        for _ in range(random.choice([0, 0, 1, 2])):
            at = random.randrange(len(text) + 1)
            text = text[:at] + random.choice(["", *SPLINTERS]) + text[at + random.randrange(2) :]
        texts.append(random.choice(["{}"] * 20 + ["'{}", '="{}"']).format(text))
    return texts


def comparable(micros, zone):
    """A time with any stated offset taken off, since the accelerator does that for ISO 8601."""
    offset = offset_of(zone, ()) if zone else None
    return (micros, zone) if offset is None else (micros - offset // vectorised.MICROSECOND, "z")


def time_by_the_grammar(text, order):
    with suppress(CellError):
        spelling = spelling_of(text)
        for day in order.days(spelling.day):
            wall = day - dates.UNIX_DAY_ZERO + (spelling.since_midnight or timedelta())
            return comparable(wall // vectorised.MICROSECOND, spelling.zone)
    return None


def number_by_the_grammar(text, style):
    with suppress(CellError):
        return style.number(text)
    return None


@pytest.mark.parametrize("seed", SEEDS)
def test_times_are_read_as_the_grammar_reads_them(seed, monkeypatch):
    # Small slices, since one impossible date keeps a whole slice from Arrow's ISO reader.
    monkeypatch.setattr(vectorised, "SLICE_TEXTS", 500)
    texts = random_texts(random_time, seed)
    found = TimeTexts(pa.array(texts))
    assert 0.2 < found.readable.mean() < 0.8
    for name in sorted(dates.ORDERS):
        order = DateOrder(frozenset({name}), frozenset((mark, name) for mark in "./"))
        for text, wall, zone in zip(texts, found.wall_clock(order), found.zone_code, strict=True):
            time = None if wall == NO_TIME else comparable(wall, found.zones[zone])
            assert time == time_by_the_grammar(text, order), (text, name)


@pytest.mark.parametrize("seed", SEEDS)
def test_numbers_are_read_as_the_grammar_reads_them(seed):
    texts = random_texts(random_number, seed)
    found = NumberTexts.of(pa.array(texts))
    assert 0.2 < found.is_number.mean() < 0.9
    for text, point, comma in zip(texts, found.with_point, found.with_comma, strict=True):
        assert [point, comma] == [mark in number_readings(text) for mark in ".,"], text
    for style in (NumberStyle(mark, dot) for mark in (None, ".", ",") for dot in (True, False)):
        for text, value in zip(texts, found.values(style), strict=True):
            number = None if math.isnan(value) else value
            assert number == number_by_the_grammar(text, style), (text, style)


@pytest.mark.parametrize(
    "text",
    [
        *("2026-01-25T14:30:00Z", "25.01.2026 14:30:00,250", "1/25/2026 2:30:00\u202fPM"),
        *("25-févr.-26 14:30", "20260125143000", "1769369400000", "46047.6", "25-Jan-26"),
    ],
)
def test_the_usual_forms_of_an_export_are_not_read_one_by_one(text, monkeypatch):
    monkeypatch.delattr(dates, "spelling_of")
    assert TimeTexts(pa.array([text])).readable.all()
