"""The PI Web API client, over real HTTP to a loopback server."""

import logging
import re
import socket
import sys
import threading
from datetime import UTC, datetime
from random import Random

import pytest

from smeltsched.errors import BadInputError, OutOfReachError, SmeltschedError
from smeltsched.historian import pi, pi_connection
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import read_events
from smeltsched.historian.pi import PiServer, RetryPolicy
from tests.historian.helpers import (
    EXPORTS,
    MIDNIGHT,
    PLANT,
    PLANT_FILE,
    clean,
    history,
    minute,
    plant_with,
    read,
    snapshot_of,
)
from tests.historian.pi_server import FakePi, item, items_from, serving

QUICK = RetryPolicy(attempts=3, reply_seconds=2, first_wait_seconds=0.001)
ONE = {"L1": [item("2026-01-05T12:01:00Z", 7.5)]}
BASIC = "Basic b3BlcmF0b3I6cMOkc3M6d29yZA=="


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("USERNAME", "PASSWORD", "TOKEN", "CA_BUNDLE"):
        monkeypatch.delenv(f"SMELTSCHED_PI_{name}", raising=False)


def fetch(pi, credentials=None, retries=QUICK, certificate=None):
    with serving(pi, certificate) as address:
        server = PiServer(address, "PISRV", credentials, retries)
        return server.between(["L1"], minute(1), minute(60))


def state_from(source, plant=PLANT, at=MIDNIGHT):
    return snapshot_of(read_events(source, plant, at), plant, at).state


@pytest.mark.parametrize("minutes", [360, 1440])
def test_a_server_gives_the_same_state_as_its_export(minutes):
    with serving(FakePi(items_from(clean()))) as address:
        served = state_from(address, at=minute(minutes))
    assert served == state_from(EXPORTS / "clean.csv", at=minute(minutes))


def test_a_system_state_is_a_bad_event_and_not_its_number():
    pi = FakePi(items_from(read(EXPORTS / "level-timeout.csv")))
    with serving(pi) as address, pytest.raises(BadInputError, match=r"FF1\.level.*I/O Timeout"):
        state_from(address)


def test_kinds_of_value_mix_in_one_reply():
    values = [
        (1.5, {}),
        ({"Name": "blow", "Value": 3, "IsSystem": False}, {}),
        ({"Name": "2", "Value": 9, "IsSystem": False}, {}),
        ({"Name": "Shutdown", "Value": 254, "IsSystem": True}, {}),
        (3, {"Questionable": True}),
        (4, {"Errors": [{"FieldName": "Value", "Message": ["Failed."]}]}),
        ("NaN", {}),
        (5, {"Substituted": True}),
    ]
    items = [item(f"2026-01-05T12:0{n}:00Z", v, **flags) for n, (v, flags) in enumerate(values, 1)]
    events = fetch(FakePi({"L1": items}))
    assert list(events["good"]) == [True, True, True, False, False, False, False, True]
    assert list(events["value"].dropna()) == [1.5, 2, 3, 4, 5]
    assert list(events["text"].dropna()) == ["blow", "Shutdown", "NaN"]


@pytest.mark.parametrize("quirk", [{}, {"cut_at": 5}, {"refuse_over": 6}])
def test_paging_neither_loses_nor_repeats(quirk, monkeypatch):
    monkeypatch.setattr(pi, "PAGE_ITEMS", 10)
    # Three events share each time, and the times differ only in their seventh digit.
    items = [item(f"2026-01-05T12:01:00.{n // 3:07}Z", n) for n in range(50)]
    assert list(fetch(FakePi({"L1": items}, **quirk))["value"]) == list(range(50))


def test_a_full_page_that_does_not_advance_is_an_error(monkeypatch):
    monkeypatch.setattr(pi, "PAGE_ITEMS", 4)
    with pytest.raises(OutOfReachError, match="cannot be paged past"):
        fetch(FakePi({"L1": [item("2026-01-05T12:05:00Z", n) for n in range(9)]}))


def test_an_old_value_is_carried_in_with_its_own_time_and_a_later_one_is_not():
    items = [item("2025-12-01T00:00:00Z", 2), item("2026-01-05T13:00:01Z", 1)]
    (event,) = fetch(FakePi({"L1": items})).itertuples()
    assert (event.time, event.value) == (datetime(2025, 12, 1, tzinfo=UTC), 2)


