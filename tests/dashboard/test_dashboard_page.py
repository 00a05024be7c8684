"""The page, in headless Chromium, against an emulated device."""

# ruff: noqa: F811 (a test names the fixtures that are imported here)

import csv
import re
import threading
from itertools import pairwise

import pytest
from dashboard_bench import cut_cable, served, state, station_on
from dashboard_browser import browser, expect_state, inject, launch, run, visit  # noqa: F401
from harness import board_file
from playwright.sync_api import expect
from serial_bench import PATIENCE_S, wait_for

from gatebench.resources import BOARDS

MARKUP = "<img src=x onerror=alert(1)>"


def plotted(chart):
    """The trace's and the limits' values, as a person would read them off the labels of the y axis."""
    return chart.evaluate(
        """(chart) => {
            const all = (selector) => [...chart.querySelectorAll(selector)];
            const top = chart.querySelector("svg").y.baseVal.value;
            const [a, b] = all(".y").map((label) => [label.getAttribute("y") - top, +label.textContent]);
            const value = (px) => a[1] + ((px - a[0]) * (b[1] - a[1])) / (b[0] - a[0]);
            return {
                trace: all(".trace").flatMap((line) => [...line.points].map(({ y }) => value(y))),
                limits: all(".limit").map((line) => value(line.y1.baseVal.value)),
            };
        }"""
    )


def test_a_run_a_fault_and_a_reset(launch, visit):
    station, url = launch()
    page = visit(url)
    expect(page.locator("#emulated")).to_be_visible()
    expect(page.locator(".lamp b")).to_have_text(["FLT", "RDY", "RST/EN"])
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
    expect(page.locator("#forms")).to_contain_text("Dead time is at least 100 ns")
    assert station.watch.gd.status()["waveform"]["deadtime_ns"] == 104

    inject(page, "Short circuit", "a_hi")
    expect_state(page, "fault")
    expect(page.locator("#lamp-flt")).to_contain_text("fault")
    expect(page.locator("#advice")).to_contain_text(re.compile("Shoot-through.*Discharge the bus"))
    expect(page.locator("#faults")).to_contain_text(re.compile("#1 desat.*100 kHz · 30 %"))
    expect(page.locator("#pwm")).to_be_disabled()
    expect(page.locator("#plots text.mark")).to_have_text(["#1", "#1"])
    expect(page.locator("#blackbox-note")).to_have_text("#1 desat · 10,000 samples a second")
    expect(page.locator("#blackbox-plots")).to_contain_text(re.compile("°C at the fault.*V at the fault"))
    chart, volts = page.locator("#blackbox .chart").last, station.watch.gd.blackbox()["vbus"]
    assert plotted(chart)["trace"][-50:] == pytest.approx(volts[-50:], abs=0.1)
    chart.locator("line.mark").hover(force=True)
    expect(chart.locator(".cursor")).to_contain_text(f"0 ms: {volts[-1]:.2f} V")
    with page.expect_download() as download:
        page.click("#blackbox-csv")
    assert download.value.path().read_text() == station.watch.gd.last_trip().csv()

    inject(page, "Short circuit", "a_hi")
    page.click("#reset")
    expect_state(page, "armed")
    expect(page.locator("#blackbox-plots")).to_be_hidden()
    page.click("#blackbox-fold")
    expect(page.locator("#blackbox-plots")).to_be_visible()
    expect(page.locator("#lamp-flt")).to_contain_text("clear")
    expect(page.locator("#achieved")).to_have_text("every gate off")


