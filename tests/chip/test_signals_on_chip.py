"""Combined, per-driver, named and inverted lines, and uneven legs, on the stock images."""

import pytest
from harness import whole_periods

from gatebench.capture.measure import widths_ns

SYNCHRONISER_CYCLES = 2
NAMED = "[limits]", '[trips.comparator]\npin = "GP13"\nactive = "high"\n\n[limits]'
EACH = 'flt = "GP11"', 'flt_a_hi = "GP11"\nflt_a_lo = "GP13"'


def fault_after_a_glitch(pico, key, cycles):
    """Check that hardware alone trips within `cycles`, and return the fault that is logged."""
    scheme = pico.board.scheme
    signal = scheme.trips[key]
    with pico.hurry():
        pico.exec("gd.reset(); gd.arm()")
    pico.exec(f"gd.pwm(100_000, 1); gd.bridge.port.trip_line({key!r})[0].irq(None)")
    pico.run(pico.cycle_ns, frozen=True)
    gates, began_ns = pico.watch(), pico.now_ns
    for level, ns in ((0, 104), (1, 20_000)):
        pico.drive(pico.pins[signal], scheme.level(signal, level))
        pico.run(ns, frozen=True)
    hi, lo = pico.upright(gates)
    assert ([level for _, level in hi], [level for _, level in lo], pico.gates_off()) == ([1, 0], [0], True)
    assert hi[1][0] - began_ns <= (cycles - SYNCHRONISER_CYCLES) * pico.cycle_ns
    with pico.hurry():
        return pico.eval("gd.status()['fault']")


@pytest.fixture(scope="module")
def inverting(variant):
    return variant.rig(NAMED, board="pico-inverting")


def test_a_combined_fault_line_trips_as_fast_as_flt_and_resets(variant):
    pico = variant.rig(board="pico-combined-fault")
    assert fault_after_a_glitch(pico, "driver", 5)["cause"] == "driver"
    with pico.hurry():
        assert pico.eval("gd.reset()") == "armed"


def test_each_drivers_flt_trips_in_10_cycles_and_names_its_switch(variant):
    pico = variant.rig(EACH, board="pico-inverting")
    for gate in ("a_hi", "a_lo"):
        fault = fault_after_a_glitch(pico, f"desat_{gate}", 10)
        assert fault["cause"] == "desat" and gate in fault["detail"]


@pytest.mark.parametrize(("key", "cycles"), [("desat", 5), ("uvlo", 20), ("comparator", 20)])
def test_each_line_forces_inverted_gates_high_and_is_logged_under_its_name(inverting, key, cycles):
    assert fault_after_a_glitch(inverting, key, cycles)["cause"] == key


def test_each_edge_has_its_own_dead_time_and_one_side_switches_alone(inverting):
    with inverting.hurry():
        inverting.exec("gd.reset(); gd.arm()")
    gates = inverting.watch()
    inverting.exec("gd.pwm(100_000, 0.4, [400, 200]); gd.stop()")
    assert set(whole_periods(*inverting.upright(gates))) == {(400, 3600, 200, 5800)}
    gates = inverting.watch()
    inverting.exec("gd.pwm(duty=0.4, side='low'); gd.stop()")
    hi, lo = inverting.upright(gates)
    assert (len(hi), set(widths_ns(lo))) == (1, {4000})
