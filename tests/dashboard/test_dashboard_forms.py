"""The page sends what its user meant, and keeps its STOP whatever else fails."""

# ruff: noqa: F811 (a test names the fixtures that are imported here)

import json
import re

from dashboard_bench import carry_out, state
from dashboard_browser import browser, expect_state, inject, launch, run, visit  # noqa: F401
from harness import board_file
from playwright.sync_api import expect
from serial_bench import wait_for

from gatebench.errors import LineNoise

PLAIN = "pico-ucc21220-full-bridge"  # It has no plots, which makes its page cheap.


def type_into(field, keys):
    field.select_text()
    field.press_sequentially(keys)


def named(page, name):
    return page.locator(f"[name={name}]")


def commands_to(station):
    """A list that gains each command from the pages, but for STOP."""
    commands, submit = [], station.submit

    def note(call, arguments, *answer):
        commands.append(json.loads(json.dumps([call, arguments])))
        submit(call, arguments, *answer)

    station.submit = note
    return commands


def test_each_number_field_takes_a_decimal_comma_and_drops_no_key(launch, visit):
    station, url = launch(board=PLAIN)
    page = visit(url)
    page.click("#arm")
    expect_state(page, "armed")
    commands = []
    station.submit = lambda call, arguments, answer, _: (commands.append(arguments), answer(False))
    for mode, expected in {
        "PWM": {"freq_hz": 2500, "duty": 0.025, "deadtime_ns": [2.5, 2.5], "phase_deg": 2.5, "ramp_ms": 2.5},
        "Sine": {"fundamental_hz": 2.5, "index": 2.5, "freq_hz": 2500, "deadtime_ns": 2.5},
        "Double pulse, by width": {"gate": "a_lo", "first_ns": 2500, "gap_ns": 2500, "second_ns": 2500},
        "Double pulse, by current": {"gate": "a_lo", "gap_ns": 2500, "second_ns": 2500}
        | {"bus_volts": 2.5, "inductance_uh": 2.5, "current_amps": 2.5},
    }.items():
        page.select_option("#mode", mode)
        for field in page.locator("#forms input").all():
            type_into(field, "2,5")
        page.click("#forms button")
        assert wait_for(lambda: commands and commands.pop()) == expected

    for keys in ("47u", "4,7,5", "47 5", "1,200", "0x10", "1e999", " "):
        type_into(named(page, "inductance_uh"), keys)
        expect(named(page, "inductance_uh")).to_have_value(keys)
        page.click("#by-current")
        expect(page.locator("#notice")).to_contain_text("Nothing was sent. Inductance")
    assert commands == []


def test_apply_sends_only_what_was_edited_and_marks_what_differs(launch, visit):
    station, url = launch(board=PLAIN)
    first, second, commands = visit(url), visit(url), commands_to(station)
    type_into(named(first, "duty"), "60")
    run(first)
    expect(named(second, "duty")).to_have_value("60")
    named(first, "duty").focus()
    type_into(named(second, "duty"), "10")
    expect(second.locator(".differs")).to_contain_text("device: 60 %")
    second.keyboard.press("Enter")
    expect(first.locator(".differs")).to_contain_text("device: 10 %")
    expect(named(first, "duty")).to_have_value("60")  # The caret is in it.

    type_into(named(first, "freq_hz"), "50")
    first.keyboard.press("Enter")
    expect(first.locator("#achieved")).to_contain_text("50 kHz · 10 %")
    assert commands[-1] == ["adjust", {"mode": "pwm", "freq_hz": 50_000}]
    expect(named(first, "duty")).to_have_value("10")
    expect(first.locator(".differs")).to_have_count(0)

    # The second page's caret never left the duty that it applied, and that is no longer an edit.
    assert carry_out(station, "adjust", mode="pwm", duty=0.3)
    expect(second.locator(".differs")).to_contain_text("device: 30 %")
    type_into(named(second, "phase_deg"), "90")
    type_into(named(second, "deadtime_ns"), "1")
    second.keyboard.press("Enter")
    expect(second.locator("#forms")).to_contain_text("Dead time is at least")
    type_into(named(second, "deadtime_ns"), "300")
    second.keyboard.press("Enter")
    expect(second.locator("#achieved")).to_contain_text("304 ns dead time")
    assert commands[-1] == ["adjust", {"mode": "pwm", "deadtime_ns": [300, None], "phase_deg": 90}]

    first.click("#stop")
    first.select_option("#mode", "Sine")
    expect(named(first, "deadtime_ns")).to_have_value("300")
    type_into(named(first, "deadtime_ns"), "400")
    first.select_option("#mode", "PWM")
    expect(named(first, "deadtime_ns")).to_have_value("400")
    second.reload()
    expect(named(second, "deadtime_ns")).to_have_value("300")


def test_no_key_fires_twice_undoes_a_stop_or_is_lost_to_a_list(launch, visit):
    station, url = launch(board=PLAIN)
    page, commands = visit(url), commands_to(station)
    page.click("#arm")
    page.select_option("#mode", "Double pulse, by width")
    type_into(named(page, "first_ns"), "3")
    expect(page.locator("#by-width")).to_be_enabled()
    page.focus("#by-width")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("#achieved")).to_contain_text("shot 1 at")
    expect(page.locator("#by-width")).to_be_enabled()
    page.keyboard.press("Enter")

    page.select_option("#mode", "PWM")
    page.click("#pwm")
    expect(page.locator("#pwm")).to_have_text("Apply")
    station.watch.gd.stop()
    expect(page.locator("#pwm")).to_have_text("Start PWM")
    expect(page.locator("#pwm")).to_be_enabled()
    page.keyboard.press("Enter")  # This was meant for Apply, which had the focus.

    type_into(named(page, "duty"), "40")  # If that had started it, this edit would go as a further command.
    page.click("#pwm")
    expect(page.locator("#achieved")).to_contain_text("40 %")
    assert [call for call, _ in commands] == ["arm", "double_pulse", "pwm", "pwm"]
    page.click("#mode")
    page.keyboard.press("Escape")
    expect_state(page, "armed")
    # Only a list of size 1 drops down, and a headless browser does not always show what that does to keys.
    page.select_option("#mode", "Double pulse, by width")
    assert page.locator("select").evaluate_all("lists => lists.map((list) => list.size)") == [6, 4]


