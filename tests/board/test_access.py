"""Who is let in to a board on its own, and the limits of a request."""

import io
import json
import os
import signal
import socket
import ssl
import stat
import sys
from contextlib import contextmanager

import httpx
import pytest
from fastapi.testclient import TestClient

from smeltsched.archive.logbook import latest_entry
from smeltsched.board import app, repairs
from smeltsched.board.access import MAX_FAILURES_PER_MINUTE
from smeltsched.board.live import Board
from smeltsched.board.logins import add_login, load_logins
from smeltsched.board.server import standalone_app
from smeltsched.errors import BadInputError
from tests.board.servers import serving, serving_with
from tests.board.shifts import at, files_of

pytestmark = pytest.mark.slow

REPORT = {"report": {"kind": "down", "unit": "caster", "minutes": 30}, "who": "Bo", "why": "Leak"}
ADDRESSES = ("/", "/api/now", "/forms", "/sheet", "/static/board.js")
PASSWORD = "pässword:1"


@pytest.fixture(scope="module")
def worker():
    yield (started := repairs.RepairWorker())
    started.close()


@pytest.fixture
def client_of(bob, worker):
    def client_of(logins=None, host="localhost:8050"):
        served = standalone_app(Board(bob.job, at("11:20")), worker, logins)
        return TestClient(served, base_url=f"http://{host}")

    return client_of


@pytest.fixture
def logins(tmp_path):
    add_login(path := tmp_path / "logins.toml", "Åsa", PASSWORD)
    add_login(path, "wall", PASSWORD, may_report=False)
    return path


@contextmanager
def nothing_written(supervisor):
    before = files_of(supervisor.job)
    yield
    assert files_of(supervisor.job) == before


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:8050", "LOCALHOST:1"])
def test_this_machine_needs_no_login(client_of, host):
    client = client_of(host=host)
    assert [client.get(address).status_code for address in ADDRESSES] == [200] * len(ADDRESSES)


def test_another_name_or_a_proxy_is_refused_with_no_logins(client_of, bob):
    with nothing_written(bob):
        for headers in ({"Host": "other.test"}, {"Host": "["}, {"X-Forwarded-For": "127.0.0.2"}):
            assert client_of().get("/api/now", headers=headers).status_code == 403
            assert client_of().post("/api/reports", json=REPORT, headers=headers).status_code == 403


def test_logins_are_needed_for_everything_and_sign_a_report(client_of, logins, bob):
    client = client_of(logins, "board.test")
    with nothing_written(bob):
        assert {client.get(address).status_code for address in ADDRESSES} == {401}
        assert client.post("/api/reports", json=REPORT).status_code == 401
        assert client.get("/", auth=("Åsa", "wrong")).status_code == 401
        assert client.get("/", headers={"Authorization": "Basic ?"}).status_code == 401
        assert "Report an upset" not in client.get("/", auth=("wall", PASSWORD)).text
        for address in ("/api/reports", "/api/preview"):
            assert client.post(address, json=REPORT, auth=("wall", PASSWORD)).status_code == 403
    assert client.post("/api/reports", json=REPORT, auth=("åsa", PASSWORD)).json()["revision"] == 2
    assert latest_entry(bob.archive).reports[0].made.who == "Åsa"
    assert client.get("/api/now", auth=("wall", PASSWORD)).json()["revision"] == 2


def test_a_changed_password_or_a_spoiled_file_shuts_the_door_at_once(client_of, logins):
    client = client_of(logins)
    assert client.get("/api/now", auth=("wall", PASSWORD)).status_code == 200
    add_login(logins, "Wall", "another one")
    assert client.get("/api/now", auth=("wall", PASSWORD)).status_code == 401
    assert client.get("/api/now", auth=("wall", "another one")).status_code == 200
    logins.write_text("")
    assert client.get("/api/now", auth=("wall", "another one")).status_code == 503


