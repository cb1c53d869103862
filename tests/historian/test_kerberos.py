"""Kerberos logins to PI Web API, with tickets from a real MIT KDC on loopback."""

import os
import shutil
import subprocess
from base64 import b64decode

import pytest

from infra.processes import free_ports, listens, running
from smeltsched.errors import BadInputError, OutOfReachError
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.pi import PiServer
from tests.historian.helpers import minute
from tests.historian.pi_server import FakePi, item, serving

pytestmark = pytest.mark.cluster

REALM, HOST = "PLANT.TEST", "pi.plant.test"
SETTINGS = """
[libdefaults]
default_realm = {realm}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
[realms]
{realm} = {{
  kdc = 127.0.0.1:{port}
  kdc_listen = 127.0.0.1:{port}
  kdc_tcp_listen = 127.0.0.1:{port}
  database_name = {folder}/principals
  key_stash_file = {folder}/stash
}}
"""


def program_path(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or name


def run(program, *arguments, **options):
    subprocess.run([program_path(program), *arguments], check=True, capture_output=True, **options)


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    folder, (port,) = tmp_path_factory.mktemp("kdc"), free_ports(1)
    (folder / "krb5.conf").write_text(SETTINGS.format(realm=REALM, port=port, folder=folder))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KRB5_CONFIG", str(folder / "krb5.conf"))
        patch.setenv("KRB5_KDC_PROFILE", str(folder / "krb5.conf"))
        patch.setenv("KRB5_KTNAME", str(folder / "server.keytab"))
        patch.setenv("KRB5RCACHEDIR", str(folder))
        patch.setenv("no_proxy", "127.0.0.1")
        run("kdb5_util", "create", "-s", "-P", "made-up")
        run("kadmin.local", "addprinc", "-pw", "s3cret", "planner")
        for name, keytab in (
            ("HTTP/127.0.0.1", "server"),
            (f"HTTP/{HOST}", "server"),
            ("robot", "robot"),
        ):
            run("kadmin.local", "addprinc", "-randkey", name)
            run("kadmin.local", "ktadd", "-k", folder / f"{keytab}.keytab", name)
        run("kadmin.local", "addprinc", "-randkey", "HTTP/other.plant.test")
        with running("krb5kdc", [program_path("krb5kdc"), "-n"], folder) as kdc:
            kdc.wait_until(lambda: listens(port))
            yield folder


@pytest.fixture(autouse=True)
def _no_ticket_yet(realm, tmp_path, monkeypatch):
    monkeypatch.setenv("KRB5CCNAME", f"FILE:{tmp_path / 'tickets'}")


class KerberosPi(FakePi):
    """It takes only a ticket that its keytab opens, and none twice."""

    def refusal(self, given):
        import spnego

        scheme, _, token = (given or "").partition(" ")
        self.schemes.add(scheme)
        try:
            context = spnego.server(protocol="kerberos")
            context.step(b64decode(token) if scheme == "Negotiate" else b"none")
        except Exception:
            return 401, {}, {"WWW-Authenticate": "Negotiate"}
        self.clients.add(context.client_principal)
        return None


def logged_in(credentials=None):
    """Who the server took the client for, and the schemes that it was sent."""
    pi = KerberosPi({"L1": [item("2026-01-05T12:01:00Z", 7.5)]})
    pi.clients, pi.schemes = set(), set()
    with serving(pi) as address:
        events = PiServer(address, "PISRV", credentials or Credentials()).between(
            ["L1"], minute(1), minute(9)
        )
    assert list(events["value"]) == [7.5]
    return pi.clients, pi.schemes


def test_a_ticket_is_used_when_the_server_asks_for_one():
    run("kinit", "planner", input=b"s3cret\n")
    assert logged_in() == ({f"planner@{REALM}"}, {"", "Negotiate"})


def test_a_keytab_needs_no_kinit(realm, monkeypatch):
    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(realm / "robot.keytab"))
    assert logged_in(Credentials(kerberos_host=HOST))[0] == {f"robot@{REALM}"}


def test_a_password_gets_a_ticket_and_never_goes_to_the_server():
    assert logged_in(Credentials("planner", "s3cret", kerberos=True)) == (
        {f"planner@{REALM}"},
        {"Negotiate"},
    )


@pytest.mark.parametrize(
    ("login", "message"),
    [
        (Credentials("planner", "s3cret"), "asks for Kerberos .* Run kinit"),
        (Credentials("planner", "wr0ng-s3cret", kerberos=True), "no ticket for HTTP/127.0.0.1"),
        (
            Credentials("planner", "s3cret", kerberos=True, kerberos_host="x.plant.test"),
            "not found",
        ),
        (
            Credentials("planner", "s3cret", kerberos=True, kerberos_host="other.plant.test"),
            "refused the Kerberos ticket",
        ),
    ],
)
def test_each_failure_names_its_own_cause(login, message):
    with pytest.raises(BadInputError, match=message) as refused:
        logged_in(login)
    assert "s3cret" not in str(refused.value)


def test_a_kdc_that_does_not_answer_is_out_of_reach(tmp_path, monkeypatch):
    settings = SETTINGS.format(realm=REALM, port=free_ports(1)[0], folder=tmp_path)
    (tmp_path / "krb5.conf").write_text(settings)
    monkeypatch.setenv("KRB5_CONFIG", str(tmp_path / "krb5.conf"))
    with pytest.raises(OutOfReachError, match="Cannot contact any KDC"):
        logged_in(Credentials("planner", "s3cret", kerberos=True))
