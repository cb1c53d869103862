"""Text files, however an editor saved them."""

import codecs
import re
from pathlib import Path

from smeltsched.errors import BadInputError

MOST_BYTES = 16 * 2**20

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other encodings, read as Windows-1252: a Cyrillic or Chinese word becomes a longer run of accents
# than any western word has, and an accent in UTF-8 becomes a pair such as "Ã©".
_GARBLED = re.compile(r"([¡-ÿ])(?!\1)[¡-ÿ]{4,}|Ã[¡-º]")


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes show. With no sign of another, it is UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    if sample.count(0) > len(sample) // 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(data: bytes, source: str) -> str:
    """Text with plain newlines. What is not Unicode is read as Windows-1252, unless garbled."""
    encoding = encoding_of(data)
    for attempt in (encoding, "cp1252") if encoding == "utf-8" else (encoding,):
        try:
            text = data.decode(attempt)
        except UnicodeDecodeError:
            continue
        if attempt == "cp1252" and (garbled := _GARBLED.search(text)):
            line = len(text[: garbled.end()].splitlines())
            raise BadInputError(
                f'{source} is neither UTF-8 nor Windows-1252: line {line} reads "{garbled[0]}". '
                "Save it as UTF-8."
            )
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise BadInputError(f"{source} is not a text file in a known encoding. Save it as UTF-8.")


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise BadInputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if len(data) > most_bytes:
        raise BadInputError(f"{path} is larger than the limit of {most_bytes // 2**20} MB.")
    return data


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    return decode(read_bytes(path, most_bytes), str(path))
