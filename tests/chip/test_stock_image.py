"""The built files on a stock Pico image. One chip serves every test, since a boot is slow."""

import pytest
from harness import whole_periods
from rig import AT_REST

from gatebench.capture.measure import times_ns, widths_ns

HI, LO, EN, FLT, RDY = 2, 3, 10, 11, 12
TEMP, VBUS = "apwm_temp", "apwm_vbus"


@pytest.fixture(scope="module")
def chip(variant):
    return variant.rig()


@pytest.fixture
def pico(chip):
    for name, wave in chip.inputs.items():
        wave.update(AT_REST[name])
    assert chip.eval("[gd.stop(), gd.reset(), gd.arm()]")[-1] == "armed"
    return chip


def active_cause(pico):
    return pico.eval("gd.status()['fault']['cause']")


def test_pwm_is_exact_and_changes_only_at_a_period_boundary(pico, variant):
    hi, lo = pico.record(HI), pico.record(LO)
    achieved = pico.eval("[gd.pwm(1e6, 0.4, 100), gd.pwm(33_333, 0.7, 5000), gd.pwm(2000, 0.5, 700)]")
    pico.exec("gd.stop()")
    periods = list(dict.fromkeys(whole_periods(hi, lo)))
    short, long = variant.rounded_up_ns(100), variant.rounded_up_ns(700)
    fast, slow = (short, 400 - short, short, 600 - short), (long, 250_000 - long) * 2
    assert periods == [fast, (5000, 16_000, 5000, 4000), slow]
    assert [(wave["high_ns"], wave["low_ns"]) for wave in achieved] == [period[1::2] for period in periods]
    assert pico.drives_low(HI) and pico.drives_low(LO)


def test_a_bad_request_is_refused_with_32_bit_floats(pico):
    for arguments, error in (("duty=float('nan')", "NaN"), ("deadtime_ns=99.99", "under the limit of 100")):
        with pytest.raises(RuntimeError, match=error):
            pico.exec(f"gd.pwm({arguments})")
    assert pico.eval("gd.status()['state']") == "armed"


@pytest.mark.parametrize(
    ("pin", "pulse_ns", "phases", "limit_ticks", "cause"),
    [(FLT, 100, 2, 5, "desat"), (RDY, 300, 6, 31, "uvlo")],
)
def test_the_trip_needs_no_cpu(pico, pin, pulse_ns, phases, limit_ticks, cause):
    latencies_ns = []
    for phase in range(phases):
        pico.exec("gd.reset(); gd.pwm(100_000, 1, 100)")
        pico.run((1 + 3 * phase) * pico.cycle_ns, frozen=True)
        hi, fell_ns = pico.record(HI), pico.now_ns
        pico.drive(pin, 0)
        pico.run(pulse_ns, frozen=True)
        pico.drive(pin, 1)
        pico.run(50_000, frozen=True)
        assert [level for _, level in hi] == [1, 0]
        latencies_ns.append(hi[1][0] - fell_ns + 2 * pico.cycle_ns)  # The synchroniser takes two.
        assert active_cause(pico) == cause
    print(f"\n{cause}: gates off after {latencies_ns} ns")
    assert max(latencies_ns) <= limit_ticks * pico.cycle_ns


def test_the_hard_interrupt_latches_a_pulse_while_nothing_switches_and_the_callback_runs(pico):
    pico.exec("told = []; gd.on_fault(told.append)")
    pico.drive(FLT, 0)
    pico.run(100)
    pico.drive(FLT, 1)
    pico.received.clear()
    pico.run(10e6)
    assert pico.received == b""
    assert pico.eval("[[fault['cause'], fault['state']] for fault in told]") == [["desat", "armed"]]


def test_a_frozen_core_stops_the_switching_with_no_pulse_stretched(pico):
    pico.exec("gd.pwm(10_000, 0.3, 1000)")
    hi, lo, start_ns = pico.record(HI), pico.record(LO), pico.now_ns
    pico.run(100e6, frozen=True)
    stopped_ms = (max(hi[-1][0], lo[-1][0]) - start_ns) / 1e6
    print(f"\nstall: gates off after {stopped_ms:.1f} ms")
    assert 50 < stopped_ms < 80
    assert (hi[-1][1], lo[-1][1], max(widths_ns(hi)), max(widths_ns(lo))) == (0, 0, 29_000, 69_000)
    assert active_cause(pico) == "stall"


def test_both_apwm_channels_are_within_a_tenth_of_a_point(pico):
    errors = []
    for freq_hz, duty in ((380_000, 0.2), (393_700, 0.5137), (407_300, 0.6874), (420_000, 0.84)):
        pico.inputs[TEMP].update(freq_hz=freq_hz, duty=duty)
        pico.run(10e6)
        readings = pico.eval("gd.read()")
        errors += [abs(readings["temp"]["duty"] - duty), abs(readings["vbus"]["duty"] - 0.31)]
        assert readings["vbus"]["value"] == pytest.approx(800, abs=1)
    print(f"\nAPWM: worst error {100 * max(errors):.3f} points")
    assert max(errors) <= 0.001


@pytest.mark.parametrize(("pin", "duty", "cause"), [(VBUS, 0.22, "overvoltage"), (TEMP, None, "sensor_lost")])
def test_a_limit_or_a_lost_sensor_trips_within_10_ms(pico, pin, duty, cause):
    pico.exec("gd.pwm(100_000, 1)")
    hi, start_ns = pico.record(HI), pico.now_ns
    pico.inputs[pin]["duty"] = duty
    pico.run(10e6)
    assert len(times_ns(hi, 0)) == 1
    print(f"\n{cause}: gates off after {(hi[1][0] - start_ns) / 1e6:.1f} ms")
    assert active_cause(pico) == cause


def test_a_users_state_machine_cannot_overwrite_the_programs(pico):
    with pytest.raises(RuntimeError, match="ENOMEM"):
        pico.exec("import rp2; rp2.StateMachine(1, rp2.asm_pio()(lambda: nop()))")


@pytest.mark.parametrize("duty", [0.3, 0.8])
def test_a_soft_reset_stretches_no_pulse_and_ends_with_gates_and_enable_low(pico, duty):
    achieved = pico.eval(f"gd.pwm(100_000, {duty}, 200)")
    hi, lo = pico.record(HI), pico.record(LO)
    pico.run(20_000)
    pico.soft_reset()
    assert all(pico.drives_low(pin) for pin in (HI, LO, EN))
    for edges, on_ns in ((hi, achieved["high_ns"]), (lo, achieved["low_ns"])):
        assert max(widths_ns(edges)) == on_ns
    pico.exec("from main import gd")
    assert pico.eval("gd.status()['state']") == "off"
