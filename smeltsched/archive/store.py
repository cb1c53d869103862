"""What the archive needs of a place to keep bytes, and which place an address names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit

from smeltsched.archive.folder_store import FolderStore
from smeltsched.errors import BadInputError


class Store(Protocol):
    """Keys are relative paths with forward slashes. Every write is whole or absent."""

    uri: str

    def get(self, key: str) -> bytes | None:
        """The bytes at `key`, or None if there are none."""

    def get_many(self, keys: Sequence[str]) -> Iterator[bytes | None]:
        """As `get`, in the order of `keys`."""

    def put(self, key: str, data: bytes) -> None:
        """Write `key`, replacing whatever is there."""

    def put_new(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent. False means that it is there, perhaps by this call."""

    def delete(self, key: str) -> None:
        """Remove `key`, if it is there."""

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order."""


def open_store(uri: str | Path) -> Store:
    text = str(uri)
    scheme = found[1].lower() if (found := re.match(r"(\w{2,}):/", text)) else None
    if not text.strip():
        raise BadInputError("The archive's address is empty.")
    if scheme is None:
        return FolderStore(Path(text))
    if scheme == "file":
        return FolderStore(Path(unquote(urlsplit(text).path)))
    if found := re.fullmatch(r"s3://([\w.-]+)(?:/(.*))?", text, re.IGNORECASE):
        from smeltsched.archive.s3_store import S3Store  # boto3 is slow to import.

        return S3Store(bucket=found[1], prefix=found[2] or "")
    raise BadInputError(f"The archive is {text}, but should be a folder or s3://bucket/prefix.")
