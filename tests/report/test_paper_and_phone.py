"""The report as the crew meets it: in real PDFs, and on a phone's first screen."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache

import pytest

from smeltsched import replan
from smeltsched.report.page import render
from tests.reactive.plans import example, solved
from tests.report.copper import copper
from tests.report.plans import cued, two_cycles

pytestmark = pytest.mark.slow

SHIFT = "Mon 5 Jan 07:00 to 19:00"
UPSETS = {
    "repair": ("09:25", {"delay_minutes": 40}),
    "recovery": ("07:35", {"down": {"cranes": 45, "B": 200}, "max_blows": 1}),
}
KINDS = ["plan", *UPSETS, "six converters", "copper"]


@cache
def report(kind):
    if kind == "copper":
        return render(cued(copper()))
    if kind not in UPSETS:
        return render(example(0.1) if kind == "plan" else solved("six-converters", 24))
    at, upset = UPSETS[kind]
    repair = replan(example(0.1), f"2026-01-05T{at}", **upset)
    return render(repair, revision=repair.revision, warnings=["FF1.level is stale."])


def printed(page, paper):
    """The words on each page of paper."""
    if not (pdftotext := shutil.which("pdftotext")):
        pytest.skip("There is no pdftotext on PATH.")
    pdf = page.pdf(format=paper, prefer_css_page_size=True)
    text = subprocess.check_output([pdftotext, "-raw", "-", "-"], input=pdf).decode()
    return [" ".join(each.split()) for each in text.split("\f")[:-1]]


@pytest.mark.parametrize("paper", ["A4", "Letter"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_prints_whole_on_two_pages_each_with_its_shift(show, kind, paper):
    page = show(report(kind))
    front, sheet = printed(page, paper)
    assert (SHIFT in front, SHIFT in sheet) == (True, True)
    for where, parts in (front, "#cost li, #soon li, #handover li"), (sheet, "#sheet .lists td"):
        texts = ("".join(text.split()) for text in page.locator(parts).all_inner_texts())
        assert [text for text in texts if text not in where.replace(" ", "")] == []


def test_a_page_that_cannot_be_avoided_has_its_shift_too(show):
    warnings = [f"Warning {n}: {'the reading is doubtful. ' * 20}" for n in range(30)]
    pages = printed(show(render(two_cycles(), warnings=warnings)), "Letter")
    assert len(pages) > 2
    for n, text in enumerate(pages, start=1):
        assert (SHIFT in text, f"Page {n} of {len(pages)}" in text) == (True, True)
    assert all(f"Warning {n}:" in " ".join(pages) for n in range(30))


def test_a_plants_name_stays_text_at_the_foot_of_a_page(show):
    name = '"; } </style><img src=x> \\41 é'
    plan = two_cycles()
    page = show(render(replace(plan, plant=plan.plant.model_copy(update={"name": name}))))
    assert page.locator("img").count() == 0
    assert f"{name} · 2026 · {SHIFT}" in printed(page, "A4")[1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_phones_first_screen_shows_the_next_task(show, kind):
    page = show(report(kind), width=360)
    box = page.locator("#first li").first.bounding_box()
    assert box["y"] + box["height"] < 400
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    if kind in UPSETS:
        assert page.locator("#soon li").first.bounding_box()["y"] < 600
