"""The board in a real Chromium, on the real clock. Each test runs alone and inside Airflow."""

import json
import re
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import expect

from smeltsched.aisle.checker import check
from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.archive.archive import Archive
from smeltsched.archive.logbook import latest_entry
from smeltsched.archive.plan_files import read_summary
from smeltsched.board.logins import add_login
from tests.board.servers import PASSWORD, airflow, serving
from tests.board.shifts import MARKUP, copy_of, shift_in_progress

pytestmark = pytest.mark.slow

PHONE, SMALL_PHONE, WALL = (390, 664), (360, 560), (1920, 1080)
# Far above need: a first report waits for the solvers to load, perhaps on a busy machine.
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module", params=["alone", "airflow"])
def host(request, tmp_path_factory):
    """Airflow, or None for a board on its own."""
    if request.param == "alone":
        yield None
    else:
        with airflow(tmp_path_factory.mktemp("airflow")) as server:
            yield server


@pytest.fixture(scope="module")
def in_progress(host, tmp_path_factory):
    """It is made again for each host, so that the clock has not run far from it."""
    return shift_in_progress(tmp_path_factory.mktemp("shift"))


@dataclass
class Site:
    """One aisle's board, with its archive and a way to open it as someone."""

    url: str
    job: object
    server: object
    context_of: object
    trouble: list

    def open(self, size=PHONE, user="ann"):
        page = self.context_of(user, size).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", self.trouble.append)
        page.on("dialog", self.trouble.append)
        page.on("request", lambda sent: self._own(sent.url) or self.trouble.append(sent))
        page.goto(self.url)
        return page

    def _own(self, url):
        return url.startswith((self.url, "data:"))

    @property
    def archive(self):
        return Archive.open(self.job.archive)

    @property
    def in_force(self):
        return self.archive.manifest(*self.archive.revisions().popitem())


@pytest.fixture
def site_of(host, browser, tmp_path):
    stack, trouble = ExitStack(), []

    def context_of(user, size):
        options = {"viewport": {"width": size[0], "height": size[1]}, "has_touch": size != WALL}
        if user and not host:
            options["http_credentials"] = {"username": user, "password": PASSWORD}
        context = stack.enter_context(browser.new_context(**options))
        if user and host:
            login = {"username": user, "password": PASSWORD}
            answer = context.request.post(f"{host.url}/auth/token", data=login, timeout=PATIENCE_MS)
            token = {"name": "_token", "value": answer.json()["access_token"], "url": host.url}
            context.add_cookies([token])
        return context

    def site_of(template):
        job = copy_of(template, tmp_path / "aisle")
        if host:
            url = host.add(job, historian_connection="historian")
            return Site(url, job, None, context_of, trouble)
        add_login(logins := tmp_path / "logins.toml", "ann", PASSWORD)
        add_login(logins, "vic", PASSWORD, may_report=False)
        url, server = stack.enter_context(serving(job, tmp_path, "--logins", logins))
        return Site(url, job, server, context_of, trouble)

    with stack:
        yield site_of
    assert trouble == []


@pytest.fixture
def site(site_of, in_progress):
    return site_of(in_progress)


def press(page, *names):
    for name in names:
        page.get_by_role("button", name=name).first.click()


def confirm(page, why, revision):
    expect(page.locator("#answer")).to_contain_text("What it costs")
    expect(page.locator("#answer")).to_contain_text("Not published yet")
    page.get_by_label("Why").fill(why)
    press(page, "Confirm and publish")
    expect(page.locator("#answer")).to_contain_text(f"Published: revision {revision}")
    press(page, "Close")
    expect(page.locator("#revision")).to_have_text(f"revision {revision}")


def assert_on_first_screen(page, *selectors):
    """Whole, unscrolled, and clear of the button that a phone keeps at its foot."""
    size, button = page.viewport_size, page.locator("#opener").bounding_box()
    foot = button["y"] if button["y"] > size["height"] / 2 else size["height"]
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    for selector in selectors:
        box = page.locator(selector).first.bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= foot + 1, selector
        assert 0 <= box["x"] < box["x"] + box["width"] <= size["width"] + 1, selector


