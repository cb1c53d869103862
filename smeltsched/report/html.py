"""Fills in the Jinja templates of `templates/`, which every page is made from."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from smeltsched.aisle import wording
from smeltsched.report.canvas import POINTS_PER_INCH, Chart, to_svg


@dataclass(frozen=True)
class Drawing:
    """A chart as SVG, with the sizes that a template needs to place it.

    `upper_pt` is the height of its upper part, which paper shows alone if room is short.
    """

    svg: Markup
    width_pt: int
    height_pt: int
    margin_pt: int
    upper_pt: int

    @classmethod
    def of(cls, chart: Chart) -> "Drawing":
        """Export a chart."""
        width, height = chart.get_size_inches() * POINTS_PER_INCH
        sizes = (width, height, chart.margin_pt, chart.upper_pt)
        return cls(Markup(to_svg(chart)), *map(round, sizes))


def fill_template(template: str, **values: Any) -> str:
    """Fill in a template. Every value is escaped, so that names from users' files stay text."""
    return template_environment().get_template(template).render(values)


def _css_string(text: str) -> Markup:
    """Text as a string in a style sheet, where HTML's escapes mean nothing."""
    letters = (
        letter if letter.isalnum() or letter in " :," else f"\\{ord(letter):06x} "
        for letter in text
    )
    return Markup(f'"{"".join(letters)}"')


@cache
def template_environment() -> Environment:
    """The templates, with their escaping and their filters."""
    environment = Environment(
        loader=PackageLoader("smeltsched.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        number=wording.number,
        counted=wording.count,
        css_string=_css_string,
        duration=wording.duration,
        grouped=wording.grouped,
        in_tonnes=wording.in_tonnes,
        tonnes_text=wording.tonnes_text,
        shortened=wording.shortened,
        task_title=wording.task_title,
    )
    return environment
