"""The board's pages, filled in from `templates/`. Every value in them is escaped."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache, partial

from fastapi import HTTPException
from jinja2 import ChoiceLoader, Environment, PackageLoader

from smeltsched.aisle import wording
from smeltsched.aisle.equipment_wording import crane_equipment
from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CRANES, Plant
from smeltsched.aisle.shifts import minutes_between
from smeltsched.board.access import Visitor
from smeltsched.board.forms import MAX_WHO_LETTERS, MAX_WHY_LETTERS, can_be_undone, usual_blows
from smeltsched.board.live import Display
from smeltsched.board.screen import Screen
from smeltsched.report.html import template_environment

VIEWS = {"board": "Aisle", "cranes": "Cranes", "handover": "Handover"}
STATIC_FILES = {"board.css": "text/css", "board.js": "text/javascript"}
# The minutes by which one touch moves a step's end.
END_STEPS_MINUTES = (5, 10, 15, 20, 30, 45, 60)
# A whole capacity up to this is picked from buttons, and any other is typed.
MAX_CAPACITY_CHOICES = 12


def board_page(
    display: Display,
    visitor: Visitor,
    view: str,
    converter: str | None,
    equipment: str | None = None,
) -> str:
    """The whole page: one of `VIEWS`, or else that of a converter or some equipment."""
    screen = display.screen
    plant = _plant_of(screen)
    converters, pieces = {None, *plant.converters.names}, {None, *plant.equipment}
    if view not in VIEWS or converter not in converters or equipment not in pieces:
        raise HTTPException(404, "The board has no such view.")
    return _fill(
        "board.html",
        screen,
        display=display,
        visitor=visitor,
        views=VIEWS,
        view="converter" if converter else "equipment" if equipment else view,
        converter=converter,
        converter_names=plant.converters.names,
        equipment=equipment,
        max_who=MAX_WHO_LETTERS,
        max_why=MAX_WHY_LETTERS,
    )


def forms_page(screen: Screen) -> str:
    """The forms for a report, with the steps that are running now."""
    if not (screen.look and screen.has_plan):
        raise HTTPException(409, "This shift has no plan to repair yet. Plan it first.")
    look = screen.look
    plant = look.shift.plan.plant
    steps = [step for name in plant.converters.names for step in look.steps_that_may_end(name)]
    return _fill(
        "forms.html",
        screen,
        steps={step: dict(_ends_to_offer(step, screen.at)) for step in steps},
        usual_blows=usual_blows(look),
        units=_units_to_offer(plant),
        capacities=_capacities_to_offer(plant),
    )


def _units_to_offer(plant: Plant) -> list[str]:
    """What can be down. If the plant counts its cranes, the crew is offered those alone."""
    uses = (*(f.tap_uses for f in plant.furnaces), *(stage.charge_uses for stage in plant.recipe))
    counted = [name for name in crane_equipment(plant) if all(name in each for each in uses)]
    return [name for name in plant.unit_names if name != CRANES or not counted or name in counted]


def _capacities_to_offer(plant: Plant) -> dict[str, range]:
    """The equipment that can lose a part of its capacity, with the choices if it is counted."""
    return {
        name: range(int(usual) if usual <= MAX_CAPACITY_CHOICES and not usual % 1 else 0)
        for name, usual in plant.equipment.items()
        if usual > min((amount for _, amount in plant.takers(name)), default=usual)
    }


def _plant_of(screen: Screen) -> Plant:
    return screen.look.shift.plan.plant if screen.look else screen.plant


def _ends_to_offer(step: Task, now: datetime) -> Iterator[tuple[str, datetime]]:
    is_running = step.end_at > now
    yield "Now", now
    for minutes in END_STEPS_MINUTES:
        label = f"+{minutes} min" if is_running else f"In {minutes} min"
        yield label, max(step.end_at, now) + timedelta(minutes=minutes)


def aisles_page(names: Sequence[str]) -> str:
    """A list of aisles, each linked to the board below this page that has its name."""
    return _environment().get_template("aisles.html").render(names=names)


def error_page(text: str, *, retries: bool) -> str:
    """A page that says only what is wrong. With `retries`, it reloads itself."""
    return _environment().get_template("error.html").render(text=text, retries=retries)


@cache
def static_file(name: str) -> tuple[str, str]:
    """The text of the style sheet or the script, and its media type."""
    if name not in STATIC_FILES:
        raise HTTPException(404, "The board has no such file.")
    return _environment().get_template(name).render(), STATIC_FILES[name]


def _fill(template: str, screen: Screen, **values: object) -> str:
    clock, plant = screen.clock, _plant_of(screen)
    return (
        _environment()
        .get_template(template)
        .render(
            screen=screen,
            clock=clock,
            time=lambda at: clock.near(at, screen.at),
            minutes_since=lambda at: minutes_between(at, screen.at),
            plant=plant,
            ladles_text=partial(wording.ladles_text, plant),
            window_title=partial(wording.window_title, equipment=plant.equipment),
            can_be_undone=can_be_undone,
            unit_name=partial(wording.unit_name, equipment=plant.equipment),
            **values,
        )
    )


@cache
def _environment() -> Environment:
    """The report's environment, whose macros and tooltips the board uses too."""
    folders = [PackageLoader("smeltsched.board"), PackageLoader("smeltsched.report")]
    return template_environment().overlay(loader=ChoiceLoader(folders))
