"""The driver against its data sheet. Edges are straight lines, so each expected time is arithmetic."""

import numpy as np
import pytest
from captures import half_bridge, scope, vcd, verify
from harness import SHIPPED

NS = np.arange(0, 6000, 0.5)


def pulses(delays_ns=(0, 0), edges_ns=(10, 10), volts=(0, 3.3), at_ns=(1000, 2000)):
    """Two pulses, 3 us apart. Each edge begins its delay after `at_ns`."""
    rise, fall = (
        np.clip((NS % 3000 - at - delay) / edge, 0, 1)
        for at, delay, edge in zip(at_ns, delays_ns, edges_ns, strict=True)
    )
    return volts[0] + (volts[1] - volts[0]) * (rise - fall)


def timings(report):
    return {
        (each["figure"], each["of"]): (
            each["measured_ns"] and round(each["measured_ns"]["median"], 1),
            each["standing"],
        )
        for each in report["driver"]
    }


def test_a_slow_driver_is_reported_at_the_data_sheets_thresholds_and_still_passes(cli):
    capture = scope(NS, pulses(), pulses((90, 140), (40, 20), (-4, 16)))
    arguments = capture, "--board", SHIPPED, "--map", "a_hi=CH1,a_hi_out=CH2"
    report = verify(cli, *arguments)
    assert report["verdict"] == "pass"
    assert timings(report) == {
        ("delay, rising", "a_hi_out"): (90 + 4 - 5, "within"),
        ("delay, falling", "a_hi_out"): (140 + 2 - 5, "outside"),
        ("pulse-width distortion", "a_hi_out"): (48, "outside"),
        ("rise time", "a_hi_out"): (32, "no limit"),
        ("fall time", "a_hi_out"): (16, "no limit"),
    }
    assert report["driver"][0]["data_sheet_ns"] == {"min": 60, "typ": 90, "max": 130}
    assert "60 / 90 / 130" in cli("verify", *arguments).out


def test_a_ucc21220_is_timed_from_its_input_thresholds(cli):
    capture = scope(NS, pulses(edges_ns=(33, 33)), pulses((40, 46), volts=(0, 12)))
    found = timings(verify(cli, capture, "--board", "pico-ucc21220", "--map", "a_hi=CH1,a_hi_out=CH2"))
    # The pin moves 0.1 V a nanosecond: up to 1.8 V in 18 ns, and down to 1 V in 23 ns.
    assert [ns for ns, _ in found.values()] == [41 - 18, 47 - 23, 1, 6, 8]
    assert {standing for _, standing in found.values()} == {"within"}


def test_a_ucc20225s_dead_time_is_not_taken_for_a_delay(cli):
    high, low = pulses((220, 20), volts=(0, 12)), pulses((23, 220), volts=(12, 0))
    capture = scope(NS, pulses(edges_ns=(3.3, 3.3)), high, low)
    found = timings(verify(cli, capture, "--board", "pico-ucc20225", "--map", "pwm=CH1,a_hi=CH2,a_lo=CH3"))
    assert {figure: ns for figure, (ns, _) in found.items() if "time" not in figure[0]} == {
        ("delay, falling", "a_hi_out"): 18.7,
        ("delay, falling", "a_lo_out"): 22.2,
        ("matching", "a_hi_out, a_lo_out"): 3.5,
    }


@pytest.mark.parametrize(("rate", "standing"), [("1GHz", "within"), ("100MHz", "too close to tell")])
def test_logic_channels_give_delays_and_matching_but_no_edge_times(cli, rate, standing):
    waveform = half_bridge()
    for name, delay_ns in (("a_hi", 80), ("a_lo", 105)):
        waveform[f"{name}_out"] = [(on + delay_ns, off + delay_ns) for on, off in waveform[name]]
    found = timings(verify(cli, vcd(waveform), "--board", SHIPPED, "--samplerate", rate))
    assert found["matching", "a_hi_out, a_lo_out"] == (25, standing)
    assert found["delay, rising", "a_lo_out"] == (105, "within")
    assert ("rise time", "a_hi_out") not in found


def test_an_edge_between_two_samples_has_no_rise_time(cli):
    capture = scope(NS[::40], pulses()[::40], pulses((90, 90), volts=(0, 15))[::40])
    found = timings(verify(cli, capture, "--board", SHIPPED, "--map", "a_hi=CH1,a_hi_out=CH2"))
    assert found["rise time", "a_hi_out"] == (None, "too few samples")


def test_a_pin_alone_or_an_idle_output_gives_no_figures(cli):
    capture = scope(NS, pulses(), 0 * NS - 4)
    for mapping in ("a_hi=CH1", "a_hi=CH1,a_hi_out=CH2", "a_hi=CH2,a_hi_out=CH1"):
        figures = {
            each["figure"] for each in verify(cli, capture, "--board", SHIPPED, "--map", mapping)["driver"]
        }
        assert figures <= {"rise time", "fall time"}


def test_an_active_low_pin_starts_the_rising_delay_as_it_falls(cli):
    capture = scope(NS, pulses(volts=(3.3, 0)), pulses((94, 104), volts=(0, 15)))
    found = timings(verify(cli, capture, "--board", "pico-inverting", "--map", "a_hi=CH1,a_hi_out=CH2"))
    assert [found[f"delay, {way}", "a_hi_out"][0] for way in ("rising", "falling")] == [90, 100]
