"""The S3 store, as compose.yaml sets it up."""

import os
import shutil
import subprocess

import grpc
import psutil
import pytest

from infra.passwords import new_passwords
from infra.processes import LOOPBACK
from infra.servers import BUCKET, seaweedfs, stack_with
from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from smeltsched.errors import AccessRefusedError
from tests.archive.samples import rolled, rows

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]

PASSWORDS = new_passwords()
READ_ONLY = {
    "AWS_ACCESS_KEY_ID": PASSWORDS["S3_READ_ACCESS_KEY"],
    "AWS_SECRET_ACCESS_KEY": PASSWORDS["S3_READ_SECRET_KEY"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("store")


@pytest.fixture(scope="module")
def s3_server(folder):
    with seaweedfs(folder, PASSWORDS) as settings:
        yield settings


def test_the_analysts_key_reads_everything_and_writes_nothing(s3_uri, monkeypatch):
    rolled(s3_uri, hours=1)
    whole = rows(s3_uri)
    for name, value in READ_ONLY.items():
        monkeypatch.setenv(name, value)
    assert (rows(s3_uri), verify(Archive.open(s3_uri)).faults) == (whole, [])
    with pytest.raises(AccessRefusedError, match="s3:PutObject"):
        rolled(s3_uri, 2, hours=1)
    with pytest.raises(AccessRefusedError, match="DeleteObject"):
        Archive.open(s3_uri).store.delete("archive.json")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_health_check_passes_only_if_it_can_write(s3_uri, s3_server):
    check = stack_with({})["services"]["s3"]["healthcheck"]["test"][1]
    check = check.replace("http://127.0.0.1:8333", s3_server["AWS_ENDPOINT_URL"])
    assert subprocess.run(check, shell=True, env=os.environ | READ_ONLY).returncode
    assert subprocess.run(check, shell=True).returncode == 0
    assert Archive.open(f"s3://{BUCKET}").store.get(".health") == b"healthy"


@pytest.mark.usefixtures("s3_server")
def test_the_grpc_port_refuses_an_unsigned_call(folder):
    started = (each.cmdline() for each in psutil.Process().children())
    flags = next(words for words in started if f"-dir={folder}/seaweedfs" in words)
    port = dict(flag.partition("=")[::2] for flag in flags)["-s3.port.grpc"]
    no_proxy = [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(f"{LOOPBACK}:{port}", no_proxy) as channel:
        add_a_key = channel.unary_unary("/messaging_pb.SeaweedS3IamCache/PutIdentity")
        with pytest.raises(grpc.RpcError) as refusal:
            add_a_key(b"", timeout=60, wait_for_ready=True)
    assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED
