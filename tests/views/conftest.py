import os
import shutil

import pytest

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("KCOR_TEST_BROWSER") or shutil.which("chromium")
    if not path:
        pytest.skip("Chromium is not on PATH; install it, or set KCOR_TEST_BROWSER")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a page. Afterwards, it must have logged no error and asked for nothing but itself."""
    errors, requests, opened = [], [], []

    def open_page(path, width=1200):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    assert (errors, requests) == ([], opened)