def test_each_injection_trips_for_its_own_cause_and_is_recorded(launch, visit):
    page = visit(launch()[1])
    page.click("#record")
    run(page)
    inject(page, "Dip a supply", "VDD")
    expect(page.locator("#headline")).to_contain_text("UVLO")
    # The dip ends in device time, which a busy machine slows.
    expect(page.locator("#lamp-rdy span")).to_have_text("ready")
    page.click("#reset")
    page.click("#pwm")
    expect_state(page, "running")
    inject(page, "Pull a wire", "apwm_temp")
    expect(page.locator("#headline")).to_have_text("Sensor lost")
    expect(page.locator("output").first).to_have_text("stuck")
    inject(page, "Pull a wire", "apwm_temp")
    expect(page.locator("output").first).to_contain_text("°C")
    page.click("#reset")
    expect_state(page, "armed")
    page.get_by_label("Set temp").fill("100")
    page.get_by_label("Set temp").press("Enter")
    expect(page.locator("#headline")).to_have_text("Overtemperature")
    chart = page.locator("#plots .chart").first
    wait_for(lambda: max(plotted(chart)["trace"]) == pytest.approx(100, abs=2))
    assert plotted(chart)["limits"] == pytest.approx([85], abs=0.01)
    expect(chart.locator(".gap")).not_to_have_count(0)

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
    del station.patience_s
    wait_for(lambda: state(station) == "armed")
    station.patience_s = 10 * PATIENCE_S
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
            del station.stale_s
            expect_state(page, "stale")
            expect(page.locator("#plots")).to_have_css("filter", "grayscale(1)")
            expect(page.locator("#arm")).to_be_disabled()
            answering.set()
            station.stale_s = 10 * PATIENCE_S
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
        "sim.glitch('flt', 100); gd.bridge.wait_samples(2); "
        "gd.bridge.blackbox_fault().update(cause=m, detail=m)"
    )
    station.watch.injector.spans[MARKUP] = [0, 100]
    page = visit(url)
    for place in ("#name", ".readout >> nth=0", "#injections", "#headline", "#detail", "#faults"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    station.submit("arm", {})
    expect(page.locator("#notice")).to_contain_text(MARKUP)
    page.click("#record")
    expect(page.locator("#record")).to_contain_text("End")
    assert re.fullmatch(r"[\w-]+\.csv", station.report()["recordings"]["files"][0]["name"])
    assert page.locator("img").count() == 0


def shown(page):
    """The lamps, the fields, the plots and the injections."""
    places = (".lamp b", "#forms input", ".readout b", "#injections > span")
    return [
        page.locator(place).evaluate_all(
            "nodes => nodes.map((node) => node.name ?? node.textContent).join(' ')"
        )
        for place in places
    ]


@pytest.mark.parametrize(
    ("board", "lamps", "fields", "drawn"),
    [
        (
            "pico-ucc21220",
            "DIS",
            "freq_hz duty deadtime_ns deadtime_low_ns ramp_ms",
            "a_hi.*a_lo.*on 4.8 µs.*dead 200 ns",
        ),
        ("pico-ucc20225", "DIS", "freq_hz duty ramp_ms", "pwm.*a_lo_out.*on 5 µs.*on 4.8 µs.*dead 200 ns"),
        ("pico-ucc27524", "ENA ENB", "freq_hz duty deadtime_ns ramp_ms", "ch_a.*ch_b.*on 3.8 µs.*on 3.8 µs"),
    ],
)
def test_a_plain_driver_shows_only_what_it_has(launch, visit, board, lamps, fields, drawn):
    page = visit(launch(board=board)[1])
    shorts = "Pin to GND Pin to 3V3" + " Pin to pin" * (board != "pico-ucc20225")
    assert shown(page) == [lamps, fields, "", "Dip a supply Pull a wire " + shorts]
    expect(page.locator("#unseen")).to_be_visible()
    expect(page.locator(".lamp.good")).to_have_count(0)
    run(page)
    expect(page.locator(".lamp.good")).to_have_count(len(lamps.split()))
    expect(page.locator("#waveform")).to_contain_text(re.compile(drawn))


def test_a_supervised_controller_shows_its_output_and_its_hiccup(launch, visit):
    page = visit(launch(board="pico-ucc280x")[1])
    assert shown(page) == [
        "REF SHUTDOWN",
        "freq_hz",
        "out_duty out_freq",
        "Short circuit Dip a supply Pull a wire Pin to GND Pin to 3V3",
    ]
    page.click("#arm")
    expect(page.locator("output")).to_have_text(["idle", "idle"])
    page.click("#pwm")
    expect(page.locator("output")).to_have_text(["40.0 %", "56.0 kHz"])
    inject(page, "Short circuit", "gate")
    expect(page.locator("#headline")).to_have_text("Overcurrent")


def test_independent_channels_have_a_duty_each(launch, visit, tmp_path):
    shipped = (BOARDS / "pico-ucc27524.toml").read_text()
    text = re.sub(r"(?m)^.*deadtime_ns.*$", "", shipped).replace('"push-pull"', '"independent"')
    (tmp_path / "two.toml").write_text(text)
    station, url = launch(board=tmp_path / "two.toml")
    page = visit(url)
    page.get_by_label("Duty ch_b").fill("70")
    run(page)
    assert station.watch.gd.status()["waveform"]["duty"] == pytest.approx([0.4, 0.7])
    expect(page.locator("#waveform")).to_contain_text(re.compile("on 4 µs.*on 7 µs"))
    expect(page.get_by_label("Duty ch_a")).to_have_value("40")

    page.get_by_label("Duty ch_b").focus()  # With the caret in it, it goes on showing 70.
    station.watch.gd.pwm(duty=[0.4, 0.1])
    page.get_by_label("Duty ch_a").fill("20")
    page.get_by_label("Duty ch_a").press("Enter")
    expect(page.locator("#achieved")).to_contain_text("20 %, 10 %")


def test_apply_leaves_alone_a_dead_time_that_is_no_round_number(launch, visit):
    station, url = launch(board="f446-ucc21220")
    page = visit(url)
    run(page)
    page.fill("[name=duty]", "20")
    page.click("#pwm")
    expect(page.locator("#achieved")).to_contain_text("20 %")
    assert station.watch.gd.status()["waveform"]["deadtime_ns"] == pytest.approx(34 * 1000 / 168)


def test_the_page_counts_a_cool_down_until_stop_cancels_the_shot(launch, visit, tmp_path):
    slow_to_cool = "cooldown_ms = 100", "cooldown_ms = 600_000"
    page = visit(launch(board=board_file(tmp_path, slow_to_cool, board="pico-ucc21220-full-bridge"))[1])
    page.click("#arm")
    page.select_option("#mode", "Double pulse, by width")
    page.fill("[name=first_ns]", "2")
    page.click("#by-width")
    expect(page.locator("#headline")).to_have_text("Cooling down.")
    page.click("#stop")
    expect(page.locator("#headline")).to_have_text("Armed.")


def test_a_full_bridge_is_tested_shot_and_switched_in_each_mode(launch, visit):
    station, url = launch(board="pico-ucc21220-full-bridge")
    page = visit(url)
    inject(page, "Pin to pin", "b_hi+b_lo")
    page.select_option("#mode", "Self-test")
    page.click("#selftest")
    expect(page.locator("#findings")).to_contain_text(re.compile("b_hi on GP4.*shorted to b_lo.*solder"))
    inject(page, "Pin to pin", "b_hi+b_lo")
    page.click("#selftest")
    expect(page.locator("#findings")).to_contain_text(re.compile("^Nothing found.*driver supplies"))
    station.watch._selftest_epoch_s -= 600
    expect(page.locator("#findings-age")).to_contain_text(re.compile("Checked 1[01] min ago"))

    page.click("#arm")
    page.select_option("#mode", "Double pulse, by current")
    for name, value in (("bus_volts", "400"), ("inductance_uh", "100"), ("current_amps", "8")):
        page.fill(f"[name={name}]", value)
    station.watch.gd.sim.record()
    page.press("[name=current_amps]", "Enter")
    page.dblclick("#by-current")
    expect(page.locator("#achieved")).to_contain_text(
        re.compile(r"shot 1 at \d\d:\d\d:\d\d: a_lo 2 µs, 2 µs, 1 µs · 8 A, 12 A peak")
    )
    expect(page.locator("#waveform")).to_contain_text(re.compile("on 2 µs.*on 1 µs.*gap 2 µs"))

    page.select_option("#mode", "Sine")
    page.fill("[name=fundamental_hz]", "200")
    page.fill("[name=freq_hz]", "5")
    page.fill("[name=index]", "0.8")
    assert len(station.watch.gd.sim.edges("a_lo")) == 1 + 4
    page.click("#sine")
    expect(page.locator("#waveform")).to_contain_text(re.compile("a_hi duty.*b_hi duty.*cycle (5|4.99)"))

    page.select_option("#mode", "PWM")
    page.fill("[name=phase_deg]", "144")
    page.fill("[name=ramp_ms]", "1")
    page.get_by_role("button", name="Start PWM").click()
    expect(page.locator("#achieved")).to_contain_text("144° lag · 1 ms ramp")


def test_a_current_shows_its_warning_while_disarmed_and_its_trip_is_not_blamed_on_the_comparator(
    launch, visit
):
    station, url = launch(board="pico-current-trip")
    page = visit(url)
    readout = page.locator(".readout").first
    expect(readout).to_contain_text("limits -25 to 25 A")
    station.watch.injector.set("load", -21)
    expect(readout.locator("output.warning")).to_have_text("-21.0 A")
    run(page)
    station.watch.injector.set("load", -27)
    expect(readout.locator("output.over")).to_have_text("-27.0 A")
    expect(page.locator("#situation")).to_contain_text("saturating load")
    expect(page.locator("#blackbox-note")).to_contain_text("· 250 samples a second")
