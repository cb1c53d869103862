"""Fixtures that any test may use: the command line, and an archive on a folder or on S3."""

import gc
import os
import shutil
import sys
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from uuid import uuid4

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from smeltsched.cli import main

# Whatever a test forgets to set, boto3 asks no other host for keys.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no worker is left alone with one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_collection_finish():
    """The libraries now loaded stay for good, so the garbage collector need not walk them again."""
    gc.freeze()


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def smeltsched(monkeypatch, capsys):
    """Runs the command in this process: `smeltsched("check", folder).code`."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["smeltsched", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    """A real SeaweedFS on loopback, for the whole session. Gives the AWS settings that reach it."""
    from infra.servers import seaweedfs

    with seaweedfs(tmp_path_factory.mktemp("s3")) as settings:
        yield settings


@pytest.fixture
def s3_uri(s3_server, monkeypatch):
    """An empty prefix on that server, with the AWS settings in the environment."""
    from infra.servers import BUCKET

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    unset = {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in {**s3_server, **unset, "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{uuid4().hex}"


@pytest.fixture(params=["folder", pytest.param("s3", marks=pytest.mark.slow)])
def archive_uri(request, tmp_path):
    """An empty archive, once on each kind of store."""
    return request.getfixturevalue("s3_uri") if request.param == "s3" else str(tmp_path / "archive")


@pytest.fixture(scope="module")
def browser():
    """A real Chromium, which can reach loopback and nothing else."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("There is no Chromium on PATH.")
    with sync_playwright() as playwright:
        # No other name resolves, so not even the browser's own chores leave the machine.
        rules = "MAP other.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        flags = [f"--host-resolver-rules={rules}", "--no-proxy-server"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def certificate(tmp_path):
    """A self-signed certificate for 127.0.0.1, in one PEM file with its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=loopback")
    signed = (
        x509.CertificateBuilder(
            name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1)
        )
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (path := tmp_path / "loopback.pem").write_bytes(signed.public_bytes(pem) + private)
    return path


@pytest.fixture
def blank_report(monkeypatch):
    """For tests that never open report.html, which takes longer to draw than a small solve."""
    monkeypatch.setattr("smeltsched.pipeline.reporting.render", lambda *_, **__: "<!doctype html>")
