"""A SiC gate from -4 V to 16 V, sampled at 1 GS/s."""

import numpy as np
import pytest
from captures import scope, verify
from harness import SHIPPED

NS = np.arange(4000.0)
BOARD = ("--board", SHIPPED, "--map", "a_hi=CH1")
LEG = (*BOARD, "--map", "a_lo=CH2")


def pulse(on_ns, off_ns, edge_ns=10):
    return np.clip((NS - on_ns) / edge_ns + 0.5, 0, 1) - np.clip((NS - off_ns) / edge_ns + 0.5, 0, 1)


def ring(at_ns, size, period_ns=20):
    since_ns = np.maximum(NS - at_ns, 0)
    return size * np.exp(-since_ns / (2.5 * period_ns)) * np.sin(2 * np.pi * since_ns / period_ns)


def gate(share):
    return np.round((20 * share - 4 + np.random.default_rng(0).normal(0, 0.15, len(NS))) / 0.25) * 0.25


def verdicts(report):
    return {each["rule"]: each["verdict"] for each in report["rules"] if each["of"] in ("a", "a_hi")}


@pytest.mark.parametrize("period_ns", [8, 20, 60])
@pytest.mark.parametrize("size", [0.7, 1.1, 1.6])
@pytest.mark.parametrize("threshold", [(), ("--threshold", "6")])
def test_an_edge_that_rings_is_one_edge_with_the_ringings_depth_and_length(cli, period_ns, size, threshold):
    ringing = ring(2540, size, period_ns)
    volts = gate(pulse(1000, 2500) - ring(1040, size, period_ns) + ringing)
    report = verify(cli, scope(NS, volts), *BOARD, *threshold)
    found = report["channels"]["CH1"]
    assert (found["edges"], found["freq_hz"], verdicts(report)["runt"]) == (2, None, "pass")
    assert found["ringing"]["depth"] == pytest.approx(20 * ringing.max(), abs=0.8)
    assert found["ringing"]["length_ns"] == pytest.approx(NS[abs(ringing) > 0.25][-1] - 2500, abs=period_ns)
    assert "ringing after 2 of its edges" in str(report["notes"])


def charged(share, tau_ns=8):
    return np.convolve(share, np.exp(-NS[:100] / tau_ns) * (1 - np.exp(-1 / tau_ns)))[: len(NS)]


@pytest.mark.parametrize(
    "share",
    [
        pulse(1000, 2500) + pulse(2540, 2570),
        pulse(1000, 2500) + pulse(2540, 2570) - ring(2578, 0.4),
        charged(pulse(1000, 2500, 1) + pulse(2540, 2560, 1)),
        pulse(1000, 2500) - pulse(1040, 1070),
        pulse(1000, 2500) + ring(2650, 1.4),
        pulse(1000, 2500) + ring(3300, 1.6),
    ],
    ids=["flat", "flat and ringing", "rounded", "a notch", "after a rest", "with no edge before it"],
)
def test_a_runt_is_not_taken_for_ringing(cli, share):
    assert verdicts(verify(cli, scope(NS, gate(share)), *BOARD))["runt"] == "broken"


@pytest.mark.parametrize(("size", "verdict"), [(0.3, "pass"), (0.7, "not proved"), (1.4, "broken")])
def test_ringing_while_the_other_gate_is_on_is_a_false_turn_on(cli, size, verdict):
    capture = scope(NS, gate(pulse(1000, 2500) + ring(2550, size)), gate(pulse(2540, 3500)))
    assert verdicts(verify(cli, capture, *LEG))["overlap"] == verdict


def test_ringing_into_the_dead_time_leaves_it_unproved(cli):
    capture = scope(NS, gate(pulse(1000, 2500) + ring(2550, 1.4)), gate(pulse(2640, 3500)))
    found = verdicts(verify(cli, capture, *LEG))
    assert (found["overlap"], found["dead time"]) == ("pass", "not proved")


def test_a_fast_sine_is_not_ringing(cli):
    found = verify(cli, scope(NS, np.sin(2 * np.pi * NS / 40)))["channels"]["CH1"]
    assert (found["freq_hz"], found["ringing"]) == (pytest.approx(25e6), None)
