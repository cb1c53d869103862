"""A store on a local or mounted disk."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from smeltsched.archive import disk
from smeltsched.errors import BadInputError, OutOfReachError

# A file is written here first, where no wildcard over the archive's tables can see it.
INCOMING = ".incoming"


class FolderStore:
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self.uri = str(self.root)
        with self._reading():
            if self.root.exists() and not self.root.is_dir():
                raise BadInputError(f"The archive {root} is a file, but should be a folder.")

    def get(self, key: str) -> bytes | None:
        with self._reading():
            try:
                return (self.root / key).read_bytes()
            except (FileNotFoundError, NotADirectoryError):
                return None

    def get_many(self, keys: Sequence[str]) -> Iterator[bytes | None]:
        return map(self.get, keys)

    def put(self, key: str, data: bytes) -> None:
        with self._staged(key, data) as staged:
            staged.replace(self.root / key)

    def put_new(self, key: str, data: bytes) -> bool:
        with self._staged(key, data) as staged:
            try:
                # Unlike a rename, a link fails if its name is taken, on NFS too.
                (self.root / key).hardlink_to(staged)
            except FileExistsError:
                return False
        return True

    def delete(self, key: str) -> None:
        with disk.writing_to(self.root / key):
            (self.root / key).unlink(missing_ok=True)

    def keys(self, prefix: str) -> list[str]:
        folder, slash, start = prefix.rpartition("/")
        with self._reading():
            return sorted(self._walk(folder + slash, start))

    def _walk(self, folder: str, start: str = "") -> Iterator[str]:
        try:
            with os.scandir(f"{self.uri}/{folder}") as found:
                entries = [entry for entry in found if entry.name.startswith(start)]
        except (FileNotFoundError, NotADirectoryError):
            return
        for entry in entries:
            if not entry.is_dir():
                yield folder + entry.name
            elif entry.name != INCOMING:
                yield from self._walk(f"{folder}{entry.name}/")

    @contextmanager
    def _staged(self, key: str, data: bytes) -> Iterator[Path]:
        staged, folder = self.root / INCOMING / uuid4().hex, (self.root / key).parent
        with disk.writing_to(self.root):
            self._make(staged.parent)
            try:
                disk.write_durably(staged, data)
                self._make(folder)
                yield staged
                disk.sync_folder(folder)
            finally:
                staged.unlink(missing_ok=True)

    def _make(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir(exist_ok=True)
            disk.sync_folder(folder.parent)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            where = error.filename or self.root
            raise OutOfReachError(f"{where} cannot be read: {error.strerror or error}.") from None
