"""A file's kind, encoding and separator, however an editor or a spreadsheet saved it."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, TextIO
from warnings import catch_warnings
from zipfile import ZipFile

from smeltsched.errors import BadInputError

if TYPE_CHECKING:
    from _csv import Reader

FileKind = Literal["text", "workbook", "parquet"]

SEPARATORS = ",;\t|"
# For the files that people write. The historian's exports have limits of their own.
MAX_FILE_BYTES = 16 * 2**20

_ZIP_MARK, _PARQUET_MARK, _OLD_EXCEL_MARK = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

WESTERN_CODE_PAGE = "cp1252"
# Other encodings, read as Windows-1252: a Cyrillic or Chinese word becomes a longer run of accents
# than any western word has, and an accent in UTF-8 becomes a pair such as "Ã©".
GARBLED = re.compile(r"([¡-ÿ])(?!\1)[¡-ÿ]{4,}|Ã[¡-º]")


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """A whole file. One that is missing or larger than `max_bytes` raises `BadInputError`."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        raise BadInputError(f"{path} is larger than the limit of {max_bytes // 2**20} MB.")
    return data


def unreadable(source: str | Path, error: OSError) -> BadInputError:
    """The error for a file or a folder that the system would not read."""
    return BadInputError(f"{source} cannot be read: {error.strerror or error}.")


def kind_of(head: bytes, source: str) -> FileKind:
    """The kind of file that begins with `head`. An old Excel workbook raises `BadInputError`."""
    if head.startswith(_OLD_EXCEL_MARK):
        raise BadInputError(
            f"{source} is an old or a password-protected workbook. Save it as XLSX or CSV."
        )
    if head.startswith(b"SQLite format 3"):
        raise BadInputError(f"{source} is a database. Give a historian as sqlite:///{source}.")
    if head.startswith(_ZIP_MARK):
        return "workbook"
    return "parquet" if head.startswith(_PARQUET_MARK) else "text"


# Text


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A whole text file, as `decode` reads it."""
    return decode(read_bytes(path, max_bytes), str(path))


def decode(data: bytes, source: str) -> str:
    """Text with plain newlines. What is not Unicode is read as Windows-1252, unless garbled."""
    for encoding in encodings_to_try(data, WESTERN_CODE_PAGE):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == WESTERN_CODE_PAGE and (garbled := GARBLED.search(text)):
            line = len(text[: garbled.end()].splitlines())
            raise BadInputError(
                f'{source} is neither UTF-8 nor Windows-1252: line {line} reads "{garbled[0]}". '
                "Save it as UTF-8."
            )
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise BadInputError(f"{source} is not a text file in a known encoding. Save it as UTF-8.")


def encodings_to_try(head: bytes, code_page: str) -> tuple[str, ...]:
    """The encoding that a file's first bytes show, or else UTF-8 and then `code_page`."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return (encoding,)
    # In UTF-16, every other byte of western text is zero.
    sample = head[:400]
    if sample.count(0) > len(sample) // 4:
        return ("utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be",)
    return "utf-8", code_page


# CSV


def best_separator(score: Callable[[str], Sequence[int]]) -> str:
    """The separator with the best `score`, which counts what a reader recognises when split by it.

    A tie goes to the one that is least likely to stand inside a cell.
    """
    return max("\t;|,", key=lambda separator: tuple(score(separator)))


def csv_rows(text: str, separator: str, strict: bool = False) -> "Reader":
    """The rows of CSV text. If `strict`, a misplaced quotation mark raises `csv.Error`."""
    return csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def write_csv(out: TextIO, rows: Iterable[Sequence[str]], separator: str, newline: str) -> None:
    """Write CSV that a spreadsheet splits into the same cells, whichever separator it expects."""
    plain = csv.writer(out, delimiter=separator, lineterminator=newline)
    quoting = csv.writer(out, delimiter=separator, lineterminator=newline, quoting=csv.QUOTE_ALL)
    for cells in rows:
        # A spreadsheet may split on other separators too, and find a formula after one.
        split = any(mark in cell for cell in cells for mark in (*SEPARATORS, "\r"))
        (quoting if split else plain).writerow(cells)


# Workbooks


@contextmanager
def reading_workbook(file: IO[bytes], source: str, max_unpacked_bytes: int) -> Iterator[None]:
    """Guard the reading of a workbook: one that is too large or damaged raises `BadInputError`."""
    try:
        unpacked = sum(part.file_size for part in ZipFile(file).infolist())
        if unpacked > max_unpacked_bytes:
            raise BadInputError(
                f"{source} unpacks to {unpacked // 2**20:,} MB, over the limit of "
                f"{max_unpacked_bytes // 2**20:,} MB for this workbook. Save it as CSV."
            )
        with catch_warnings(action="ignore"):  # About styles and drop-down lists.
            yield
    except BadInputError:
        raise
    except Exception as error:  # A damaged workbook fails in whichever parser meets the damage.
        raise BadInputError(
            f"{source} cannot be read as a workbook ({error}). Save it as XLSX or CSV."
        ) from None


def visible_sheets(file: IO[bytes], *, streamed: bool, formulas: bool = False) -> list[Any]:
    """A workbook's openpyxl sheets, without the hidden ones, which hold drafts and queries.

    A `streamed` sheet takes little memory, but does not know its merged cells. With `formulas`, a
    cell gives its formula and not the value that was last saved.
    """
    import openpyxl  # Slow to import, and most tables are text.

    book = openpyxl.load_workbook(
        file, read_only=streamed, data_only=not formulas, keep_links=False
    )
    sheets: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if streamed:
        for sheet in sheets:
            # Exporters often state a wrong size, which would cut the sheet short.
            sheet.reset_dimensions()
    return sheets
