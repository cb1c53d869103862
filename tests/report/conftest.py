import pytest


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page offline. The test fails if it asks for anything, or logs anything."""
    path, trouble, contexts = tmp_path / "page.html", [], []

    def show(html, width=1440, **options):
        path.write_text(html, encoding="utf-8")
        viewport = {"width": width, "height": 900}
        contexts.append(browser.new_context(offline=True, viewport=viewport, **options))
        page = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda sent: sent.url == path.as_uri() or trouble.append(sent))
        page.goto(path.as_uri())
        return page

    yield show
    for context in contexts:
        context.close()
    assert trouble == []
