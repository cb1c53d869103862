"""Time-outs, 503s and stores that break S3's promises lose nothing."""

from contextlib import ExitStack

import pytest

from smeltsched.archive import s3_store
from smeltsched.archive.archive import Archive
from smeltsched.archive.verify import verify
from smeltsched.errors import AccessRefusedError, BadInputError, OutOfReachError
from smeltsched.pipeline.rolling import run_span
from tests.archive.flaky_s3 import flaky
from tests.archive.samples import case_flags, contents, rolled, rows
from tests.pipeline.jobs import MONDAY, SHIFT, job_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_report")]


@pytest.fixture
def spoil(s3_uri, s3_server, monkeypatch):
    """Puts the proxy in the way. `faults` maps (method, part of a path) to faults to come."""
    monkeypatch.setattr(s3_store, "READ_SECONDS", 1)

    def start(faults):
        def fault_for(method, path):
            due = (left for (m, part), left in faults.items() if m == method and part in path)
            return next((left.pop() for left in due if left), None)

        address = stack.enter_context(flaky(s3_server["AWS_ENDPOINT_URL"], fault_for))
        monkeypatch.setenv("AWS_ENDPOINT_URL", address)

    with ExitStack() as stack:
        yield start


def test_temporary_faults_change_nothing(s3_uri, spoil, tmp_path):
    faults = {
        ("PUT", "tasks.parquet"): ["busy"],
        # The manifest lands and its answer is lost, so the next try finds it there.
        ("PUT", "/manifests/"): ["silent", "race"],
        ("PUT", "/published/feed"): ["busy"],
        ("GET", "next_state.json"): ["cut"],
        ("GET", "list-type"): ["busy"],
    }
    spoil(faults)
    assert [outcome.result for outcome in rolled(s3_uri, 2)] == ["published"] * 2
    assert not any(faults.values())
    rolled(tmp_path, 2)
    assert rows(s3_uri) == rows(tmp_path)
    audit = verify(Archive.open(s3_uri))
    assert (audit.revisions, audit.faults, audit.remarks) == (2, [], [])


def test_a_lasting_fault_is_out_of_reach_and_the_retry_finishes(s3_uri, spoil, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    spoil({("PUT", "/published/feed"): ["busy"]})
    with pytest.raises(OutOfReachError, match="SlowDown"):
        rolled(s3_uri)
    whole = rows(s3_uri)
    assert all(whole[name] for name in ("tasks", "feed", "periods"))
    assert rolled(s3_uri)[0].result == "unchanged"
    assert rows(s3_uri) == whole
    assert not verify(Archive.open(s3_uri)).faults


def test_a_store_that_ignores_conditions_is_refused(s3_uri):
    def ignore_condition(params, **_):
        params.pop("IfNoneMatch", None)

    archive = Archive.open(s3_uri)
    archive.store.client.meta.events.register("before-parameter-build.s3", ignore_condition)
    with pytest.raises(BadInputError, match="ignores conditional writes"):
        rolled(archive)
    assert contents(s3_uri) == {}


@pytest.mark.parametrize(
    "command", [("verify",), ("query", "SELECT 1"), ("roll", *case_flags(), "--periods", 1)]
)
def test_a_store_out_of_reach_is_exit_code_3(smeltsched, s3_uri, spoil, monkeypatch, command):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    spoil({("GET", ""): ["busy"]})
    ran = smeltsched(*command, "--archive", s3_uri)
    assert (ran.code, ran.out) == (3, "")
    assert f"{s3_uri} is out of reach" in ran.err


@pytest.mark.parametrize("cause", ["NoSuchBucket", "SignatureDoesNotMatch", "InvalidAccessKeyId"])
def test_a_wrong_key_or_bucket_is_refused_and_the_rights_are_named(
    smeltsched, s3_uri, monkeypatch, cause
):
    wrong = {
        "SignatureDoesNotMatch": "AWS_SECRET_ACCESS_KEY",
        "InvalidAccessKeyId": "AWS_ACCESS_KEY_ID",
    }
    if cause in wrong:
        monkeypatch.setenv(wrong[cause], "mistyped")
    uri = s3_uri if cause in wrong else "s3://no-such-bucket/aisle"
    ran = smeltsched("roll", *case_flags(), "--periods", 1, "--archive", uri)
    assert ran.code == 2
    assert all(part in ran.err for part in (uri, cause, "s3:ListBucket", "s3:PutObject"))


def test_no_right_to_list_stops_a_backfill_at_its_first_refusal(s3_uri, spoil):
    spoil({("GET", "list-type"): (refusals := ["denied"] * 9)})
    with pytest.raises(AccessRefusedError, match=r"AccessDenied.*s3:ListBucket"):
        list(run_span(job_for(s3_uri), MONDAY, MONDAY + 4 * SHIFT))
    assert len(refusals) == 8
