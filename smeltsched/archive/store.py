"""The interface through which an archive keeps bytes, and its implementation on a folder."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit
from uuid import uuid4

from smeltsched.archive import disk
from smeltsched.errors import AccessRefusedError, BadInputError, OutOfReachError

# A file is written here first, where no wildcard over the archive's tables can see it.
INCOMING = ".incoming"


class Store(Protocol):
    """A place that keeps bytes by key, such as a folder or an S3 bucket.

    Keys are relative paths with forward slashes. A write happens whole or not at all.
    """

    uri: str

    def get(self, key: str) -> bytes | None:
        """The bytes at `key`, or None if there are none."""

    def get_many(self, keys: Sequence[str]) -> Iterator[bytes | None]:
        """The result of `get` for each key, in the order of `keys`."""

    def put(self, key: str, data: bytes) -> None:
        """Write `key`, replacing whatever is there."""

    def put_new(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent, and return whether it was.

        After a lost reply, False may mean that this very call wrote it.
        """

    def delete(self, key: str) -> None:
        """Remove `key`, if it is there."""

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order."""

    def written_at(self, prefix: str) -> dict[str, datetime]:
        """When each key that starts with `prefix` was last written."""


def open_store(uri: str | Path) -> Store:
    """The store at a folder, a file:// URI or s3://bucket/prefix."""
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


class FolderStore:
    """A `Store` on a local or mounted disk, whose file system must have hard links."""

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self.uri = str(self.root)
        with self._reading():
            if self.root.exists() and not self.root.is_dir():
                raise BadInputError(f"The archive {root} is a file, but should be a folder.")

    def get(self, key: str) -> bytes | None:
        """The content of the file at `key`, or None if there is none."""
        with self._reading():
            try:
                return (self.root / key).read_bytes()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def get_many(self, keys: Sequence[str]) -> Iterator[bytes | None]:
        """The result of `get` for each key, read one at a time."""
        return map(self.get, keys)

    def put(self, key: str, data: bytes) -> None:
        """Write `key` by renaming a finished file over whatever is there."""
        with self._staged(key, data) as staged:
            staged.replace(self.root / key)

    def put_new(self, key: str, data: bytes) -> bool:
        """Write `key` only if it is absent, and return whether it was."""
        with self._staged(key, data) as staged:
            try:
                # Unlike a rename, a link fails if its name is taken, on NFS too.
                (self.root / key).hardlink_to(staged)
            except FileExistsError:
                return False
        return True

    def delete(self, key: str) -> None:
        """Remove the file at `key`, if it is there, and the folders that this leaves empty."""
        with disk.writing_to(self.root / key):
            (self.root / key).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(key).parents[:-1]:
                (self.root / folder).rmdir()

    def keys(self, prefix: str) -> list[str]:
        """Every key that starts with `prefix`, in order. Unfinished files are left out."""
        folder, slash, name_prefix = prefix.rpartition("/")
        with self._reading():
            return sorted(self._walk(folder + slash, name_prefix))

    def written_at(self, prefix: str) -> dict[str, datetime]:
        """When each file whose key starts with `prefix` was last written."""
        with self._reading():
            seconds = {key: (self.root / key).stat().st_mtime for key in self.keys(prefix)}
        return {key: datetime.fromtimestamp(at, UTC) for key, at in seconds.items()}

    def _walk(self, folder: str, name_prefix: str = "") -> Iterator[str]:
        try:
            with os.scandir(f"{self.uri}/{folder}") as found:
                entries = [entry for entry in found if entry.name.startswith(name_prefix)]
        except (FileNotFoundError, NotADirectoryError):
            return
        for entry in entries:
            if not entry.is_dir():
                yield folder + entry.name
            elif entry.name != INCOMING:
                yield from self._walk(f"{folder}{entry.name}/")

    @contextmanager
    def _staged(self, key: str, data: bytes) -> Iterator[Path]:
        """A temporary file that holds `data`, for the block to rename or link to `key`."""
        staged, folder = self.root / INCOMING / uuid4().hex, (self.root / key).parent
        with disk.writing_to(self.root):
            self._make_folder(staged.parent)
            try:
                disk.write_durably(staged, data)
                self._make_folder(folder)
                yield staged
                disk.sync_folder(folder)
            finally:
                staged.unlink(missing_ok=True)

    def _make_folder(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir(exist_ok=True)
            disk.sync_folder(folder.parent)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except PermissionError as error:
            where = error.filename or self.root
            raise AccessRefusedError(
                f"{where} cannot be read: {error.strerror}. This user needs the right to list the "
                "archive's folders and to read its files."
            ) from None
        except OSError as error:
            where = error.filename or self.root
            raise OutOfReachError(f"{where} cannot be read: {error.strerror or error}.") from None
