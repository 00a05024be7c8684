"""Shots, bursts and the self-test from the API, the commands and the dashboard, over a serial port."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from dashboard_bench import station_on
from harness import SHIPPED, board_file, pulses
from serial_bench import Cable, damaging, inject, started, wait_for

import gatebench
from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.dashboard.timing import timing
from gatebench.emulator.device import EmulatedDevice

FULL_BRIDGE = "pico-ucc21220-full-bridge"
SHOT = {"first_ns": 2000, "gap_ns": 2000, "second_ns": 1000}


@contextmanager
def device(board=FULL_BRIDGE):
    """Its port, with every edge being recorded."""
    with EmulatedDevice(load_board(board)) as emulated:
        with closing(gatebench.connect(emulated.port)) as gd:
            gd.sim.record()
        yield emulated.port


@pytest.fixture
def port():
    with device() as port:
        yield port


@pytest.fixture
def slow_to_cool(tmp_path):
    """A board whose first shot waits ten minutes, since a start-up begins a cool-down."""
    return board_file(tmp_path, ("cooldown_ms = 100", "cooldown_ms = 600_000"), board=FULL_BRIDGE)


def widths_ns(gd, gate="a_lo"):
    return [round(fall - rise) for rise, fall in pulses(gd.sim.edges(gate))]


def widths_on(port, gate="a_lo"):
    with closing(gatebench.connect(port)) as gd:
        return widths_ns(gd, gate)


# The API


def test_a_burst_outlasts_the_lease_and_another_thread_can_stop_one(port):
    with gatebench.connect(port) as gd, ThreadPoolExecutor() as pool:
        gd.arm()
        assert gd.burst(1400, 2000, 0.5)["count"] == 1400  # 700 ms
        assert (len(widths_ns(gd, "a_hi")), gd.status()["state"], gd.faults()) == (1400, "armed", [])
        burst = pool.submit(gd.burst, 1_000_000, 2000)
        wait_for(lambda: gd.status()["state"] == "running")
        gd.stop()
        with pytest.raises(gatebench.Refused, match="stopped during this call"):
            burst.result()


def test_ctrl_c_ends_a_burst_even_if_the_script_goes_on(port):
    with gatebench.connect(port) as gd:
        gd.arm()
        gd.status = lambda: signal.default_int_handler(signal.SIGINT, None)
        with pytest.raises(KeyboardInterrupt):
            gd.burst(1_000_000, 2000)
        del gd.status
        assert (gd.status()["state"], gd.status()["completed"]) == ("armed", False)


def test_a_trip_ends_a_burst_with_its_cause():
    with gatebench.emulate(SHIPPED) as gd, ThreadPoolExecutor() as pool:
        gd.arm()
        burst = pool.submit(gd.burst, 1_000_000, 2000)
        wait_for(lambda: gd.status()["state"] == "running")
        gd.sim.desat("a_hi")
        with pytest.raises(gatebench.Refused, match="desat fault"):
            burst.result()


def test_a_stop_from_another_thread_cancels_a_shot_that_is_cooling_down(slow_to_cool):
    with device(slow_to_cool) as port, gatebench.connect(port) as gd, ThreadPoolExecutor() as pool:
        gd.arm()
        asked, status = [], gd.status
        gd.status = lambda: asked.append(status()) or asked[-1]
        shot = pool.submit(gd.pulse, 2000)
        wait_for(lambda: len(asked) > 1)
        gd.stop()
        with pytest.raises(gatebench.Refused, match="stopped during this call"):
            shot.result()
        gd.disarm()
        with pytest.raises(gatebench.Refused, match=r"gd\.arm"):  # with no wait
            gd.pulse(2000)
        assert widths_ns(gd) == []


def pull_at_the_shots_reply():
    seen = bytearray()  # a reply comes in pieces

    def change(data):
        seen.extend(data)
        if b"width_ns" in seen:
            raise Cable.Pulled
        return data

    return change


@pytest.mark.parametrize(
    ("to_host", "error"),
    [
        (lambda: damaging(b"_ns", b"_us"), gatebench.LineNoise),
        (pull_at_the_shots_reply, gatebench.LinkError),
    ],
)
def test_a_shot_whose_reply_is_damaged_or_lost_is_not_repeated(port, to_host, error):
    with Cable(port) as cable, closing(gatebench.connect(cable.port)) as gd:
        gd.arm()
        cable.to_host = to_host()
        with pytest.raises(error):
            gd.pulse(1000)
    assert (cable.sent.count(b'"pulse"'), widths_on(port)) == (1, [1000])


# The commands


def test_burst_and_sine_take_prefixes_and_leave_the_drivers_off(cli, port):
    def run(words):
        return json.loads(cli(*words.split(), "--arm", "--json", "--port", port).out)

    assert run("burst --count 3 --freq-hz 100k --duty 40% --deadtime-ns 0,2us")["count"] == 3
    assert widths_on(port, "a_hi") == [4000 - 200] * 3
    sine = run("sine --fundamental-hz 0.1k --index 50% --freq-hz 20k --for 10ms")
    assert (sine["fundamental_hz"], sine["index"]) == pytest.approx((100, 0.5), rel=0.01)
    assert "whole number" in cli("burst", "--count", "2,5", "--arm", "--port", port).err
    assert json.loads(cli("status", "--port", port, "--json").out)["state"] == "off"


def test_short_circuit_fires_only_when_confirmed_and_passes_only_if_flt_falls(cli, tmp_path):
    with device(board_file(tmp_path, append="[switch]\nwithstand_us = 4\n")) as port:
        command = "short-circuit", "--arm", "--port", port
        unconfirmed = cli(*command)
        assert (unconfirmed.status, "--yes" in unconfirmed.err, widths_on(port)) == (1, True, [])
        no_short = cli(*command, "--yes")
        assert (no_short.status, "FLT did NOT fall" in no_short.out, widths_on(port)) == (1, True, [2000])
        inject(port, "desat", "a_lo")
        shorted = cli(*command, "--yes")
        assert (shorted.status, "FLT fell" in shorted.out) == (0, True)
        again = cli(*command, "--yes")  # The latched fault is no answer to a second test.
        assert (again.status, again.out, "gatebench reset" in again.err) == (1, "", True)


def test_pulse_fires_by_width_or_by_current_and_a_refusal_makes_no_edge(cli, port):
    def pulse(words):
        return cli("pulse", "--port", port, *words.split())

    load = "--arm --bus-volts 400 --inductance-uh 100 --gap-ns 2000 --second-ns 1000"
    for words, status, why in (
        ("--width-ns 1000", 1, "add --arm"),
        ("--arm --width-ns 1000 --gap-ns 2000", 2, "--gap-ns needs --second-ns"),
        ("--arm --current-amps 5", 2, "--current-amps needs --bus-volts and --inductance-uh"),
        ("--arm --width-ns 1000 --gate c_hi", 1, "use one of: a_hi"),
        (load + " --current-amps 18", 1, "pulse.max_current_amps"),
    ):
        result = pulse(words)
        assert (result.status, result.out, why in result.err) == (status, "", True)
    shot = json.loads(pulse(load + " --current-amps 8 --json").out)
    assert (shot["first_ns"], shot["peak_amps"]) == pytest.approx((2000, 12))  # t = L I / V
    assert pulse("--arm --width-ns 800 --gate a_hi --complementary").out.startswith("pulse: ")
    assert (widths_on(port), widths_on(port, "a_hi")) == ([2000, 1000, 800], [800])
    assert json.loads(cli("status", "--port", port, "--json").out)["state"] == "off"


def test_ctrl_c_cancels_a_pulse_command_that_is_cooling_down(cli, slow_to_cool):
    with device(slow_to_cool) as port:
        arguments = "pulse", "--port", port, "--arm", "--width-ns", 1000
        with started(*arguments, stderr=subprocess.PIPE) as host:
            assert b"Cooling down" in host.stderr.readline()
            host.send_signal(signal.SIGINT)
            assert host.wait(60) == 130
        assert widths_on(port) == []


def test_pwm_takes_a_phase_and_a_ramp(cli, port):
    words = "pwm --arm --freq-hz 2500 --phase-deg 90 --ramp-ms 5 --for 0.01 --json"
    wave = json.loads(cli(*words.split(), "--port", port).out)
    assert (wave["phase_deg"], wave["ramp_ms"]) == (90, 5)


def test_selftest_exits_with_1_on_a_finding_and_names_the_pin_and_the_remedy(cli, port):
    clean = cli("selftest", "--port", port)
    assert (clean.status, "not checked  the driver supplies" in clean.out) == (0, True)
    with closing(gatebench.connect(port)) as gd:
        gd.sim.short("b_hi", "gnd")
    result = cli("selftest", "--port", port)
    assert result.status == 1
    assert "b_hi on GP4 (pin 6): shorted to GND" in result.out and "solder bridge" in result.out
    result = cli("selftest", "--port", port, "--json")
    assert (result.status, json.loads(result.out)["ok"]) == (1, False)


# The dashboard


def test_stop_disarm_or_a_closed_page_cancels_a_shot_that_is_cooling_down(tmp_path, slow_to_cool):
    with station_on(tmp_path, slow_to_cool) as station:
        station.watch.gd.sim.record()
        for cancel in (station.stop, lambda: station.submit("disarm", {}), station.last_page_closed):
            station.submit("arm", {})
            station.submit("double_pulse", SHOT)
            wait_for(lambda: station.report()["shot_waits"])
            cancel()
            wait_for(lambda: not station.report()["shot_waits"])
        assert widths_ns(station.watch.gd) == []


def test_a_double_pulse_is_drawn_on_its_gate():
    shot = SHOT | {"mode": "double_pulse", "gate": "a_lo", "complementary": False}
    assert timing(device_table(load_board(FULL_BRIDGE)), shot)["on"]["a_lo"] == [(0, 2000), (4000, 5000)]


def test_a_pin_is_shorted_only_with_the_drivers_off_and_one_at_a_time(tmp_path):
    with station_on(tmp_path, FULL_BRIDGE) as station:
        injector, gd = station.watch.injector, station.watch.gd
        gd.arm()
        with pytest.raises(gatebench.Refused, match="disarm"):
            injector.inject("Pin to 3V3 a_hi", True)
        gd.disarm()
        injector.inject("Pin to GND b_lo", True)
        injector.inject("Pin to 3V3 a_hi", True)
        injector.inject("Pin to GND a_hi", False)
        assert injector.report()["applied"] == ["Pin to 3V3 a_hi"]
        assert [(each["signal"], each["problem"]) for each in gd.selftest()["findings"]] == [
            ("a_hi", "shorted to 3V3")
        ]


def test_a_lagging_leg_is_drawn_round_the_period_with_its_own_dead_times():
    waveform = {"mode": "pwm", "freq_hz": 100_000, "duty": 0.75, "deadtime_ns": 200, "phase_deg": 180}
    drawing = timing(device_table(load_board(FULL_BRIDGE)), waveform | {"high_ns": 7300, "low_ns": 2300})
    assert (drawing["on"]["b_hi"], drawing["on"]["b_lo"]) == ([(5200, 12_500)], [(2700, 5000)])
    assert drawing["dead"]["a_lo"] == [(0, 200), (7500, 7700)]
    assert drawing["dead"]["b_lo"] == [(5000, 5200), (2500, 2700)]


@pytest.mark.parametrize(("modulation", "index", "peak_deg"), [("sine", 1, 90), ("svpwm", 1.1547, 60)])
def test_a_sine_is_drawn_as_three_duties_that_reach_the_rails_at_full_swing(modulation, index, peak_deg):
    sine = {"mode": "sine", "fundamental_hz": 50, "index": index, "modulation": modulation}
    drawing = timing(device_table(load_board("pico-ucc21756-three-phase")), sine)
    a, b, c = drawing["duties"].values()
    per_deg = (len(a) - 1) / 360
    assert (drawing["span_ns"], min(a), max(a)) == (20e6, 0, 1)
    assert [leg[round((peak_deg + 120 * lag) * per_deg)] for lag, leg in enumerate((a, b, c))] == [1, 1, 1]