def test_the_first_screen_answers_on_a_phone_and_on_a_wall(site):
    for size in (SMALL_PHONE, PHONE, WALL):
        page = site.open(size)
        seen = page.evaluate("fetch('api/now').then(answer => answer.json())")
        assert (seen["revision"], seen["alarms"]) == (1, [])
        assert_on_first_screen(page, "#late", "#casts", "#data", "#next li >> nth=1", "#converters")
        page.eval_on_selector("#late strong", "it => { it.textContent = '12 h 51 min late' }")
        page.eval_on_selector("#data strong", "it => { it.textContent = '3 h 10 min old' }")
        assert_on_first_screen(page, "#data")
        page.reload()
        expect(page.locator("#late")).to_contain_text(re.compile("On time|min (late|early)"))
        expect(page.locator("#casts")).to_contain_text(re.compile(r"\d done, \d to go"))
        expect(page.locator("#data")).to_contain_text(re.compile(r"\d min old"))
        for row, converter in zip(
            page.locator("#converters tr").all(), seen["converters"], strict=True
        ):
            assert re.search(rf"(?is){converter['activity']}.*\d\d:\d\d", row.inner_text())
        tap = next(task for task in seen["next"] if task["task"] == "tap")
        row = page.locator("#next li", has_text=tap["title"]).first
        expect(row).to_contain_text(tap["cue"].partition(",")[0])
        line = page.locator("#now path").first.bounding_box()
        assert 0 < line["x"] < size[0], "The chart is scrolled to the now line."
    assert_on_first_screen(page, "#next li >> nth=4", "#chart .scroller")
    assert page.locator("#next li strong").first.bounding_box()["height"] >= 24

    page.get_by_role("link", name="Cranes").click()
    jobs = page.locator("#next li strong").all_inner_texts()
    assert len(jobs) > 5
    assert all(job.startswith(("Tap", "Pour")) for job in jobs)
    page.get_by_role("navigation").get_by_role("link", name="C", exact=True).click()
    assert all(
        re.search(r"\bC\b", job) for job in page.locator("#next li strong").all_inner_texts()
    )
    page.get_by_role("link", name="Handover").click()
    expect(page.locator("#handover")).to_contain_text("Ladles in transit")
    page.get_by_role("link", name="Sheet").click()
    expect(page.locator("h1")).to_contain_text("Shift plan")


def test_each_kind_of_report_is_published_and_reaches_another_screen(site):
    page, wall = site.open(), site.open(WALL, "vic")
    expect(wall.get_by_role("button")).to_have_count(0)

    press(page, "Report an upset", "A step will end", "C's blow")
    ends = page.get_by_role("button", name="+30 min").locator("strong").inner_text()
    press(page, "+30 min")
    expect(page.locator("#answer")).to_contain_text(f"C's blow will end at {ends}")
    assert site.in_force.revision == 1
    confirm(page, "Cold matte", 2)
    expect(wall.locator("#converters tr", has_text=f"until {ends}")).to_contain_text("min late")
    expect(wall.locator("#news")).to_contain_text("Reported by ann: Cold matte.")

    press(page, "Report an upset", "A unit is down")
    page.get_by_role("radio", name="Caster").check()
    press(page, "90 min")
    confirm(page, "Mould stuck", 3)

    press(page, "Report an upset", "The SO2 limit is cut")
    page.get_by_role("radio", name="1").check()
    page.get_by_label("Or until").filter(visible=True).fill(ends)
    page.keyboard.press("Enter")
    confirm(page, "Still air", 4)

    press(page, "Report an upset", "A level was sounded")
    page.get_by_role("radio", name="FF1").check()
    page.get_by_label("Level, in ladles").fill("95")
    press(page, "See the repair")
    expect(page.locator("#refusal")).to_contain_text("FF1 is full at 12 ladles")
    page.get_by_label("Level, in ladles").fill("9,5")
    press(page, "See the repair")
    confirm(page, "Gauge in doubt", 5)
    assert_on_first_screen(page, "#late", "#next li", "#converters")

    plan = site.archive.plan(site.in_force)
    assert check(plan).passed
    assert {type(window) for window in plan.state.windows} == {DownWindow, BlowWindow}
    assert plan.state.furnaces["FF1"].level_ladles == pytest.approx(9.5, abs=0.5)
    reports = read_summary(site.archive.reader(site.in_force)).reports
    assert [(each.upset.kind, each.made.who) for each in reports] == [
        (kind, "ann") for kind in ("ends", "down", "max_blows", "sounding")
    ]

    page.locator("#reports li", has_text="caster").get_by_role("button", name="It is over").click()
    confirm(page, "Mended", 6)
    assert [type(each) for each in site.archive.plan(site.in_force).state.windows] == [BlowWindow]
    expect(wall.locator("#reports")).to_contain_text("ann withdrew it: Mended")

    page.locator("#reports li", has_text="C's blow").get_by_role("button", name="Undo").click()
    confirm(page, "Wrong converter", 7)
    expect(wall.locator("#converters")).not_to_contain_text(ends)


