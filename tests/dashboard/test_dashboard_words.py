"""What the dashboard says: refusals, the banner, ramps, the history's file and the emulated bench."""

import csv
import queue
import threading
import time
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from dashboard_bench import carry_out, cut_cable, get, served, state, station_on, without_lease
from harness import board_file
from serial_bench import PATIENCE_S, wait_for

from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.dashboard.advice import advise
from gatebench.dashboard.controls import forms
from gatebench.dashboard.faults import FaultTimes, faults_csv
from gatebench.dashboard.settings import Settings
from gatebench.dashboard.timing import at_duty, timing

SAMPLE = Path(__file__).parents[1] / "formats" / "fault-history-1.csv"


def report(station):
    return station.watch.report()


def refusal(station, call, **arguments):
    refusals = queue.Queue()
    station.submit(call, arguments, lambda _: refusals.put(None), refusals.put)
    return refusals.get(timeout=PATIENCE_S)


@pytest.fixture(scope="module")
def armed(tmp_path_factory):
    with station_on(tmp_path_factory.mktemp("armed")) as station:
        assert carry_out(station, "arm")
        yield station


SHOT = {"bus_volts": 1000, "inductance_uh": 100, "gap_ns": 2000, "second_ns": 1000}


@pytest.mark.parametrize(
    ("call", "arguments", "words", "label"),
    [
        ("pwm", {"duty": 1.5}, "Duty is at most 100 % (always on)", "Duty"),
        ("pwm", {"freq_hz": 500}, "Frequency is at least 1 kHz (", "Frequency"),
        (
            "pwm",
            {"deadtime_ns": [200, 50]},
            "Before low side is at least 100 ns (limits.min",
            "Before low side",
        ),
        ("pwm", {"freq_hz": 1e6, "deadtime_ns": 600}, "fit a period at Frequency 1000 kHz)", "Dead time"),
        ("pwm", {"side": "low", "duty": 1}, "Duty 100 % leaves under", "Duty"),
        (
            "sine",
            {"fundamental_hz": 200, "freq_hz": 2000},
            "Carrier is at least 3 kHz (15 periods",
            "Carrier",
        ),
        ("burst", {"count": 2.5}, "Periods must be a whole number", "Periods"),
        (
            "double_pulse",
            SHOT | {"first_ns": 6e5},
            "First pulse is at most 500 µs (pulse.max_",
            "First pulse",
        ),
        (
            "double_pulse",
            SHOT | {"current_amps": 0.5},
            "At Current 0.5 A, First pulse would be 0.05 µs",
            "Current",
        ),
        (
            "double_pulse",
            SHOT | {"first_ns": 2000},
            "The peak current would be 30 A, and is at most 20 A",
            "First pulse",
        ),
    ],
)
def test_a_refusal_has_the_forms_words_and_goes_only_to_whoever_asked(armed, call, arguments, words, label):
    refused = refusal(armed, call, **arguments)
    assert words in refused.words and "=" not in refused.words
    assert label in refused.labels
    assert (armed.report()["notice"], state(armed)) == (None, "armed")


@pytest.mark.parametrize(
    ("call", "arguments"),
    [
        ("pwm", {"freq_hz": 253_550, "duty": 0.9}),  # 0.9 of 493 ticks rounds up to 444, which is 0.9006.
        ("sine", {"fundamental_hz": 1000, "freq_hz": 15_000, "index": 0.8}),
        ("sine", {"fundamental_hz": 10, "freq_hz": 100_000, "index": 0.8}),
    ],
)
def test_values_that_a_form_took_from_the_device_can_be_started_again(tmp_path, call, arguments):
    capped = board_file(tmp_path, ("[limits]", "[limits]\nmax_duty = 0.9"), board="pico-ucc21220")
    with station_on(tmp_path, capped) as station:
        gd, (form,) = without_lease(station), [form for form in station.watch.forms if form.call == call]
        gd.arm()
        getattr(gd, call)(**arguments)
        settings = wait_for(station.watch.settings.report)
        gd.stop()
        shown = {field.argument: settings[field.setting] for field in form.fields if field.setting}
        as_typed = {name: float(f"{x:.6g}") if isinstance(x, float) else x for name, x in shown.items()}
        assert refusal(station, call, **as_typed) is None