def test_wrong_logins_are_limited_but_lock_out_no_one_who_is_in(client_of, logins):
    client = client_of(logins)
    assert client.get("/api/now", auth=("wall", PASSWORD)).status_code == 200
    tries = range(MAX_FAILURES_PER_MINUTE + 1)
    codes = [client.get("/api/now", auth=("Åsa", f"guess {n}")).status_code for n in tries]
    assert codes == [401] * MAX_FAILURES_PER_MINUTE + [429]
    assert client.get("/api/now", auth=("wall", PASSWORD)).status_code == 200


@pytest.mark.parametrize(
    ("request_", "code", "said"),
    [
        ({"headers": {"Sec-Fetch-Site": "cross-site"}}, 403, "own page"),
        ({"headers": {"Sec-Fetch-Site": "same-site"}}, 403, "own page"),
        ({"headers": {"Origin": "http://localhost:9"}}, 403, "own page"),
        ({"headers": {"Origin": "null"}}, 403, "own page"),
        ({"headers": {"Content-Type": "text/plain"}}, 415, "application/json"),
        ({"json": REPORT | {"who": " "}}, 400, "Give your name"),
        ({"json": REPORT | {"why": ""}}, 400, "Say why"),
        ({"json": REPORT | {"why": "x" * 301}}, 400, "300"),
        ({"json": REPORT | {"why": "\x1b[2J"}}, 400, "control characters"),
        ({"json": REPORT | {"why": "x" * 5000}}, 413, "4096 bytes"),
        ({"json": REPORT | {"id": "../x"}}, 400, "id is"),
        ({"json": REPORT | {"report": {"kind": "fire"}}}, 400, '"fire"'),
        ({"json": REPORT | {"report": REPORT["report"] | {"hours": 1}}}, 400, "hours"),
        ({"json": REPORT | {"report": REPORT["report"] | {"minutes": -1}}}, 400, "minutes is -1"),
        ({"json": []}, 400, "should be"),
        ({"content": b"{"}, 400, "not valid JSON"),
        ({"content": b"\xff\x00\xfe"}, 400, "not valid JSON"),
        ({"content": b"[" * 4000}, 400, "not valid JSON"),
        ({"content": json.dumps(REPORT | {"who": "\ud800"})}, 400, "who"),
        ({"content": json.dumps(REPORT).replace("30", "NaN")}, 400, "NaN"),
    ],
)
def test_a_bad_request_is_refused_by_its_cause(client_of, bob, request_, code, said):
    headers = {"Content-Type": "application/json"} | request_.get("headers", {})
    content = request_.get("content") or json.dumps(request_.get("json", REPORT))
    with nothing_written(bob):
        answer = client_of().post("/api/reports", content=content, headers=headers)
    assert (answer.status_code, said in answer.json()["error"]) == (code, True), answer.text


def test_too_many_waiting_reports_are_told_to_wait(client_of, monkeypatch):
    monkeypatch.setattr(repairs, "MAX_WAITING", 0)
    assert client_of().post("/api/preview", json=REPORT).status_code == 429


def test_a_worker_that_dies_is_replaced(client_of, worker):
    assert worker.submit(os._exit, 1).exception()
    assert client_of().post("/api/preview", json=REPORT).json()["cost"]


def test_a_page_that_has_not_changed_is_not_sent_again(client_of):
    client = client_of()
    client.get("/")
    page = client.get("/")
    known = {"If-None-Match": page.headers["ETag"]}
    assert "frame-ancestors 'self'" in page.headers["Content-Security-Policy"]
    assert client.get("/", headers=known).status_code == 304
    assert client.get("/?view=cranes", headers=known).status_code == 200
    assert {
        client.get(each).status_code for each in ("/?view=x", "/?converter=E", "/static/x")
    } == {404}


