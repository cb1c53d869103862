"""The words that head a column, and which header row holds the tags' names."""

import re
import unicodedata
from collections.abc import Sequence

from smeltsched.historian.events import find_tag

TAG = re.compile(
    "tag(name|path|id)?|(pi)?point(name)?|name|path|signal|datasource|item(id|name)?|variable"
    "|sensor|nom(bre)?|etiqueta|balise|messstelle"
)
VALUE = re.compile("(v|int|float|string|iptrend|numeric|raw|tag)?val(ue)?|text|valeur|valor|wert")
# Where a sheet has several quality columns, the one that matches earliest is read.
QUALITIES = [
    re.compile("quality|(iptrend)?qstatus|dataintegrity|conf(idence)?|(is)?good|calidad"),
    re.compile("opcquality"),
    re.compile("(data|tag|value)?(qual(?!itydetail).*|status(code)?)|q"),
    re.compile("qualitydetail"),
]
TIME = re.compile("time|date|stamp|epoch|fecha|hora|heure|zeit|datum|^ts$|^t$|^data$|utc")

_SUFFIX = re.compile(
    r"(?i)(.*?)(?:^|([ ._:/-]+))"
    r"\(?(value|time ?stamp|date ?time|time|date|quality|status|confidence)\)?"
)
_COUNT = re.compile(r"(?i)number of values:?|[\d.,]*")
_TAG_LIKE = re.compile(r"(?=.*[^\W\d])(?=.*[\d._\\:-])[^\s(\[]+( (?i:value))?")


def word(heading: str) -> str:
    """A heading without its case, accents, punctuation or bracketed remark."""
    plain = unicodedata.normalize("NFKD", re.sub(r"(?<=.)[(\[].*", "", heading))
    return re.sub("[^a-z0-9]", "", plain.lower())


def split(heading: str) -> tuple[str, str, str]:
    """`FF1.level Value` as its stem, the joint, and the last word in lower case."""
    if found := _SUFFIX.fullmatch(heading[:500]):
        return found[1], found[2] or "", found[3].lower()
    return heading, "", ""


def is_name(heading: str) -> bool:
    return not _COUNT.fullmatch(heading)


def by_likelihood(rows: Sequence[list[str]], expected: Sequence[str]) -> list[list[str]]:
    """Header rows, likeliest to hold the tags first. Others hold descriptions, or units."""

    def score(row: list[str]) -> tuple[int, int, int]:
        stems = {split(cell)[0] for cell in row if is_name(cell)} - {""}
        known = sum(bool(find_tag(tag, stems) or find_tag(tag, row)) for tag in expected)
        return known, sum(bool(_TAG_LIKE.fullmatch(stem[:200])) for stem in stems), len(stems)

    return sorted(rows, key=score)[::-1]
