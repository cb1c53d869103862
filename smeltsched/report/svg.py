"""A figure as compact SVG that can stand inside a page, the same bytes every time."""

import re
import warnings
from collections.abc import Iterable
from io import StringIO
from xml.etree import ElementTree
from zlib import crc32

import matplotlib
from matplotlib.collections import Collection
from matplotlib.figure import Figure

_LINK = "{http://www.w3.org/1999/xlink}href"
_FINE_DIGITS = re.compile(r"(\.\d)\d+")
_NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def attach_tips(shapes: Collection, tips: Iterable[str]) -> None:
    """Give each shape the text that pointing at it shows.

    A link is all that matplotlib lets one shape of a collection carry, so the text travels as a
    link's fragment, and `to_svg` turns that into a title.
    """
    shapes.set_urls([f"#{tip}".replace("\n", "\u2028") for tip in tips])


def to_svg(figure: Figure) -> str:
    root = ElementTree.fromstring(_NOT_IN_XML.sub("\ufffd", _saved(figure)))
    styles: dict[str, str] = {}
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        _unlink(element)
        _shrink(element, styles)
    sheet = next(root.iter("style"))
    sheet.text = "".join(f".{name}{{{style}}}" for style, name in styles.items())
    root.set("xmlns", "http://www.w3.org/2000/svg")
    root.set("stroke-linejoin", "round")
    return ElementTree.tostring(root, encoding="unicode")


def _saved(figure: Figure) -> str:
    text = StringIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    settings = matplotlib.rc_context(
        {"svg.fonttype": "none", "svg.hashsalt": "smeltsched", "savefig.bbox": "standard"}
    )
    with settings, warnings.catch_warnings():
        # Text stays text, so it is the browser's fonts that need the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(text, format="svg", metadata=unsigned)
    return text.getvalue()


def _unlink(element: ElementTree.Element) -> None:
    link = element.attrib.pop(_LINK, None)
    if link and element.tag == "a":
        element.tag, element.attrib = "g", {"class": "tip"}
        ElementTree.SubElement(element, "title").text = link[1:].replace("\u2028", "\n")
    elif link:
        element.set("href", link)


def _shrink(element: ElementTree.Element, styles: dict[str, str]) -> None:
    element.tail = None
    if element.tag != "text":
        element.text = None
    if outline := element.get("d"):
        element.set("d", _FINE_DIGITS.sub(r"\1", " ".join(outline.split())))
    if element.get("transform", "").startswith("rotate(-0 "):
        del element.attrib["transform"]
    if style := element.attrib.pop("style", None):
        # Named by content, so that two charts in one page cannot disagree.
        element.set("class", styles.setdefault(style, f"s{crc32(style.encode()):x}"))
