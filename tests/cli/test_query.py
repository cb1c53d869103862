"""`smeltsched query` and its three formats."""

import csv
import io
import json

import pytest

from tests.archive.samples import FROZEN


@pytest.fixture
def query(smeltsched):
    return lambda sql, form="table": smeltsched("query", "--archive", FROZEN, sql, "--format", form)


def test_a_table_lines_up(query):
    ran = query("SELECT period_start AS start, revision, 1 / 3 AS third FROM periods LIMIT 1")
    assert ran.out.splitlines() == [
        "start                 revision   third",
        "2026-01-05T12:00:00Z         2  0.3333",
    ]


def test_json_has_plain_values(query):
    sql = """SELECT min(period_start) AS first, sum(revision) AS total, 'NaN'::DOUBLE AS gap,
        1.5 AS total, [DATE '2026-01-05'] AS days, INTERVAL 90 MINUTE AS long FROM periods"""
    assert json.loads(query(sql, "json").out) == [
        {
            "first": "2026-01-05T12:00:00Z",
            "total": 5,
            "gap": None,
            "total_": 1.5,
            "days": ["2026-01-05"],
            "long": "1:30:00",
        }
    ]
    assert json.loads(query("FROM tasks WHERE false", "json").out) == []


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1"])
def test_in_csv_a_name_stays_text_and_a_number_a_number(query, name):
    ran = query(f"SELECT '{name}' AS \"=unit\", -1.5 AS level, NULL AS gap", "csv")
    assert list(csv.reader(io.StringIO(ran.out))) == [
        ["'=unit", "level", "gap"],
        [f"'{name}", "-1.5", ""],
    ]


def test_in_csv_a_name_that_looks_like_a_date_stays_text_but_a_day_does_not(query):
    ran = query("SELECT '1-2' AS unit, '2026-01-05' AS day", "csv")
    assert ran.out == "unit,day\n'1-2,2026-01-05\n"


def test_a_statement_with_no_result_may_write_a_file(query, tmp_path):
    assert query(f"COPY periods TO '{tmp_path}/periods.csv'").code == 0
    assert len((tmp_path / "periods.csv").read_text().splitlines()) == 4


def test_text_cannot_steer_the_terminal(query):
    assert query("SELECT chr(27) || '[2J[bold]' AS name").out == "name\n\\x1b[2J[bold]\n"


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax"),
        ("SELECT colour FROM tasks", "colour"),
        (" ;", "empty"),
        ("SELECT 'infinity'::DATE", "cannot be shown"),
    ],
)
def test_a_bad_query_is_exit_code_2(query, sql, message):
    ran = query(sql)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
