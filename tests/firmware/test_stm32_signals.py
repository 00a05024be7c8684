"""Combined, per-driver, named and inverted lines on the Nucleos, on the emulator."""

import pytest
from harness import GATES, Refused, board_file, last_edge_ns
from stm32_reference import HEADERS

from gatebench.board import load_board
from gatebench.capture.measure import dead_times_ns, times_ns, widths_ns
from gatebench.errors import InputError

INVERTING = "g474-inverting"
OWN_FLTS = 'flt = "PB12"', 'flt_a_hi = "PB12"\nflt_a_lo = "PC3"'
RDY_ON_PC7 = 'rdy = "PC3"', 'rdy = "PC7"'
ON_F446 = 'controller = "g474"', 'controller = "f446"'
GATED_FLTS = 'flt = "PB12"', 'flt_a_hi = "PC1"\nflt_a_lo = "PC2"\nbrk = "PB12"'


def named(name, pin, active):
    return f'\n[trips.{name}]\npin = "{pin}"\nactive = "{active}"\n'


def latency_ns(bench, line, phase_ns):
    """Glitch the line while the core is frozen, so that only hardware can act, and time the last edge."""
    bench.exec(f"sim.record(); sim.after({phase_ns}, sim.glitch, {line!r}, 30); sim.freeze(0.05)")
    assert bench.all_off()
    return last_edge_ns(*bench.edges(*GATES)) - times_ns(bench.edges(line)[0], 0)[0]


def trips_at_each_phase(bench, line, limit_ns):
    bench.exec("sim._chip.flash.flush_ms = 0; gd.arm()")
    for phase_ns in (1000, 4300, 7600):
        bench.gd.pwm(freq_hz=100_000)
        assert latency_ns(bench, line, phase_ns) <= limit_ns
        assert (bench.state(), bench.gd.reset()) == ("fault", "armed")


@pytest.mark.parametrize("active", ["low", "high"])
@pytest.mark.parametrize(("pin", "limit_ns"), [("PC3", 0), ("PC7", 250)])
def test_a_named_trip_stops_the_gates_in_hardware_on_either_input(new_bench, tmp_path, pin, limit_ns, active):
    path = board_file(tmp_path, append=named("coolant", pin, active), board="g474-combined-fault")
    bench = new_bench(board=path)
    trips_at_each_phase(bench, "coolant", limit_ns)
    assert bench.causes() == ["coolant"] * 3
    bench.gd.pwm()
    bench.sim.unplug("coolant")
    assert (bench.all_off(), bench.causes()[-1]) == (True, "coolant")
    with pytest.raises(Refused, match="coolant"):
        bench.gd.reset()


def test_a_named_trip_by_dma_is_not_held_up_by_the_dma_of_a_burst(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, append=named("ocp", "PC7", "high"), board=INVERTING))
    bench.exec("sim._chip.flash.flush_ms = 0; gd.arm()")
    # DMA preloads seven words at each update, which is the tick at which the low side turns off.
    bench.exec("""
def glitch_at_an_update():
    if sim._chip.dma._free_tick > sim._chip.timers[1]._tick + 80:
        sim.after(100, sim.glitch, 'ocp', 1000)
""")
    bench.exec("gd.burst(3000, 100_000, 0.5, 100, wait=False); sim.record()")
    bench.exec("sim._rig.nets['a_lo'].watchers.append(glitch_at_an_update); sim.freeze(5)")
    assert 0 < last_edge_ns(*bench.edges(*GATES)) - times_ns(bench.edges("ocp")[0], 0)[0] <= 250
    assert (bench.all_off(), bench.causes()) == (True, ["ocp"])


@pytest.mark.parametrize("active", ["low", "high"])
@pytest.mark.parametrize("chip", ["g474", "f446"])
def test_fault_trips_as_fast_as_flt_in_either_polarity(new_bench, tmp_path, chip, active):
    path = board_file(
        tmp_path, ('"g474"', f'"{chip}"'), append=f'[active]\nfault = "{active}"', board="g474-combined-fault"
    )
    bench = new_bench(board=path)
    trips_at_each_phase(bench, "fault", 0)
    assert bench.causes() == ["driver"] * 3


@pytest.mark.parametrize(
    ("changes", "rdy_limit_ns"),
    [((RDY_ON_PC7, OWN_FLTS), 250), ((GATED_FLTS, ON_F446), 0)],
    ids=["g474", "f446"],
)
def test_each_driver_s_flt_trips_at_once_and_names_its_switch(new_bench, tmp_path, changes, rdy_limit_ns):
    bench = new_bench(board=board_file(tmp_path, *changes, board=INVERTING))
    for gate in GATES:
        trips_at_each_phase(bench, "flt_" + gate, 0)
        assert f"FLT of {gate}" in bench.gd.faults()[-1]["detail"]
    trips_at_each_phase(bench, "rdy", rdy_limit_ns)
    assert bench.causes() == ["desat"] * 6 + ["uvlo"] * 3


