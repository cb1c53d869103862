"""The templates, filled in. Every value is escaped, so names from users' files stay text."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from smeltsched.aisle import wording
from smeltsched.report.canvas import POINTS_PER_INCH, Chart
from smeltsched.report.svg import to_svg


@dataclass(frozen=True)
class Drawing:
    """A chart as a template places it."""

    svg: Markup
    width_pt: int
    height_pt: int
    margin_pt: int

    @classmethod
    def of(cls, chart: Chart) -> "Drawing":
        width, height = chart.get_size_inches() * POINTS_PER_INCH
        return cls(Markup(to_svg(chart)), round(width), round(height), round(chart.margin_pt))


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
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
        shortened=wording.shortened,
        task_title=wording.task_title,
    )
    return environment