def test_an_archive_that_fails_gives_a_page_that_keeps_trying(client_of, bob):
    next(
        iter(sorted(files_of(bob.job), key=lambda path: "manifests" not in path.parts))
    ).write_text("{")
    page = client_of().get("/", headers={"Accept": "text/html"})
    assert page.status_code == 503
    assert all(
        part in page.text for part in ("0001.json is not valid JSON", 'http-equiv="refresh"')
    )


def test_an_archive_that_hangs_is_given_up_on(client_of, monkeypatch):
    monkeypatch.setattr(app, "DISPLAY_PATIENCE_S", 0)
    assert client_of().get("/api/now").json() == {"error": "The archive is slow to answer."}


def test_add_login_keeps_only_a_hash_in_a_private_file(smeltsched, tmp_path, monkeypatch):
    path = tmp_path / "logins.toml"
    for name, flags in (("Ann O'Neil", ()), ("wall", ("--read-only",))):
        monkeypatch.setattr(sys, "stdin", io.StringIO(f"{PASSWORD}\r\n"))
        assert smeltsched("add-login", name, "--logins", path, *flags).code == 0
    ann, wall = load_logins(path).values()
    assert (ann.accepts(PASSWORD), ann.may_report, wall.may_report) == (True, True, False)
    assert ann.password_hash != wall.password_hash
    assert PASSWORD not in path.read_text("utf-8")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    monkeypatch.setattr(sys, "stdin", io.StringIO("short\n"))
    assert "at least 8" in smeltsched("add-login", "Cy", "--logins", path).err


@pytest.mark.parametrize("key", ["password", "password_hash"])
def test_a_password_that_was_typed_into_the_file_is_not_repeated(tmp_path, key):
    (path := tmp_path / "logins.toml").write_text(f'[logins."Ann Lee"]\n{key} = "my secret"\n')
    with pytest.raises(BadInputError, match="add-login") as refused:
        load_logins(path)
    assert "secret" not in str(refused.value).replace(str(path), "")


def test_serve_refuses_another_address_with_no_logins_before_it_listens(
    smeltsched, bob, monkeypatch
):
    monkeypatch.setattr(socket, "create_server", None)
    ran = smeltsched(
        "serve", "--plant", bob.job.plant, "--archive", bob.job.archive, "--host", "0.0.0.0"
    )
    assert (ran.code, "needs --logins" in ran.err) == (2, True)


def test_serve_names_a_port_that_is_taken(smeltsched, bob):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ran = smeltsched(
            "serve", "--plant", bob.job.plant, "--archive", bob.job.archive, "--port", port
        )
    assert (ran.code, f"port {port}: Address already in use" in ran.err) == (3, True)


def test_serve_gives_a_fixed_clock_over_https_to_a_login(bob, logins, certificate, tmp_path):
    flags = ("--at", "2026-01-05T11:20", "--logins", logins, "--certificate", certificate)
    with serving(bob.job, tmp_path, *flags) as (url, _):
        trust = ssl.create_default_context(cafile=certificate)
        seen = httpx.get(f"{url}api/now", auth=("wall", PASSWORD), verify=trust, trust_env=False)
    assert url.startswith("https://127.0.0.1:")
    assert seen.json() == bob.sees("11:20")


def test_the_demo_shows_a_calm_shift_in_progress_until_ctrl_c(tmp_path):
    # A shell starts a background job with Ctrl-C ignored, and a child would inherit that.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with serving_with(tmp_path, "--board", command="demo") as (url, server):
        signal.signal(signal.SIGINT, usual)
        with httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
            seen = client.get("api/now").json()
            assert client.post("api/reports", json=REPORT).json()["revision"] == 2
        server.stop(signal.SIGINT)
    assert (seen["alarms"], seen["departures"], seen["data"]["source"]) == ([], [], "historian")
    assert seen["casts"]["done"] > 0 < seen["casts"]["to_go"]
    assert (server.process.returncode, "Traceback" in server.log.read_text()) == (130, False)
