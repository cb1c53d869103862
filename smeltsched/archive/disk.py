"""All-or-nothing writes to a local disk, with clear errors when they fail."""

import errno
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from smeltsched.errors import BadInputError, OutOfReachError

# With these errors the path itself is at fault. Others, such as a full disk, may be temporary.
_WRONG_PATH = {
    errno.EACCES,
    errno.EEXIST,
    errno.EISDIR,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EPERM,
    errno.EROFS,
}


def write_together(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put all the files into `folder`, or none. Whatever else it holds is left alone."""
    with writing_to(folder), _staging_for(folder.absolute()) as staging:
        for name, data in files.items():
            write_durably(staging / name, data)
        with _uninterrupted():
            if folder.exists():
                for name in files:
                    (staging / name).replace(folder / name)
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                staging.rename(folder)


def require_writable(folder: Path) -> None:
    """Raise an error unless `folder` can be written. Call it before a long solve."""
    with writing_to(folder), _staging_for(folder.absolute()):
        folder.exists()  # This raises for a name that is too long.


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into a smeltsched error that names `path`."""
    try:
        yield
    except OSError as error:
        kind = BadInputError if error.errno in _WRONG_PATH else OutOfReachError
        raise kind(f"{path} cannot be written: {error.strerror or error}.") from None


def write_durably(path: Path, data: bytes) -> None:
    """Create a file, and wait until its content is on the disk."""
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a folder's new entries survive a power cut, where the file system can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def _staging_for(folder: Path) -> Iterator[Path]:
    """A temporary, empty folder on the same disk as `folder`."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    staging = nearest / f".smeltsched-{uuid4().hex}"
    try:
        staging.mkdir()
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    previous_handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous_handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)
