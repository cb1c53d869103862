"""A historian in a database: real SQLite, and real PostgreSQL."""

import logging
from datetime import timedelta

import pytest
import sqlalchemy as sa
from pandas.testing import assert_frame_equal

from infra.processes import free_ports
from infra.servers import postgresql
from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import open_history, read_events
from smeltsched.inputs.settings_files import plant_to_toml
from tests.historian.databases import QUERY, fill, without_login
from tests.historian.helpers import (
    EXPORTS,
    MIDNIGHT,
    PLANT,
    clean,
    history,
    in_order,
    minute,
    plant_with,
    snapshot_of,
)


@pytest.fixture(
    scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.cluster)]
)
def database(request, tmp_path_factory):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path_factory.mktemp('sql') / 'plant history.db'}"
    else:
        with postgresql() as url:
            yield url


def events_from(database, query=QUERY, at=MIDNIGHT, **settings):
    address, login = without_login(database)
    return read_events(address, plant_with(query=query, **settings), at, credentials=login)


@pytest.mark.parametrize(
    ("query", "settings"),
    [
        (QUERY, {}),
        (QUERY.replace("LIKE :tag", "= :tag"), {}),
        (QUERY.replace("LIKE :tag", "IN :tags") + " ORDER BY local_time DESC;", {}),
        (QUERY.replace("local_time", "utc_time"), {"timezone": "UTC"}),
        (
            "SELECT ms, tag, value FROM history WHERE tag = :tag "
            "AND ms BETWEEN :start_ms AND :end_ms",
            {},
        ),
    ],
)
def test_a_database_gives_the_same_events_as_an_export(database, query, settings):
    fill(database, clean())
    from_file = read_events(EXPORTS / "clean.csv", PLANT, MIDNIGHT)
    assert_frame_equal(in_order(events_from(database, query, **settings)), in_order(from_file))


def test_a_value_that_was_set_long_ago_is_found_and_a_later_one_is_not(database):
    limits = [
        (-days * 1440, "max_blows", limit) for days, limit in ((900, 3), (400, 1), (-0.01, 0))
    ]
    fill(database, history(0, *limits, without=["max_blows"]))
    assert snapshot_of(events_from(database, at=minute(0)), PLANT, minute(0)).state.max_blows == 1


def test_quality_codes_are_read_as_in_an_export(database):
    fill(database, history(0, (0, "FF1.feed", 2, False)))
    query = QUERY.replace("value, quality", "value, CASE quality WHEN 'Good' THEN 192 ELSE 0 END")
    events = events_from(database, query, minute(0), quality="opc")
    assert list(events["tag"][~events["good"]]) == ["FF1.feed"]


def test_a_tags_name_is_bound_and_never_run(database):
    odd = "x'; DROP TABLE history; -- 100%\\"
    fill(database, history(0, (0, odd, 4), without=["FF1.level"]))
    for _ in range(2):
        events = events_from(database, at=minute(0), tags={"FF1.level": {"tag": odd}})
        assert list(events["value"][events["tag"] == odd]) == [4]


def test_a_missing_tag_is_offered_the_nearest_names(database):
    fill(database, clean())
    tags = {"FF1.level": {"tag": "FF1.levl"}}
    with pytest.raises(BadInputError, match=r"Did you mean FF1\.level"):
        snapshot_of(events_from(database, tags=tags), plant_with(tags=tags), MIDNIGHT)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (None, "needs a query under"),
        ("SELECT * FROM history", "needs :tag or :tags. It needs :start"),
        (QUERY.replace(":end", ":until"), "has :until, which is none of"),
        (QUERY.replace("FROM history", "FROM nowhere"), "cannot run historian.query: .*nowhere"),
        (QUERY.replace("value, quality", "value, 1, 2"), "should give a time, a tag, a value"),
        (QUERY.replace("SELECT local_time, tag", "SELECT tag, local_time"), "a time"),
        ("DELETE " + QUERY[QUERY.index("FROM") :], "read.?only"),
    ],
)
def test_a_wrong_query_is_named_and_changes_nothing(database, query, message):
    fill(database, clean())
    with pytest.raises(BadInputError, match=message):
        events_from(database, query)
    assert len(events_from(database))


def test_a_query_that_gives_nothing_says_what_to_check(database):
    fill(database, history(0).assign(tag="OTHER"))
    with pytest.raises(BadInputError, match=r"no row for FF1\.level .* tags such as OTHER"):
        events_from(database, at=minute(0))


def test_a_backfill_looks_only_once_for_a_tag_that_is_not_there(database):
    fill(database, history(0))
    address, login = without_login(database)
    opened, asked = open_history(address, plant_with(query=QUERY), credentials=login), []
    sa.event.listen(sa.Engine, "before_execute", listener := lambda *call: asked.append(call[3]))
    for shift in range(3):
        opened.source.between(
            ["absent", "FF1.tap"], at := minute(0) + shift * timedelta(hours=12), at
        )
    sa.event.remove(sa.Engine, "before_execute", listener)
    assert len([each for each in asked if each.get("tag") == "absent"]) == 3 + 4


def test_the_commands_take_a_url_and_a_login_from_the_environment(
    database, smeltsched, tmp_path, monkeypatch
):
    fill(database, clean())
    address, login = without_login(database)
    monkeypatch.setenv("SMELTSCHED_SQL_USERNAME", login.username or "")
    monkeypatch.setenv("SMELTSCHED_SQL_PASSWORD", login.password or "")
    (plant := tmp_path / "plant.toml").write_text(plant_to_toml(plant_with(query=QUERY)))
    flags = ("--plant", plant, "--historian", address)
    assert (
        '"level_ladles": 9.92' in smeltsched("snapshot", *flags, "--at", MIDNIGHT.isoformat()).out
    )
    listed = smeltsched("tags", *flags, "--match", "*.step", "--until", MIDNIGHT.isoformat())
    assert [line.split()[0] for line in listed.out.splitlines()[1:]] == [
        f"{c}.step" for c in "ABCD"
    ]


@pytest.mark.cluster
def test_a_wrong_login_is_bad_input_and_shows_nowhere(caplog):
    caplog.set_level(logging.DEBUG)
    with postgresql() as url, pytest.raises(BadInputError, match="refused the login") as refused:
        read_events(
            without_login(url)[0],
            plant_with(query=QUERY),
            MIDNIGHT,
            credentials=Credentials("reader7", "s3cret"),
        )
    assert not any(secret in f"{refused.value} {caplog.text}" for secret in ("reader7", "s3cret"))


def test_a_server_that_is_not_listening_is_out_of_reach():
    with pytest.raises(OutOfReachError, match="cannot be reached"):
        events_from(f"postgresql://127.0.0.1:{free_ports(1)[0]}/plant")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("postgresql://me:s3cret@127.0.0.1/plant", "not in the address"),
        ("postgresql://127.0.0.1/plant?password=s3cret", "not in the address"),
        ("mssql+pyodbc:///?odbc_connect=DSN%3Dx%3BPWD%3Ds3cret", "not in the address"),
        ("postgresql://me:s3cret@127.0.0.1:port/plant", "not in the address"),
        ("nosuch://127.0.0.1/plant", "driver that is not installed"),
        ("sqlite:///nowhere.db", "There is no file nowhere.db"),
    ],
)
def test_a_wrong_address_is_refused_and_no_secret_repeated(address, message):
    with pytest.raises(BadInputError, match=message) as refused:
        read_events(address, plant_with(query=QUERY), MIDNIGHT)
    assert "s3cret" not in str(refused.value)