MISHAPS = {
    "busy": (503, {"Errors": ["Busy."]}),
    "rate limit": (429, b""),
    "error in a 200": (200, {"Items": [], "WebException": {"Errors": ["Transfer broke."]}}),
    "half a reply": (200, b'{"Items": [{"Timest'),
    "cut connection": lambda handler: handler.reply(200, b"{", {"Content-Length": 99}),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_passing_failure_is_tried_again_but_not_for_ever(mishap):
    recovers = FakePi(ONE, mishaps=[None, None, MISHAPS[mishap], MISHAPS[mishap]])
    assert list(fetch(recovers)["value"]) == [7.5]
    with pytest.raises(OutOfReachError, match="failed 3 times"):
        fetch(fails := FakePi(ONE, mishaps=[MISHAPS[mishap]] * 9))
    assert len(fails.requests) == 3


def test_waits_double_and_heed_the_server_within_reason(monkeypatch):
    monkeypatch.setattr(pi_connection.time, "sleep", (waits := []).append)
    mishaps = [(503, b"")] * 2 + [(429, b"", {"Retry-After": after}) for after in (7, 9999)]
    fetch(FakePi(ONE, mishaps=mishaps), retries=RetryPolicy(attempts=5))
    assert waits == [0.5, 1, 7, 20]


def stall(handler):
    threading.Event().wait(0.5)


def drip(handler):
    handler.reply(200, b"", {"Content-Length": 999})
    for _ in range(50):
        handler.wfile.write(b" ")
        threading.Event().wait(0.01)


@pytest.mark.parametrize("mishap", [stall, drip])
def test_a_slow_reply_times_out(mishap):
    with pytest.raises(OutOfReachError, match=r"Timeout|took over"):
        fetch(FakePi(ONE, mishaps=[mishap]), retries=RetryPolicy(attempts=1, reply_seconds=0.1))


def test_a_server_that_is_not_listening():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        server = PiServer(f"http://127.0.0.1:{unheard.getsockname()[1]}", "PISRV", retries=QUICK)
        with pytest.raises(OutOfReachError, match="ConnectError"):
            server.between(["L1"], minute(0), minute(1))


def test_a_reply_over_the_limit(monkeypatch):
    monkeypatch.setattr(pi_connection, "MAX_REPLY_BYTES", 2**20)
    with pytest.raises(OutOfReachError, match="larger than the limit of 1 MB"):
        fetch(FakePi(ONE, mishaps=[(200, b" " * 2**21)]))


def test_a_redirect_is_not_followed():
    pi = FakePi(ONE, mishaps=[(302, b"", {"Location": "/elsewhere"})])
    with pytest.raises(OutOfReachError, match="302"):
        fetch(pi)
    assert len(pi.requests) == 1


def test_basic_and_bearer_logins(monkeypatch):
    assert len(fetch(FakePi(ONE, authorization=BASIC), Credentials("operator", "päss:word"))) == 1
    monkeypatch.setenv("SMELTSCHED_PI_TOKEN", "t0ken")
    assert len(fetch(FakePi(ONE, authorization="Bearer t0ken"))) == 1


@pytest.mark.parametrize("credentials", [Credentials(token="s3cret"), Credentials("me", "s3cret")])
def test_a_wrong_login_is_tried_once_and_shown_nowhere(credentials, caplog):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(BadInputError, match="refused the login") as refused:
        fetch(pi := FakePi(ONE, authorization=BASIC), credentials)
    seen = f"{refused.value} {caplog.text} {credentials} {pi.requests}"
    assert len(pi.requests) == 1
    assert "s3cret" not in seen
    assert "bWU6czNjcmV0" not in seen


@pytest.mark.parametrize("address", ["http://me:s3cret@{}/piwebapi", "http://{}/?token=s3cret"])
def test_an_address_may_not_hold_a_secret(address):
    with serving(pi := FakePi(ONE)) as own, pytest.raises(BadInputError) as refused:
        read_events(address.format(own.split("/")[2]), PLANT, MIDNIGHT)
    assert "s3cret" not in str(refused.value)
    assert pi.requests == []


def test_a_plants_own_authority_is_trusted_only_when_named(certificate):
    with pytest.raises(OutOfReachError, match="SMELTSCHED_PI_CA_BUNDLE"):
        fetch(FakePi(ONE), certificate=certificate)
    assert len(fetch(FakePi(ONE), Credentials(ca_bundle=str(certificate)), QUICK, certificate)) == 1


def test_one_of_several_data_servers_must_be_named():
    with serving(FakePi(items_from(clean()), servers=("OLD", "NEW"))) as address:
        with pytest.raises(BadInputError, match=r"OLD, NEW.*historian\.server"):
            state_from(address)
        by_path = plant_with(tags={"FF1.level": {"tag": r"\\NEW\FF1.level"}})
        assert state_from(f"{address}?server=NEW") == state_from(address, by_path)


def test_a_missing_point_is_offered_the_nearest_names():
    plant = plant_with(tags={"FF1.level": {"tag": "FF1.levl"}})
    pi = FakePi(items_from(clean()))
    with serving(pi) as address, pytest.raises(BadInputError, match=r"Did you mean FF1\.level"):
        state_from(address, plant)


def test_the_commands_take_an_address(smeltsched):
    with serving(FakePi(items_from(clean()))) as address:
        listed = smeltsched("tags", "--historian", address, "--match", "*.step")
        flags = ("--plant", PLANT_FILE, "--historian", address, "--at", MIDNIGHT.isoformat())
        assert '"level_ladles": 9.92' in smeltsched("snapshot", *flags).out
    assert [line.split()[0] for line in listed.out.splitlines()[1:]] == [
        f"{c}.step" for c in "ABCD"
    ]


def test_replies_of_random_shape_give_events_or_a_message():
    random = Random(0)
    odd = [None, [], {}, 10**400, "", "NaT", "0001-01-01T00:00Z", "2026-01-05T12:30Z", True, [[1]]]

    def junk(depth):
        keys = ["Items", "Timestamp", "Value", "Good", "WebId", "Errors", "Name"]
        inner = [*odd, [junk(depth - 1)], junk(depth - 1)] if depth else odd
        return {key: random.choice(inner) for key in random.sample(keys, 3)}

    for _ in range(30):
        pi = FakePi(ONE, mishaps=[None] * random.randrange(4) + [(200, junk(2))])
        try:
            outcome = list(fetch(pi))
        except SmeltschedError as error:
            outcome = str(error)
        assert "PI Web API" in outcome or outcome == ["time", "tag", "value", "text", "good"]


def test_a_server_that_takes_only_kerberos_is_not_blamed_on_the_password(monkeypatch):
    monkeypatch.setitem(sys.modules, "spnego", None)
    pi = FakePi(ONE, mishaps=[(401, {}, {"WWW-Authenticate": "Negotiate, NTLM"})])
    with pytest.raises(
        BadInputError, match=r"asks for Kerberos.*smeltsched\[kerberos\]"
    ) as refused:
        fetch(pi, Credentials("operator", "right"))
    assert "password" not in str(refused.value).lower()


def test_a_wrong_password_is_blamed_if_the_server_takes_passwords_too():
    pi = FakePi(ONE, mishaps=[(401, {}, {"WWW-Authenticate": 'Negotiate, Basic realm="PI"'})])
    with pytest.raises(BadInputError, match="refused the login"):
        fetch(pi, Credentials("operator", "wrong"))


def test_an_asset_framework_attribute_is_a_tag():
    path, points = r"\\AFSRV\Smelter\Furnaces\FF1|Matte level", items_from(clean())
    points[path] = points.pop("FF1.level")
    with serving(FakePi(points)) as address:
        state = state_from(address, plant_with(tags={"FF1.level": {"tag": path}}))
        assert state == state_from(EXPORTS / "clean.csv")
        with pytest.raises(BadInputError, match=r'no server "AFSVR".*asset servers: AFSRV'):
            state_from(address, plant_with(tags={"FF1.level": {"tag": path.replace("SRV", "SVR")}}))


@pytest.mark.parametrize("states", [{"4": "down"}, {"Hors service": "down"}])
def test_a_digital_state_is_mapped_by_its_code_or_its_label(states):
    points = items_from(history(0))
    points["A.step"] = [item("2026-01-05T11:00:00Z", {"Name": "Hors service", "Value": 4})]
    with serving(FakePi(points)) as address:
        state = state_from(address, plant_with(tags={"A.step": {"states": states}}), minute(0))
    assert [window.unit for window in state.windows] == ["A"]


def test_a_low_item_limit_is_learnt_once_and_holds_for_lists_too():
    with serving(pi := FakePi(items_from(clean()), refuse_over=100)) as address:
        assert state_from(address) == state_from(EXPORTS / "clean.csv")
        assert sum("maxCount=1000" in request for request in pi.requests) == 1
        assert len(PiServer(address).points("*")) == len(pi.points)


@pytest.mark.parametrize(
    ("status", "error"), [(403, BadInputError), (410, BadInputError), (500, OutOfReachError)]
)
def test_one_tag_that_fails_is_named_and_stops_a_run_only_if_it_is_needed(
    status, error, monkeypatch
):
    monkeypatch.setattr(pi_connection.time, "sleep", lambda _: None)
    with serving(pi := FakePi(items_from(clean()), failing={"FF1.feed": status})) as address:
        found = snapshot_of(read_events(address, PLANT, MIDNIGHT), PLANT, MIDNIGHT)
        assert re.search(rf"The tag FF1\.feed cannot be read.* {status} ", found.warnings[0])
        assert found.state.furnaces["FF1"].feed_ladles_per_h is None
        pi.failing = {"FF2.level": status}
        with pytest.raises(error, match=rf"The tag FF2\.level cannot be read.* {status} "):
            state_from(address)


def test_a_mistyped_server_is_named_with_those_that_exist():
    with serving(FakePi(items_from(clean()), servers=("OLD", "PISRV"))) as address:
        for plant in (
            plant_with(server="PISVR"),
            plant_with(tags={"FF1.level": {"tag": r"\\PISVR\L"}}),
        ):
            with pytest.raises(BadInputError, match=r'no server "PISVR".*: OLD, PISRV'):
                state_from(address, plant)
