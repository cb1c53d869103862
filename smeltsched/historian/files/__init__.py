"""Exported files, as a source of events.

Every format becomes a `Sheet` of text. Its layout is found from its first rows, and its times,
numbers and quality codes are then read a column at a time.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from smeltsched.aisle.historian_settings import HistorianSettings
from smeltsched.errors import BadInputError
from smeltsched.historian.events import Remark, caseless
from smeltsched.historian.files.export import Export
from smeltsched.historian.files.extract import Part, SheetReader
from smeltsched.historian.files.formats import read_sheets
from smeltsched.historian.files.layout import find_layout
from smeltsched.historian.files.sheet import require_complete

SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
_NO_TABLE = "no table of events, with times under a header row"


def read_files(
    source: str, settings: HistorianSettings, expected_tags: Sequence[str] = ()
) -> Export:
    """Read a file, or every export in a folder. `expected_tags` help to find the header."""
    tables: list[pa.Table] = []
    remarks: list[Remark] = []
    for path in files_in(source):
        count = len(tables)
        tables += _read_file(path, settings, expected_tags, remarks)
        if len(tables) == count:
            remarks.append(Remark(f"{path} is left out, since it has {_NO_TABLE}."))
    if not tables:
        raise BadInputError(f"{source} has {_NO_TABLE}.")
    return Export(tables, remarks)


def files_in(source: str) -> list[Path]:
    """The file, or a folder's exports. None of them is opened."""
    path = Path(source)
    try:
        if path.is_file():
            return [path]
        if not (source and path.is_dir()):
            raise BadInputError(f"{source!r} is not a file, a folder or a PI Web API address.")
        files = [
            file
            for file in sorted(path.rglob("*"))
            if file.suffix.lower() in SUFFIXES
            and file.is_file()
            # Editors leave lock files, and copies hide under dotted names.
            and not any(part.startswith((".", "~$")) for part in file.relative_to(path).parts)
        ]
    except OSError as error:
        raise BadInputError(f"{source} cannot be read: {error.strerror or error}.") from None
    if not files:
        raise BadInputError(f"{source} holds no file that ends in {', '.join(SUFFIXES)}.")
    return files


def _read_file(
    path: Path, settings: HistorianSettings, expected_tags: Sequence[str], remarks: list[Remark]
) -> Iterator[pa.Table]:
    for sheet in read_sheets(path, settings.encoding):
        require_complete(sheet)
        if layout := find_layout(sheet, expected_tags):
            reader = SheetReader(sheet, layout, settings)
            parts = [part for part in reader.parts() if part.events.num_rows]
            remarks += reader.remarks
            yield from _kept_apart(sheet.name, parts, remarks)


def _kept_apart(name: str, parts: list[Part], remarks: list[Remark]) -> Iterator[pa.Table]:
    """Two columns under one tag that disagree are two instruments, so the second is renamed."""
    first: dict[str, Part] = {}
    for part in parts:
        tag = part.events["tag"][0].as_py()
        earlier = first.setdefault(caseless(tag), part)
        if earlier is part or part.column is None or not _disagree(earlier.events, part.events):
            yield part.events
            continue
        other = f"{tag} #{part.column + 1}"
        text = f"{name}: {tag} heads two different columns. The later one is listed as {other}."
        remarks.append(Remark(text, tag=tag))
        codes = part.events["tag"].combine_chunks().indices
        yield part.events.set_column(1, "tag", pa.DictionaryArray.from_arrays(codes, [other]))


def _disagree(one: pa.Table, other: pa.Table) -> bool:
    shared = pc.index_in(other["time"], value_set=one["time"].combine_chunks())
    mine, theirs = one.take(shared.drop_null()), other.filter(shared.is_valid())
    return any(
        not mine[name].cast(pa.string()).equals(theirs[name].cast(pa.string()))
        for name in ("value", "text")
    )