def test_an_and_gate_frees_two_of_the_g474_s_inputs_for_named_trips(new_bench, tmp_path):
    changes = ('flt = "PB12"', 'flt = "PC1"\nbrk = "PB12"'), ('rdy = "PC3"', 'rdy = "PC2"')
    trips = named("ocp", "PC3", "high") + named("door", "PC7", "low")
    bench = new_bench(board=board_file(tmp_path, *changes, append=trips, board=INVERTING))
    for line, limit_ns in (("flt", 0), ("rdy", 0), ("ocp", 0), ("door", 250)):
        trips_at_each_phase(bench, line, limit_ns)
    assert bench.causes()[::3] == ["desat", "uvlo", "ocp", "door"]


@pytest.mark.parametrize(
    ("changes", "more", "reason"),
    [
        ((), named("a", "PC3", "low") + named("b", "PC7", "low") + named("c", "PC1", "low"), "has 3 inputs"),
        ((ON_F446,), named("a", "PC7", "low") + named("b", "PC1", "low"), "has 2 inputs"),
        ((), named("a", "PC1", "low"), 'PC1 cannot be a hardware trip input; use "PC3"'),
        ((('"PB12"', '"PC7"'),), "", "PC7 cannot be a break input"),
        (
            (ON_F446, ('fault = "PB12"', 'flt = "PC1"\nrdy = "PC2"\nbrk = "PB12"')),
            '[active]\nrdy = "low"',
            "share an AND gate",
        ),
    ],
)
def test_lines_that_the_chip_cannot_trip_on_are_refused_with_the_reason(tmp_path, changes, more, reason):
    with pytest.raises(InputError, match=reason):
        load_board(board_file(tmp_path, *changes, append=more, board="g474-combined-fault"))


def test_polarities_are_set_in_the_bits_that_st_names(new_bench, tmp_path):
    changes = [('gates = "low"', 'gates = "low"\nflt = "high"\nrdy = "low"')]
    h, bench = HEADERS["g474"], new_bench(board=board_file(tmp_path, *changes, board=INVERTING))
    bench.run(deadtime_ns=[100, 200])  # 17 and 34 ticks
    breaks = h.TIM_BDTR_BKE | h.TIM_BDTR_BKP | h.TIM_BDTR_BK2E | h.TIM_BDTR_BK2P
    expected = {
        h.TIM_CCER: h.TIM_CCER_CC1E | h.TIM_CCER_CC1P | h.TIM_CCER_CC1NE | h.TIM_CCER_CC1NP,
        h.TIM_CR2: h.TIM_CR2_OIS1 | h.TIM_CR2_OIS1N,
        h.TIM_BDTR: breaks | h.TIM_BDTR_OSSI | h.TIM_BDTR_OSSR | h.TIM_BDTR_MOE | 17,
        h.TIM_DTR2: h.TIM_DTR2_DTPE | h.TIM_DTR2_DTAE | 34,
    }
    assert {at: bench.eval(f"sim._chip.memory.read({h.TIM1_BASE + at})") for at in expected} == expected


@pytest.mark.parametrize("inverted", ["gates", "a_hi", "a_lo"])
def test_inverted_gates_make_the_same_edges_in_every_mode(new_bench, tmp_path, inverted):
    board = board_file(tmp_path, ('gates = "low"', f'{inverted} = "low"'), board="g474-inverting")
    bench = new_bench(board=board)
    bench.exec("sim.record(); gd.selftest(); gd.arm(); time.sleep_ms(100); sim.record()")
    bench.gd.double_pulse(1000, 1000, 2000, gate="a_lo")
    bench.time.sleep_ms(110)
    bench.gd.pulse(3000, gate="a_hi")
    hi, lo = bench.edges(*GATES)
    assert (widths_ns(hi), widths_ns(lo)) == (pytest.approx([3000]), pytest.approx([1000, 2000]))
    bench.exec("time.sleep_ms(110); sim.record(); gd.burst(3, 100_000, 0.3, 200)")
    hi, lo = bench.edges(*GATES)
    assert (widths_ns(hi), widths_ns(lo)) == (pytest.approx([2800] * 3), pytest.approx([6800] * 3))
    assert dead_times_ns(hi, lo) == pytest.approx([200] * 5)
    assert bench.all_off()


@pytest.mark.parametrize("changes", [(), (ON_F446, GATED_FLTS)], ids=["g474", "f446"])
@pytest.mark.parametrize("freeze_ms", [0, 80])
def test_inverted_gates_stay_apart_through_a_soft_reset_in_a_burst(new_bench, tmp_path, changes, freeze_ms):
    """After 80 ms the stall trip holds the pins, which a reset of TIM1's polarities would turn on."""
    bench = new_bench(board=board_file(tmp_path, *changes, board=INVERTING))
    bench.exec("gd.arm(); gd.burst(60_000, 10_000, 0.5, 200, wait=False); sim.record()")
    bench.exec(f"sim.freeze({freeze_ms}); sim._chip.soft_reset(); sim.freeze(3); sim.soft_reset()")
    hi, lo = bench.edges(*GATES)
    assert max(widths_ns(hi) + widths_ns(lo)) < 49_801
    assert min(dead_times_ns(hi, lo)) > 199
    assert bench.all_off()