def test_a_burst_can_be_cut_short_and_each_short_circuit_shot_needs_a_tick(launch, visit, tmp_path):
    station, url = launch(board=board_file(tmp_path, append="[switch]\nwithstand_us = 3\n"))
    page, commands = visit(url), commands_to(station)
    type_into(named(page, "deadtime_ns"), "800")
    run(page)
    expect(page.locator("#pwm")).to_have_text("Apply")
    page.click("#pwm")  # Nothing is edited, so nothing is sent.
    page.click("#stop")
    page.select_option("#mode", "Burst")
    type_into(named(page, "count"), "1e7")  # This lasts 500 s at 20 kHz.
    page.click("#burst")
    expect_state(page, "running")
    assert commands[2:] == [
        ["burst", {"count": 10**7, "freq_hz": 20_000, "duty": 0.5, "deadtime_ns": 800, "side": "both"}]
    ]
    page.click("#disarm")
    expect_state(page, "off")

    page.click("#arm")
    page.select_option("#mode", "Short-circuit test")
    type_into(named(page, "width_ns"), "2")
    fire, tick = page.locator("#short_circuit"), page.get_by_role("checkbox")
    for verdict in ("FLT did NOT fall", "FLT fell"):
        expect(tick).to_be_enabled()
        expect(fire).to_be_disabled()
        tick.check()
        fire.click()
        expect(page.locator("#notice")).to_contain_text(verdict)
        station.watch.gd.sim.desat("a_lo")


def test_a_shot_at_the_measured_voltage_a_fault_and_a_reload(launch, visit, tmp_path):
    station, url = launch(board=board_file(tmp_path, ("[pulse]", "[pulse]\ninductance_uh = 200")))
    page = visit(url)
    expect(page.locator(".readout .sure")).to_have_text(
        ["not sure ever to trip", re.compile(r"^sure to trip by 9[4-9]\d(\.\d)? V")]  # 900 V and its error
    )
    page.click("#arm")
    type_into(page.get_by_label("Set vbus"), "400,5\n")
    wait_for(lambda: station.watch.injector.report()["values"]["vbus"] == 400.5)
    expect(page.locator("output").last).to_have_text(re.compile(r"^(39|40)\d"))
    page.select_option("#mode", "Double pulse, by width")
    type_into(named(page, "first_ns"), "20")  # 400 V for 21 us is 42 A in 200 uH.
    page.click("#by-width")
    expect(page.locator(".field:has([name=first_ns])")).to_contain_text("is at most 20 A")
    page.select_option("#mode", "Double pulse, by current")
    expect(named(page, "inductance_uh")).to_have_value("200")
    type_into(named(page, "current_amps"), "8")
    page.click("#by-current")
    expect(page.locator("#achieved")).to_contain_text(re.compile(r"A peak · at (39|40)\d(\.\d)? V"))

    inject(page, "Dip a supply", "VDD")
    expect_state(page, "fault")
    page.reload()
    expect(page.locator("#blackbox-plots")).to_contain_text("at the fault")
    expect(page.locator("#gates")).to_be_hidden()
    station.stop, stopped = lambda: stopped.append(True), []
    page.keyboard.press("Escape")
    wait_for(lambda: stopped)
    expect(page.locator("#notice")).not_to_contain_text("panel failed")
    page.click("#blackbox-fold")
    expect(page.locator("#waveform")).to_contain_text("gap 2 µs")


def test_an_error_in_a_panel_or_a_frame_touches_neither_the_link_nor_stop(launch, visit):
    station, url = launch(board=PLAIN)
    page, report, beats = visit(url), station.report, []
    run(page)
    station.heard_from_page = lambda: beats.append(True)

    def send_only(**spoilt):
        station.report = lambda: report() | spoilt
        beats.clear()
        wait_for(lambda: len(beats) > 3)

    send_only(timing={"kind": "period"}, faults=None, recordings=None, settings=None)
    for panel in ("waveform", "fault history", "record", "drive"):
        expect(page.locator("#notice")).to_contain_text(f"The {panel} panel failed")
    expect_state(page, "running")
    send_only(selftest=object())  # The server cannot make a frame of this.
    assert state(station) == "running"
    page.keyboard.press("Escape")
    wait_for(lambda: state(station) == "armed")


def test_a_failed_stop_is_in_view_on_any_screen(launch, visit):
    station, url = launch(board=PLAIN)
    page = visit(url)
    run(page)

    def noisy(*_):
        raise LineNoise("noise")

    station.watch.gd.stop = noisy
    page.set_viewport_size({"width": 300, "height": 400})
    page.locator("#faults").scroll_into_view_if_needed()
    page.click("#stop")
    expect(page.locator("#notice")).to_have_text("The gates may still be switching. STOP failed: noise")
    expect(page.locator("#notice")).to_be_in_viewport(ratio=1)
