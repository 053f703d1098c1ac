"""Headless Chromium, for the tests of pages."""

import os
import shutil
from contextlib import contextmanager

import pytest

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


@contextmanager
def chromium():
    """Skips the test if there is none, except in CI."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS + ["--no-sandbox"] * as_root)
        yield browser
        browser.close()


@contextmanager
def opened(browser, url, width=1366, expected=()):
    """Fails on a console error that is not `expected`, and on a request for anything but the page's own."""
    # The browser is far from the scenarios' zone, so that times cannot be right by chance.
    page = browser.new_page(viewport={"width": width, "height": 800}, timezone_id="America/Los_Angeles")
    page.set_default_timeout(PATIENCE_MS)
    errors, requests = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    try:
        page.goto(url)
        yield page
    finally:
        page.close()
    assert [error for error in errors if not any(part in error for part in expected)] == []
    assert {request.partition("?")[0] for request in requests} <= {url, f"{url}data"}


def drawn(page, title):
    """The figure with this title, once plotly has drawn something in it."""
    figure = page.locator("figure:visible").filter(has=page.get_by_role("heading", name=title, exact=True))
    figure.scroll_into_view_if_needed()
    figure.locator(".plot .trace path, .plot .hm image").first.wait_for(state="attached")
    return figure


def traces(figure):
    return figure.locator(".plot").evaluate("plot => plot.data")


def draw_all(page):
    """Returns the figures' titles."""
    titles = page.locator("figure:visible h3").all_text_contents()
    for title in titles:
        drawn(page, title)
    return titles
