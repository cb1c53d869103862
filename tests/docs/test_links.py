"""Every relative link in the manual leads to a file, and to a heading if it names one."""

from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import PAGES, anchors, links


def broken_links(path):
    for link in links(path.read_text(encoding="utf-8")):
        address = urlsplit(link)
        if address.scheme:
            continue
        target = path.parent / unquote(address.path) if address.path else path
        if not target.exists() or (
            address.fragment and address.fragment not in anchors(target.read_text(encoding="utf-8"))
        ):
            yield link


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_resolves(path):
    assert list(broken_links(path)) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    path = tmp_path / "a.md"
    path.write_text("# The `top`\n[1](#the-top) [2](a.md#end) ![3](b.png) `[4](c)` [5](a.md)\n")
    assert list(broken_links(path)) == ["a.md#end", "b.png"]
