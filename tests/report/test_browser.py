import re

import pytest

from smeltsched.aisle.revision import compare
from smeltsched.report import overview
from smeltsched.report.page import render
from tests.report.plans import cued, two_cycles
from tests.report.tables import archive_tables, late

pytestmark = pytest.mark.slow

BLOW = '.tip[aria-label^="A: blow, charge 3"]'
HOSTILE = ("<img src=x onerror=alert(1)>", "</svg>$x^$ 炉 &amp;")


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def test_pointing_at_a_task_shows_its_details(show):
    page = show(render(two_cycles()))
    tooltip = page.get_by_role("tooltip")
    assert tooltip.is_hidden()
    page.hover(BLOW)
    assert tooltip.inner_text().splitlines() == [
        "A: blow, charge 3",
        "Mon 5 Jan 09:25 to 10:25",
        "60 min, emits",
        "This shift",
        "Cycle A-1",
    ]
    page.hover("h1")
    assert tooltip.is_hidden()


def test_without_scripts_a_task_still_has_its_title(show):
    page = show(render(two_cycles()), java_script_enabled=False)
    assert page.locator(".tip > title", has_text="Tap FF1 for A, charge 2").count() == 1


def test_on_a_phone_only_the_chart_scrolls_and_its_names_stay(show):
    old, new = two_cycles(), two_cycles(late_minutes=40)
    html = render(
        new, warnings=["x" * 200], revision=compare(old, new, "shift", "A crane is late.")
    )
    page = show(html, width=360, has_touch=True)
    assert overflow(page) <= 0
    assert page.locator("svg text", has_text="09:00").first.bounding_box()["height"] >= 11
    page.tap(BLOW)
    box = page.get_by_role("tooltip").bounding_box()
    assert 0 <= box["x"] < box["x"] + box["width"] <= 360
    names_at = page.locator(".margin").bounding_box()["x"]
    assert page.eval_on_selector(".scroller", "it => (it.scrollLeft = 500, it.scrollLeft)") == 500
    assert page.locator(".margin").bounding_box()["x"] == names_at


def test_in_print_the_charts_take_one_page_and_the_sheet_another(show):
    page = show(render(two_cycles()), width=700)
    page.emulate_media(media="print")
    assert page.locator(".hint").is_hidden()
    assert page.locator(".chart > svg").first.bounding_box()["width"] <= 700
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
    assert [int(width) > int(height) for width, height in sizes] == [True, False]


def test_names_stay_text(show):
    page = show(render(two_cycles(names=HOSTILE), warnings=HOSTILE, filled=HOSTILE))
    assert page.locator("img").count() == 0
    assert page.locator("#warnings li").all_inner_texts() == list(HOSTILE)
    assert page.locator(".converter caption").all_inner_texts() == [
        f"Converter {n}" for n in HOSTILE
    ]
    page.hover('.tip[aria-label*="1)>: blow, charge 3"]')
    assert page.get_by_role("tooltip").inner_text().startswith(HOSTILE[0])


def test_the_overview_fits_a_phone_and_has_tooltips(show):
    periods, tasks = archive_tables(4)
    recorded = periods.assign(actual_casts=1, unrecorded_minutes=40)
    page = show(overview.render(recorded, tasks, late(tasks)), width=360)
    assert overflow(page) <= 0
    assert "Waiting for a ladle" in page.locator("#lost").inner_text()
    page.hover(".tip >> nth=0")
    assert (
        page.get_by_role("tooltip").inner_text()
        == "1 cast planned a shift\nMon 5 Jan 07:00 to 19:00"
    )


def test_cues_stay_text_and_fit_a_phone(show):
    page = show(render(cued(two_cycles(names=HOSTILE))), width=360)
    assert page.locator("img").count() == 0
    assert f"6 min before {HOSTILE[0]}'s blow should end" in page.locator(".cue").all_inner_texts()
    assert overflow(page) <= 0


def test_cues_barely_lengthen_the_printed_sheet(show):
    heights = []
    for plan in (two_cycles(), cued(two_cycles())):
        page = show(render(plan), width=720)
        page.emulate_media(media="print")
        heights.append(page.locator("#sheet").bounding_box()["height"])
        assert page.pdf(prefer_css_page_size=True).count(b"/MediaBox") == 2
    assert heights[1] < 1.15 * heights[0]
