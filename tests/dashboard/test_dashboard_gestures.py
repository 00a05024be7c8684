"""Refusals beside their fields, one side alone, a dead time for each edge, and a narrow window."""

# ruff: noqa: F811 (a test names the fixtures that are imported here)

import re
import threading

from dashboard_browser import browser, expect_state, launch, run, visit  # noqa: F401
from playwright.sync_api import expect
from serial_bench import PATIENCE_S, wait_for

import gatebench
from gatebench.device.sim import Sim


def remark(page, name):
    return page.locator(f".field:has([name={name}]) .remark")


def test_a_refusal_a_pair_of_dead_times_and_a_change_of_side(launch, visit):
    station, url = launch(board="pico-ucc21220")
    page, other = visit(url), visit(url)
    run(page)
    page.fill("[name=duty]", "150")
    page.press("[name=duty]", "Enter")
    expect(remark(page, "duty")).to_contain_text("Duty is at most 100 %")
    page.fill("[name=duty]", "10")
    expect(remark(page, "duty")).to_be_empty()
    page.fill("[name=deadtime_low_ns]", "400")
    page.press("[name=deadtime_low_ns]", "Enter")
    expect(other.locator("#waveform")).to_contain_text(re.compile("dead 200 ns.*dead 400 ns"))
    expect(other.locator("#notice")).to_be_hidden()
    expect(other.locator("[name=deadtime_low_ns]")).to_have_value("400")
    expect(other.locator("[name=side]")).to_be_disabled()

    other.click("#stop")
    other.select_option("#mode", "Sine")
    expect(other.locator("[name=deadtime_ns]")).to_have_value("400")
    other.select_option("#mode", "PWM")
    other.get_by_role("button", name="Start PWM").click()
    expect(other.locator("#achieved")).to_contain_text("200 ns before high, 400 ns before low")
    other.click("#stop")

    other.select_option("[name=side]", "low")
    expect(remark(other, "duty")).to_have_text("Give the low side's own share.")
    other.get_by_role("button", name="Start PWM").click()
    expect(other.locator("#notice")).to_contain_text("Nothing was sent. Duty")
    other.fill("[name=duty]", "40")
    other.fill("[name=ramp_ms]", "60000")
    other.click("#pwm")
    expect(other.locator("#achieved")).to_contain_text(re.compile("^60 s ramp to 40 %, now.*low side alone"))
    expect(other.locator("#waveform")).to_contain_text("stays off")
    assert station.watch.gd.status()["waveform"]["side"] == "low"


def test_a_narrow_window_a_double_click_a_refused_value_and_a_loading_black_box(launch, visit):
    station, url = launch()
    page, gd, released = visit(url), station.watch.gd, threading.Event()
    for width in (683, 560):
        page.set_viewport_size({"width": width, "height": 768})
        plots, start = (page.locator(place).bounding_box() for place in ("#plots", "#pwm"))
        assert start["x"] + start["width"] <= plots["x"] or start["y"] < plots["y"]
        expect(page.locator("#arm")).to_be_in_viewport()

    page.dblclick("#record", delay=150)
    volts = page.get_by_label("Set vbus")
    for typed in ("400", "9000"):
        volts.fill(typed)
        volts.press("Enter")
        wait_for(lambda: station.watch.injector.report()["values"]["vbus"] == 400)
    expect(page.locator("#notice")).to_contain_text("vbus spans")
    expect(volts).to_have_value("400")
    assert station.report()["recordings"]["active"]

    gd.arm()
    gd.sim.unplug("apwm_temp")
    expect(page.locator("#situation")).to_contain_text(re.compile("would be refused.*temp has a limit", re.S))
    gd.sim.glitch("flt", 1000)
    expect(page.locator("#blackbox-csv")).to_be_visible()
    expect(page.locator("#faults li > span")).to_have_text(re.compile(r"\d\d:\d\d:\d\d$"))
    last_trip = gd.last_trip
    gd.last_trip = lambda: released.wait(PATIENCE_S) and last_trip()
    gd.reset()
    gd.sim.set("vbus", 1000)
    expect(page.locator("#blackbox-note")).to_have_text("loading…")
    expect(page.locator("#blackbox-csv")).to_be_hidden()
    expect(page.locator("#blackbox-plots")).to_be_hidden()
    released.set()
    expect(page.locator("#blackbox-note")).to_contain_text("#2 overvoltage")


def test_a_scripts_page_offers_stop_alone_and_tells_of_a_slow_emulator(visit, monkeypatch):
    monkeypatch.setattr(Sim, "speed", lambda _: 0.2, raising=False)
    with gatebench.emulate("pico-ucc21220") as gd, gatebench.serve_dashboard(gd) as dashboard:
        gd.arm()
        page = visit(dashboard.url)
        expect(page.locator("button:visible")).to_have_text([re.compile("STOP")])
        expect(page.locator("#emulated")).to_contain_text("at 0.2 times real time")
        page.click("#stop")
        expect(page.locator("#situation")).to_contain_text("Stopped by the dashboard's STOP.")