def test_a_lost_connection_is_unmistakable_and_the_board_comes_back(site):
    page = site.open()
    expect(page.locator("#lost")).to_be_hidden()
    page.context.set_offline(True)
    expect(page.locator("#lost")).to_contain_text(re.compile(r"NOT LIVE.* at \d\d:\d\d"))
    page.mouse.wheel(0, 600)
    expect(page.locator("#lost")).to_be_in_viewport(ratio=1)
    assert page.locator("#next li").count()
    press(page, "Report an upset")
    expect(page.locator("#refusal")).to_contain_text("does not answer")
    press(page, "Close")
    page.context.set_offline(False)
    expect(page.locator("#lost")).to_be_hidden()

    if site.server:
        site.server.stop()
        expect(page.locator("#lost")).to_contain_text("The server does not answer.")
    else:
        page.context.clear_cookies()
        expect(page.locator("#lost")).to_contain_text("You are logged out.")


def test_stale_data_is_unmistakable(site_of, in_progress, tmp_path):
    history = Path(copy_of(in_progress, tmp_path / "cut").historian)
    rows = history.read_text().splitlines()
    history.write_text("\n".join(rows[: len(rows) // 3]))
    page = site_of(tmp_path / "cut").open()
    expect(page.locator("#alarms")).to_contain_text("STALE DATA. No fresh reading since")
    expect(page.locator("#data")).to_contain_text("stale")
    assert_on_first_screen(page, ".alarm:visible", "#data", "#next li", "#converters")


def test_markup_stays_text(site_of, tmp_path_factory):
    names = {
        "C": MARKUP,
        "FF1": "F'\"</script>&amp;",
        "Example aisle (simulated data)": "<b>{{ 7*7 }}",
    }
    site = site_of(shift_in_progress(tmp_path_factory.mktemp("markup"), names))
    page = site.open()
    expect(page.locator("h1")).to_have_text("<b>{{ 7*7 }}")
    press(page, "Report an upset", "A step will end", f"{MARKUP}'s blow", "+30 min")
    expect(page.locator("#answer")).to_contain_text(f"{MARKUP}'s blow will end")
    confirm(page, why := f"</li>{MARKUP}", 2)
    press(page, "Report an upset", "A unit is down")
    page.get_by_role("radio", name=names["FF1"]).check()
    press(page, "30 min")
    confirm(page, why, 3)
    expect(page.locator("#reports")).to_contain_text(f"{names['FF1']} is down")
    expect(page.locator("#reports")).to_contain_text(f"ann: {why}")
    assert page.locator("img").count() == 0
    assert_on_first_screen(page, "#late")
    page.locator("#converters a", has_text=MARKUP).click()
    expect(page.locator("#next h2")).to_have_text(f"Next for {MARKUP}")
    assert page.locator("img").count() == 0


REPORT = {"report": {"kind": "down", "unit": "caster", "minutes": 30}, "who": "X", "why": "Y"}


def test_an_anonymous_or_a_read_only_report_is_refused(site):
    for user, code in ((None, 401), ("vic", 403)):
        request = site.context_of(user, PHONE).request
        assert request.post(f"{site.url}api/reports", data=REPORT).status == code
    anonymous = site.context_of(None, PHONE).request
    assert {anonymous.get(site.url + path).status for path in ("", "api/now", "sheet")} == {401}
    send = """body => fetch("api/reports", {method: "POST", body: JSON.stringify(body),
        headers: {"Content-Type": "application/json"}}).then(answer => answer.status)"""
    assert site.open(user="vic").evaluate(send, REPORT) == 403
    assert (latest_entry(site.archive).number, site.in_force.revision) == (0, 1)


@pytest.mark.parametrize("name", ["other.test", "127.0.0.1"])
def test_another_sites_page_can_neither_report_nor_frame_the_board(site, tmp_path, name):
    """Another port of the same host is sent the login's cookie, so that is tried too."""
    body = json.dumps(REPORT)
    (tmp_path / "index.html").write_text(
        f'<iframe src="{site.url}"></iframe>'
        f'<form method="post" enctype="text/plain" action="{site.url}api/reports">'
        f"<input name='{body[:-2]}' value='\"}}'></form>"
    )
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        Thread(target=other.serve_forever, daemon=True).start()
        page = site.open().context.new_page()
        page.goto(f"http://{name}:{other.server_port}/")
        other.shutdown()
    assert page.frames[1].locator("#open").count() == 0
    send = """([url, body, mode]) => fetch(url, {method: "POST", body, mode, credentials: "include",
        headers: {"Content-Type": "application/json"}}).then(() => {}, () => {})"""
    for mode in ("cors", "no-cors"):
        page.evaluate(send, [f"{site.url}api/reports", body, mode])
    with page.expect_navigation() as answer:
        page.evaluate("document.forms[0].submit()")
    # Airflow's cookie does not go to another site at all.
    assert answer.value.status in ({403} if name == "127.0.0.1" else {401, 403})
    assert (latest_entry(site.archive).number, site.in_force.revision) == (0, 1)
