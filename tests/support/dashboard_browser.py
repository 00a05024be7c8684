"""Fixtures and gestures for tests of the page, in headless Chromium."""

import os
import shutil
from contextlib import ExitStack

import pytest
from dashboard_bench import served, station_on, without_lease
from playwright.sync_api import expect, sync_playwright
from serial_bench import PATIENCE_S

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        give_up = pytest.fail if os.environ.get("GATEBENCH_REQUIRE_BROWSER") else pytest.skip
        give_up("no chromium or google-chrome on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens pages, none of which may raise an error, break its security policy or ask another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    context.set_default_timeout(PATIENCE_S * 1000)
    complaints = []

    def open_page(url):
        page, origin = context.new_page(), url.partition("/?")[0] + "/"
        page.on("pageerror", complaints.append)
        page.on("console", lambda line: "Content Security" in line.text and complaints.append(line.text))
        page.on("request", lambda request: request.url.startswith(origin) or complaints.append(request.url))
        page.goto(url)
        expect(page.locator("#freshness")).to_have_text("live")
        return page

    yield open_page
    context.close()
    assert complaints == []


@pytest.fixture
def launch(tmp_path):
    with ExitStack() as stack:

        def start(**options):
            station = stack.enter_context(station_on(tmp_path, **options))
            without_lease(station)
            return station, stack.enter_context(served(station))

        yield start


def expect_state(page, name):
    expect(page.locator("#state")).to_have_text(name)


def run(page):
    page.click("#arm")
    page.click("#pwm")
    expect_state(page, "running")


def inject(page, group, label):
    page.get_by_role("group", name=group).get_by_role("button", name=label, exact=True).click()
