"""The page, in headless Chromium, against an emulated device."""

import csv
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import ExitStack
from itertools import pairwise

import pytest
from dashboard_bench import PATIENCE_S, cut_cable, served, state, station_on, wait_for
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=PATIENCE_S * 1000)
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        give_up = pytest.fail if os.environ.get("GATEBENCH_REQUIRE_BROWSER") else pytest.skip
        give_up("no chromium or google-chrome on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser):
    """Opens pages, none of which may raise an error, break its security policy or ask another host."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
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


def plotted(page, glyph):
    """The data of the first plot's first layer of that kind."""
    return page.evaluate(
        """(glyph) => Bokeh.documents[0].roots()[0].renderers
            .find((renderer) => renderer.glyph.type === glyph).data_source.data""",
        glyph,
    )


def test_a_run_a_fault_and_a_reset(launch, visit):
    station, url = launch()
    page = visit(url)
    expect(page.locator("#emulated")).to_be_visible()
    expect(page.locator("#lamp-en")).to_contain_text("disabled")
    page.fill("[name=freq_hz]", "100")
    page.fill("[name=duty]", "30")
    page.fill("[name=deadtime_ns]", "100")
    run(page)
    # 100 ns rounds up to 13 ticks of 8 ns.
    for words in ("on 2.896 µs", "on 6.896 µs", "dead 104 ns", "period 10 µs"):
        expect(page.locator("#waveform")).to_contain_text(words)

    page.fill("[name=deadtime_ns]", "50")
    page.press("[name=deadtime_ns]", "Enter")
    expect(page.locator("#notice")).to_contain_text("under the limit of 100")
    assert station.watch.gd.status()["waveform"]["deadtime_ns"] == 104

    inject(page, "Short circuit", "a_hi")
    expect_state(page, "fault")
    expect(page.locator("#lamp-flt")).to_contain_text("fault")
    expect(page.locator("#advice")).to_contain_text(re.compile("Shoot-through.*Discharge the bus"))
    expect(page.locator("#faults")).to_contain_text(re.compile("#1 desat.*100 kHz · 30 %"))
    expect(page.locator("#pwm")).to_be_disabled()
    wait_for(lambda: plotted(page, "Text")["text"] == ["#1"])

    inject(page, "Short circuit", "a_hi")
    page.click("#reset")
    expect_state(page, "armed")
    expect(page.locator("#lamp-flt")).to_contain_text("clear")
    expect(page.locator("#achieved")).to_have_text("every gate off")


def test_each_injection_trips_for_its_own_cause_and_is_recorded(launch, visit):
    page = visit(launch()[1])
    page.click("#record")
    run(page)
    inject(page, "Dip a supply", "VDD")
    expect(page.locator("#headline")).to_contain_text("UVLO")
    page.click("#reset")
    page.click("#pwm")
    inject(page, "Pull a wire", "apwm_temp")
    expect(page.locator("#headline")).to_have_text("Sensor lost")
    expect(page.locator("output").first).to_have_text("stuck")
    inject(page, "Pull a wire", "apwm_temp")
    page.click("#reset")
    expect_state(page, "armed")
    page.get_by_label("Set temp").fill("100")
    page.get_by_label("Set temp").press("Enter")
    expect(page.locator("#headline")).to_have_text("Overtemperature")
    wait_for(lambda: any(y > 95 for y in plotted(page, "Line")["y"]))
    assert plotted(page, "HSpan")["y"] == [85]

    page.click("#record")
    with page.expect_download() as download:
        page.click("#recordings a")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert {"running", "fault"} <= {row["state"] for row in rows}
    assert float(rows[-1]["temp_C"]) == pytest.approx(100, abs=2)
    for before, row in pairwise(rows):
        assert round((float(row["time_s"]) - float(before["time_s"])) * 1000) == 1 + int(row["lost_samples"])


def test_stop_is_always_in_view_and_on_two_keys(launch, visit):
    page = visit(launch()[1])
    page.click("#arm")
    for stop in (
        lambda: page.press("[name=duty]", "Escape"),
        lambda: page.press("#pwm", "Space"),
        lambda: page.click("#stop"),
    ):
        page.click("#pwm")
        expect_state(page, "running")
        stop()
        expect_state(page, "armed")
    page.set_viewport_size({"width": 420, "height": 400})
    page.locator("#faults").scroll_into_view_if_needed()
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)


def test_switching_lasts_until_the_last_page_closes_or_freezes(launch, visit):
    station, url = launch()
    first, second = visit(url), visit(url)
    run(first)
    first.close()
    second.fill("[name=duty]", "20")
    second.get_by_role("button", name="Apply").click()
    expect(second.locator("#achieved")).to_contain_text("20 %")

    debugger = second.context.new_cdp_session(second)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")
    wait_for(lambda: state(station) == "armed")
    debugger.send("Debugger.resume")
    expect(second.locator("#notice")).to_contain_text("no page was watching")

    second.click("#pwm")
    expect_state(second, "running")
    second.close()
    wait_for(lambda: state(station) == "armed")


def test_stale_data_and_lost_links_are_shown(tmp_path, visit):
    with station_on(tmp_path) as station:
        with served(station) as url:
            page = visit(url)
            answering, poll = threading.Event(), station.watch.poll
            station.watch.poll = lambda: answering.wait(2 * PATIENCE_S) and poll()
            expect_state(page, "stale")
            expect(page.locator("#plots")).to_have_css("filter", "grayscale(1)")
            expect(page.locator("#arm")).to_be_disabled()
            answering.set()
            expect_state(page, "off")

            cut_cable(station)
            expect(page.locator("#headline")).to_have_text("Link to the device lost.")
            page.click("#reconnect")
            expect_state(page, "off")
        expect(page.locator("#headline")).to_have_text("Link to gatebench lost.")
        page.click("#stop")
        expect(page.locator("#notice")).to_contain_text("STOP was not sent")


def test_text_from_the_device_stays_text(launch, visit):
    station, url = launch(
        typed=f"gd.board['name'] = gd.board['sensors'][0]['name'] = m = {MARKUP!r}; "
        "gd.bridge._latch(m, m, __import__('time').ticks_ms())"
    )
    page = visit(url)
    for place in ("#name", ".readout >> nth=0", "#injections", "#headline", "#detail", "#faults"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    station.submit("arm", {})
    expect(page.locator("#notice")).to_contain_text(MARKUP)
    page.click("#record")
    expect(page.locator("#record")).to_contain_text("End")
    assert re.fullmatch(r"[\w-]+\.csv", station.report()["recordings"]["files"][0]["name"])
    assert page.locator("img").count() == 0


def test_the_demo_ends_on_a_bench_that_is_switching(tmp_path, visit):
    command = [sys.executable, "-m", "gatebench", "demo", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            page = visit(next(line for line in process.stdout if line.startswith("http")).strip())
            expect_state(page, "running")
            reading = page.locator("output").last
            expect(reading).to_have_text(re.compile(r"[78]\d\d\.\d V"))
            expect(reading).not_to_have_text(reading.inner_text())
        finally:
            process.terminate()
    assert process.returncode == 0