def test_a_form_starts_within_the_boards_limits(tmp_path):
    changes = ("freq_hz = 100_000", "freq_hz = 200_000"), ("max_width_us = 500", "max_width_us = 1.5")
    table = device_table(load_board(board_file(tmp_path, *changes, board="pico-ucc21220")))
    defaults = {field.label: field.default for form in forms(table) for field in form.fields}
    assert (defaults["Frequency"], defaults["Carrier"], defaults["Gap"]) == (200_000, 100_000, 1500)


def test_side_is_not_offered_to_firmware_that_has_never_heard_of_it():
    table = device_table(load_board("pico-ucc21220"))
    assert {"Side", "Before low side"} <= {field.label for field in forms(table)[0].fields}
    table["pwm_arguments"].remove("side")
    assert [field.label for field in forms(table)[0].fields] == ["Frequency", "Duty", "Dead time", "Ramp"]


def test_the_forms_follow_a_return_from_one_side_to_both():
    settings = Settings()
    settings.saw({"mode": "pwm", "duty": 0.1, "side": "low"})
    settings.saw({"mode": "pwm", "duty": 0.5})
    assert settings.report()["pwm.side"] == "both"


def test_an_edit_to_one_dead_time_keeps_the_other(tmp_path):
    with station_on(tmp_path, "pico-ucc21220") as station:
        gd = without_lease(station)
        gd.arm()
        gd.pwm(deadtime_ns=[200, 400])
        for edit, gaps_ns in [([240, None], [240, 400]), ([None, 480], [240, 480]), ([None, "same"], [240])]:
            assert carry_out(station, "adjust", mode="pwm", deadtime_ns=edit)
            waveform = gd.status()["waveform"]
            pair = [waveform[key] for key in ("deadtime_high_ns", "deadtime_low_ns") if key in waveform]
            assert (pair or [waveform["deadtime_ns"]]) == gaps_ns


PAIR = {"deadtime_ns": 200, "deadtime_high_ns": 200, "deadtime_low_ns": 400}


@pytest.mark.parametrize(
    ("end", "on", "dead"),
    [
        (PAIR, {"a_hi": [(200, 2500)], "a_lo": [(2900, 10_000)]}, [(0, 200), (2500, 2900)]),
        ({"side": "high"}, {"a_hi": [(0, 2500)], "a_lo": []}, []),
        ({"side": "low"}, {"a_hi": [], "a_lo": [(0, 2500)]}, []),
    ],
)
def test_a_ramps_step_is_drawn_with_its_own_gaps_and_side(end, on, dead):
    waveform = {"mode": "pwm", "freq_hz": 100_000, "duty": 0, "high_ns": 0, "low_ns": 0, **end}
    drawing = timing(device_table(load_board("pico-ucc21220")), at_duty(waveform, 0.25))
    assert (drawing["on"], drawing["dead"]["a_hi"]) == (on, dead)


def test_a_ramp_is_shown_where_it_is_until_it_ends(tmp_path):
    with station_on(tmp_path, "pico-ucc21220") as station:
        gd = without_lease(station)
        gd.arm()
        gd.pwm(freq_hz=10_000, duty=0.8, ramp_ms=60_000)
        now = wait_for(lambda: ((frame := report(station))["ramp"] or {}).get("duty") and frame)
        assert 0 < now["ramp"]["duty"] < 0.8
        assert now["timing"]["on"]["a_hi"] == [(pytest.approx(200), pytest.approx(now["ramp"]["duty"] * 1e5))]
        gd.pwm(duty=0.5, ramp_ms=5)
        wait_for(
            lambda: (frame := report(station))["status"]["waveform"]["duty"] == 0.5 and not frame["ramp"]
        )


def test_every_standing_fault_is_named_with_overvoltage_first_and_the_history_is_dated(tmp_path):
    with station_on(tmp_path) as station, served(station) as url:
        began_s, query = time.time(), urlsplit(url).query
        assert carry_out(station, "arm") and carry_out(station, "inject", name="Pull a wire flt", on=True)
        wait_for(lambda: station.watch.blackbox)
        assert carry_out(station, "set", sensor="vbus", value=1000)
        standing = wait_for(lambda: len(faults := report(station)["standing"]) > 1 and faults)
        assert [fault["title"] for fault in standing] == ["Overvoltage", "Short circuit (DESAT)"]
        wait_for(lambda: report(station)["standing"][0]["detail"] == "vbus is over its limit of 900 V")
        assert "press Reset" in refusal(station, "pwm").words

        with build_opener(ProxyHandler({})).open(url.replace("/?", "/faults.csv?")) as response:
            rows = [*csv.DictReader(response.read().decode().splitlines())]
        assert [row["cause"] for row in rows] == ["desat", "overvoltage"]
        assert began_s - PATIENCE_S < datetime.fromisoformat(rows[0]["wall_clock"]).timestamp() <= time.time()
        wait_for(lambda: get(url, f"/blackbox.csv?{query}&fault=1").status == 200)
        assert get(url, f"/blackbox.csv?{query}&fault=2").status == 404


