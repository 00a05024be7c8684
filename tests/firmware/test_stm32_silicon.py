"""Where ST's manuals disagree or are silent. The models take the harsher reading of each doubt."""

import ast

import pytest
from harness import GATES, Refused, board_file, last_edge_ns

from gatebench.capture.measure import times_ns, widths_ns
from gatebench.resources import FIRMWARE


@pytest.fixture(params=["g474", "f446"])
def chip(request):
    return request.param


def test_a_ramp_after_a_precharge_moves_one_word_for_each_request(new_bench, chip, tmp_path):
    """The precharge sets a burst length of seven words, which would also multiply a ramp's requests."""
    bootstrap = "[bootstrap]\nprecharge_us = 100\nmax_duty = 0.95\n"
    bench = new_bench(board=board_file(tmp_path, append=bootstrap, board=chip + "-ucc21220"))
    bench.run(ramp_ms=20)
    bench.exec("""
dma, lengths = sim._chip.dma, set()
request = dma.request
dma.request = lambda source, times=1, *more: request(source, times, *more) and not lengths.add(times)
time.sleep_ms(2)
""")
    assert bench.eval("list(lengths)") == [1]


@pytest.mark.parametrize("gate", GATES)
def test_the_shortest_double_pulse_with_a_trigger_has_no_third(new_bench, chip, tmp_path, gate):
    bench = new_bench(board=board_file(tmp_path, ("# trigger", "trigger"), board=chip + "-ucc21220"))
    bench.exec("gd.arm(); sim.record()")
    bench.gd.double_pulse(100, 100, 100, gate)
    assert widths_ns(bench.edges(gate)[0]) == pytest.approx([100, 100], abs=bench.tick_ns)


def test_all_of_a_g474s_tim1_requests_share_one_dma_controller():
    """Priority arbitrates only within a controller, and DMA1 has the first eight channels."""
    module = ast.parse((FIRMWARE / "gatedrive/ports/stm32/g474.py").read_text())
    [routes] = [node.value for node in module.body if ast.unparse(node).startswith("_ROUTES =")]
    assert {channel // 8 for (timer, _), (channel, _) in ast.literal_eval(routes).items() if timer == 1} == {
        0
    }


def test_a_sine_starts_changes_and_stops_with_its_updates_at_the_bottom_of_the_count(new_bench):
    """One at the top would halve a pulse. At an index of 0, each is half a period less the dead time."""
    bench = new_bench(board="g474-ucc21220")
    bench.exec("gd.arm(); sim.record(); gd.sine(50, 0, 20_000, deadtime_ns=200)")
    bench.exec("gd.sine(freq_hz=10_000); gd.stop()")
    assert {round(ns) for ns in widths_ns(bench.edges("a_hi")[0])} == {25_000 - 200, 50_000 - 200}


def test_a_stall_is_not_mistaken_for_the_break_that_it_makes(new_bench, chip):
    bench = new_bench(board=chip + "-ucc21756")
    bench.run(freq_hz=2000)
    bench.exec("sim.freeze(80); time.sleep_ms(5)")
    assert bench.causes() == ["stall"]


def test_lightsleep_returns_at_once_while_the_gates_switch_and_sleeps_once_they_are_off(new_bench, chip):
    bench = new_bench(board=chip + "-ucc21220")
    nap = "began = sim.now_ns(); machine.lightsleep(50); slept_ms = (sim.now_ns() - began) / 1e6"
    bench.run()
    bench.exec("import machine; " + nap)
    assert (bench.eval("slept_ms") < 1, bench.state()) == (True, "running")
    bench.exec("gd.stop(); " + nap)
    assert bench.eval("slept_ms") >= 50


@pytest.mark.parametrize("part", ["ucc21220", "ucc21756"])  # without a break pin, and with one
def test_a_failed_oscillator_turns_the_gates_off_in_hardware(new_bench, chip, part):
    bench = new_bench(board=f"{chip}-{part}")
    bench.run()
    bench.exec("sim.freeze(0.2); failed_ns = sim.now_ns(); sim._chip.lose_oscillator(1)")
    gates = bench.edges(*GATES)
    assert all(times_ns(edges, 1) and edges[-1][1] == 0 for edges in gates)
    assert last_edge_ns(*gates) <= bench.eval("failed_ns")


def test_a_backup_sram_that_takes_no_write_stops_the_f446s_start_up(new_bench):
    bench = new_bench(board="f446-ucc21220")
    bench.exec("sim._chip.memory._peripherals[0x40024000].write = lambda *_: True; sim.reboot()")
    with pytest.raises(Refused, match="backup SRAM takes no write"):
        bench.gd.arm()
    assert bench.all_off()
