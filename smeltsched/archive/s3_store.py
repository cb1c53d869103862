"""The store on S3. It is apart from `store` because boto3 is slow to import."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from http import HTTPStatus
from typing import TypeVar

import boto3
from botocore import exceptions
from botocore.config import Config

from smeltsched.errors import AccessRefusedError, BadInputError, OutOfReachError

Result = TypeVar("Result")

CONNECT_SECONDS = 5
READ_SECONDS = 30
MAX_ATTEMPTS = 5
FIRST_RETRY_SECONDS = 0.05
READER_THREADS = 16
KEYS_READ_AHEAD = 256

# boto3 retries time-outs and 5xx replies itself, but not these.
_CUT_SHORT = (exceptions.IncompleteReadError, exceptions.ResponseStreamingError)
_RACE_UNDECIDED = "ConditionalRequestConflict"
# Replies that no second try can change. Some servers send the codes with another status.
_REFUSED_STATUSES = {HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN}
_REFUSED_CODES = {
    "NoSuchBucket",
    "InvalidBucketName",
    "InvalidToken",
    "AuthorizationHeaderMalformed",
}
_NO_KEY = (exceptions.NoCredentialsError, exceptions.PartialCredentialsError)


class S3Store:
    """A `Store` on S3, or on a server that speaks its protocol. The usual AWS settings apply."""

    def __init__(self, bucket: str, prefix: str) -> None:
        self.bucket = bucket
        self.prefix = "".join(f"{part}/" for part in prefix.split("/") if part)
        self.uri = f"s3://{bucket}/{self.prefix}".rstrip("/")
        config = Config(
            connect_timeout=CONNECT_SECONDS,
            read_timeout=READ_SECONDS,
            max_pool_connections=READER_THREADS,
            # Not every server knows the newer checksums, and the manifests hold their own.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        if "AWS_MAX_ATTEMPTS" not in os.environ:
            config = config.merge(
                Config(retries={"mode": "standard", "max_attempts": MAX_ATTEMPTS})
            )
        try:
            self.client = boto3.Session().client("s3", config=config)
        except (exceptions.BotoCoreError, ValueError) as error:
            raise BadInputError(f"The AWS settings for {self.uri} are wrong: {error}") from None

    def get(self, key: str) -> bytes | None:
        """The object at `key`, or None if there is none."""

        def read() -> bytes:
            body = self.client.get_object(Bucket=self.bucket, Key=self.prefix + key)["Body"]
            try:
                return body.read()
            except exceptions.ReadTimeoutError as error:
                raise exceptions.ResponseStreamingError(error=error) from None

        return self._call(read, none_on="NoSuchKey")

    def get_many(self, keys: Sequence[str]) -> Iterator[bytes | None]:
        """The result of `get` for each key, in order. Several are fetched at once."""
        with ThreadPoolExecutor(READER_THREADS) as readers:
            for first in range(0, len(keys), KEYS_READ_AHEAD):
                yield from readers.map(self.get, keys[first : first + KEYS_READ_AHEAD])

    def put(self, key: str, data: bytes) -> None:
        """Upload `key`, replacing whatever is there."""
        self._call(
            lambda: self.client.put_object(Bucket=self.bucket, Key=self.prefix + key, Body=data)
        )

    def put_new(self, key: str, data: bytes) -> bool:
        """Upload `key` with If-None-Match, and return whether it was absent."""
        reply = self._call(
            lambda: self.client.put_object(
                Bucket=self.bucket, Key=self.prefix + key, Body=data, IfNoneMatch="*"
            ),
            none_on="PreconditionFailed",
        )
        return reply is not None

    def delete(self, key: str) -> None:
        """Remove the object at `key`, if it is there."""
        self._call(lambda: self.client.delete_object(Bucket=self.bucket, Key=self.prefix + key))

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order."""
        return sorted(self.written_at(prefix))

    def written_at(self, prefix: str) -> dict[str, datetime]:
        """When each key that starts with `prefix` was last written."""

        def listed() -> dict[str, datetime]:
            paginator = self.client.get_paginator("list_objects_v2")
            pages = paginator.paginate(Bucket=self.bucket, Prefix=self.prefix + prefix)
            return {e["Key"]: e["LastModified"] for page in pages for e in page.get("Contents", [])}

        # Consoles and some servers mark a folder with a key that ends in a slash.
        found = (self._call(listed) or {}).items()
        return {key.removeprefix(self.prefix): at for key, at in found if not key.endswith("/")}

    def _call(self, request: Callable[[], Result], none_on: str = "") -> Result | None:
        """Make a request, with retries. Return None if it is refused with the code `none_on`."""
        for attempt in range(MAX_ATTEMPTS):
            try:
                return request()
            except exceptions.ClientError as error:
                code, fault = error.response.get("Error", {}).get("Code"), str(error)
                if code == none_on:
                    return None
                if code == "NotImplemented":
                    raise BadInputError(f"{self.uri} cannot hold an archive: {error}") from None
                status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
                if code in _REFUSED_CODES or status in _REFUSED_STATUSES:
                    raise self._refusal(error) from None
                if code != _RACE_UNDECIDED:
                    break
            except _NO_KEY as error:
                raise self._refusal(error) from None
            except exceptions.BotoCoreError as error:
                fault = str(error)
                if not isinstance(error, _CUT_SHORT):
                    break
            time.sleep(FIRST_RETRY_SECONDS * 2**attempt)
        raise OutOfReachError(f"The archive {self.uri} is out of reach: {fault}")

    def _refusal(self, error: Exception) -> AccessRefusedError:
        objects = f"{self.bucket}/{self.prefix}*"
        return AccessRefusedError(
            f"The store refuses {self.uri}: {str(error).rstrip('.')}. Check AWS_ACCESS_KEY_ID and "
            f"AWS_SECRET_ACCESS_KEY, and that the bucket {self.bucket} exists. To read, the key "
            f"needs s3:ListBucket on the bucket and s3:GetObject on {objects}. To plan, it also "
            "needs s3:PutObject there, and to prune or repair, s3:DeleteObject."
        )
