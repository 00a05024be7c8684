"""Every shipped Pico board on the stock image."""

import pytest

from gatebench.board import shipped_boards
from gatebench.capture.measure import periods_ns, widths_ns

# The width of each gate's pulse at the board's defaults, from its file: share of the period less dead time.
# The dead time rounds up to whole ticks, and so the width rounds down.
WIDTHS_NS = {
    "pico-combined-fault": [24_500] * 2,
    "pico-current-trip": [4800] * 2,
    "pico-inverting": [24_500] * 2,
    "pico-ucc20225": [5000],
    "pico-ucc21220": [4800] * 2,
    "pico-ucc21220-full-bridge": [4800] * 4,
    "pico-ucc21756": [24_500] * 2,
    "pico-ucc21756-three-phase": [24_700] * 6,
    "pico-ucc27524": [3800] * 2,
    "pico-ucc280x": [None],
}


@pytest.mark.parametrize("board", [name for name in shipped_boards() if name.startswith("pico-")])
def test_a_board_passes_its_self_test_switches_stops_and_survives_a_soft_reset(variant, board):
    pico = variant.rig(board=board, preload=["selftest"])
    scheme = pico.board.scheme
    assert pico.eval("gd.selftest()")["findings"] == []
    gates = pico.watch()
    achieved = pico.eval("[gd.arm(), gd.pwm()]")[1]
    pico.run(9e6)
    assert all(reading["valid"] for reading in pico.eval("gd.read()").values())
    assert (pico.eval("gd.stop()"), pico.gates_off()) == ("armed", True)
    for edges, width_ns in zip(pico.upright(gates), WIDTHS_NS[board], strict=True):
        assert set(widths_ns(edges)) == {(width_ns or achieved["on_ns"]) // variant.tick_ns * variant.tick_ns}
        assert max(periods_ns(edges)) == min(periods_ns(edges))
        assert periods_ns(edges)[0] == pytest.approx(1e9 / pico.board.pwm.freq_hz, abs=8)

    longest_ns = [max(widths_ns(edges)) for edges in pico.upright(gates)]
    pico.exec("gd.pwm()")
    pico.soft_reset()
    assert [max(widths_ns(edges)) for edges in pico.upright(gates)] == longest_ns
    assert pico.gates_off()
    disabled = {name: 1 - on for name, on in scheme.enables.items()} | {scheme.inhibit: 1}
    assert all(pico.drives_low(pico.pins[name]) != level for name, level in disabled.items() if name)
