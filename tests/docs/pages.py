"""The manual's pages, taken apart into examples, sections and links."""

import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]

_FENCED = re.compile(r"^ *```.*?^ *```$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    line: int


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text):
    tokens = (each for each in MarkdownIt().parse(text) if each.type in {"fence", "code_block"})
    return [Block(each.info.strip(), each.content, each.map[0] + 1) for each in tokens]


def examples(text, language):
    return [block.code for block in blocks(text) if block.language == language]


def section(text, heading):
    """From a second-level heading up to the next."""
    found = re.search(
        rf"^## {re.escape(heading)}\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE
    )
    assert found, f"There is no section named {heading}."
    return found[1]


def links(text):
    prose = re.sub(r"`[^`\n]*`|\$[^$\n]*\$", "", _FENCED.sub("", text))
    return re.findall(r"\]\(([^)\s]+)", prose)


def anchors(text):
    """The headings, as GitHub spells them in an address."""
    headings = re.findall(r"^#+ (.*)", _FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