def test_the_history_has_no_wall_clock_for_an_earlier_boot_and_no_formula():
    point = {"mode": "pwm", "freq_hz": 20_000, "duty": 0.5, "deadtime_ns": 504.0}
    fault = {"number": 1, "boot": 1, "time_ms": 2500, "cause": "desat", "state": "running", "waveform": point}
    log = [fault | {"detail": "=FLT went low, twice", "sensors": {"vbus": 400.5}}]
    times = FaultTimes()
    times.note(log, 2, time.time())
    assert faults_csv(log, times, {"vbus": "V"}) == SAMPLE.read_text()


def test_no_black_box_is_offered_while_a_newer_one_loads(tmp_path):
    with station_on(tmp_path) as station, served(station) as url:
        gd, released, path = station.watch.gd, threading.Event(), f"/blackbox.csv?{urlsplit(url).query}"
        gd.arm()
        gd.sim.glitch("flt", 1000)
        wait_for(lambda: get(url, path).status == 200)
        last_trip = gd.last_trip
        gd.last_trip = lambda: released.wait(PATIENCE_S) and last_trip()
        gd.reset()
        gd.sim.glitch("flt", 1000)
        wait_for(lambda: station.watch.blackbox_loads)
        assert get(url, path).status == 404
        released.set()
        assert wait_for(lambda: station.watch.blackbox).fault["number"] == 2


def test_the_banner_gives_the_reason_whenever_a_start_would_be_refused(tmp_path):
    with station_on(tmp_path) as station:
        sim = station.watch.gd.sim
        sim.unplug("rdy")
        wait_for(lambda: report(station)["obstacles"] == ["RDY shows not ready"])
        assert "REF" not in refusal(station, "arm").words
        sim.plug("rdy")
        assert carry_out(station, "arm")
        sim.unplug("apwm_temp")
        wait_for(lambda: "temp has a limit, but is stuck" in "".join(report(station)["obstacles"]))
        assert [refusal(station, "pwm").words] == report(station)["obstacles"]
        sim.plug("apwm_temp")
        wait_for(lambda: not report(station)["obstacles"])
        assert carry_out(station, "pwm")


@pytest.mark.parametrize(
    ("board", "foreign"),
    [("pico-ucc280x", ["RDY", "river", "bias"]), ("pico-current-trip", ["REF", "OUT", "UCC"])],
)
def test_advice_names_only_what_the_board_has(board, foreign):
    lines = load_board(board).scheme.trips.values()
    words = " ".join(" ".join(advise(cause, lines, by_sensor=True)) for cause in ("uvlo", "overcurrent"))
    assert [name for name in foreign if name in words] == []


def test_a_supervised_controller_that_ignores_the_sync_is_warned_of(tmp_path):
    with station_on(tmp_path, "pico-ucc280x") as station:
        gd = without_lease(station)
        gd.arm()
        gd.pwm()
        gd.sim.unplug("sync")
        (warning,) = wait_for(lambda: report(station)["warnings"])
        assert "OUT does not follow the sync" in warning and "not 56.0 kHz" in warning
        gd.sim.plug("sync")
        wait_for(lambda: not report(station)["warnings"])
        gd.sim.unplug("ref")
        (fault,) = wait_for(lambda: report(station)["standing"])
        assert fault["detail"].startswith("REF went low: VCC is missing")


def test_the_bench_shows_what_is_in_force_after_a_refusal_and_a_reconnection(tmp_path):
    with station_on(tmp_path) as station:
        applied = ["Pin to GND a_lo", "Pull a wire apwm_temp", "Short circuit a_hi"]
        for name in ["Pin to 3V3 a_hi", *applied]:
            assert carry_out(station, "inject", name=name, on=True)
        assert carry_out(station, "set", sensor="vbus", value=321)
        assert not carry_out(station, "set", sensor="vbus", value=1e9)
        cut_cable(station)
        wait_for(lambda: station.watch.lost)
        assert carry_out(station, "reconnect")
        bench = report(station)["bench"]
        assert (bench["applied"], bench["values"]["vbus"]) == (applied, 321)
