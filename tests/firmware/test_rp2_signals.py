"""Combined, per-driver, named and inverted lines on the RP2 port. Latencies are counted in `gates.pio`."""

import pytest
from harness import GATES, SHIPPED, TICK_NS, board_file, last_edge_ns, whole_periods

from gatebench.board import load_board
from gatebench.capture.measure import times_ns, widths_ns
from gatebench.errors import InputError

FLT, RDY, ESTOP = 'flt = "GP11"', 'rdy = "GP12"', '# estop = "GP13"'
INVERTING = "pico-inverting"
WATCH = 14  # where the guard's lap begins


def named(name, gpio, active):
    return f'\n[trips.{name}]\npin = "GP{gpio}"\nactive = "{active}"\n'


# Each board as the shipped one that it starts from, the replacements in its text, and what is appended.
BOARDS = {
    "combined": ("pico-combined-fault", [], ""),
    "each": (SHIPPED, [(FLT, 'flt_a_hi = "GP13"\nflt_a_lo = "GP11"')], ""),
    "no-rdy": (SHIPPED, [(RDY, 'rdy = "none"')], ""),
    "named": (
        INVERTING,
        [(ESTOP, 'estop = "GP14"')],
        named("comparator", 13, "high") + named("flow", 15, "low"),
    ),
    "flt-high": (INVERTING, [('gates = "low"', 'flt = "high"\nrdy = "low"')], ""),
    "no-flt": ("pico-ucc21220", [], named("comparator", 20, "high") + named("flow", 7, "low")),
}


def variant(tmp_path, name):
    board, replacements, append = BOARDS[name]
    return board_file(tmp_path, *replacements, append=append, board=board)


@pytest.mark.parametrize(
    ("board", "key", "cycles", "cause", "says"),
    [
        ("combined", "driver", 5, "driver", "FAULT"),
        ("each", "desat_a_hi", 10, "desat", "a_hi"),
        ("each", "desat_a_lo", 10, "desat", "a_lo"),
        ("each", "uvlo", 10, "uvlo", "RDY"),
        ("no-rdy", "desat", 5, "desat", "FLT"),
        ("named", "desat", 5, "desat", "FLT"),
        ("named", "uvlo", 20, "uvlo", "RDY"),
        ("named", "comparator", 20, "comparator", "comparator"),
        ("named", "estop", 20, "estop", "emergency"),
        ("named", "flow", 20, "flow", "flow"),
        ("flt-high", "desat", 5, "desat", "FLT went high"),
        ("flt-high", "uvlo", 20, "uvlo", "RDY went high"),
        ("no-flt", "comparator", 5, "comparator", "comparator"),
        ("no-flt", "flow", 20, "flow", "flow"),
    ],
)
def test_hardware_alone_trips_on_a_glitch_in_the_counted_cycles_and_names_the_line(
    new_bench, tmp_path, board, key, cycles, cause, says
):
    bench = new_bench(board=variant(tmp_path, board))
    signal, latencies_ns = bench.board.scheme.trips[key], []
    bench.gd.arm()
    for phase in range(12):  # Each cycle of the guard's lap is met once.
        bench.exec(f"""
gd.pwm(100_000, 1)
gd.bridge.port.trip_line({key!r})[0].irq(None)
sim.record()
machine = sim._chip.pio[0].machines[3]
while machine.read(0x0C) != {WATCH}:
    sim.freeze({TICK_NS / 1e6})
sim.after({phase * TICK_NS} + 0.01, sim.glitch, {signal!r}, 100)
sim.freeze(0.02)
""")
        hi, lo, line = bench.edges(*GATES, signal)
        assert (hi[-1][1], lo[-1][1], line[-1][1]) == (0, 0, 1)
        latencies_ns.append(last_edge_ns(hi, lo) - times_ns(line, 0)[0])
        status = bench.gd.status()
        assert (status["causes"], bench.all_off()) == ([cause], True)
        assert says in status["fault"]["detail"]
        bench.gd.reset()
    assert (cycles - 2) * TICK_NS < max(latencies_ns) <= cycles * TICK_NS


def test_a_glitch_that_falls_between_two_samples_is_still_latched_under_its_name(new_bench, tmp_path):
    bench = new_bench(board=variant(tmp_path, "named"))
    bench.gd.arm()
    for name in ("comparator", "flow") * 3:
        bench.exec(f"gd.pwm(); sim.glitch({name!r}, 10); time.sleep_us(200)")
        assert (bench.all_off(), bench.gd.status()["causes"]) == (True, [name])
        bench.gd.reset()


def test_a_trip_from_just_before_a_soft_reset_is_not_blamed_for_the_next(new_bench, tmp_path):
    bench = new_bench(board=variant(tmp_path, "named"))
    bench.exec("gd.arm(); gd.pwm(); sim.glitch('flow', 300); sim.freeze(0.001); sim.soft_reset()")
    bench.exec("gd.reset(); gd.arm(); gd.pwm()")
    bench.exec("gd.bridge.port.trip_line('desat')[0].irq(None); sim.glitch('flt', 100); time.sleep_ms(5)")
    assert bench.gd.status()["causes"] == ["desat"]


@pytest.mark.parametrize("board", ["each", "named"])
def test_the_countdown_still_trips_after_75_ms_and_is_logged_as_a_stall(new_bench, tmp_path, board):
    bench = new_bench(board=variant(tmp_path, board))
    bench.run(freq_hz=10_000)
    frozen_ns = bench.sim.now_ns()
    bench.sim.freeze(100)
    assert 75 - 4 - 1 < (last_edge_ns(*bench.edges(*GATES)) - frozen_ns) / 1e6 <= 75  # A tick is 4 ms.
    assert bench.causes() == ["stall"]


@pytest.mark.parametrize("signal", ["flt", "rdy"])
def test_a_broken_wire_trips_a_line_that_is_healthy_when_low_even_after_a_self_test(
    new_bench, tmp_path, signal
):
    bench = new_bench(board=variant(tmp_path, "flt-high"))
    bench.gd.selftest()
    bench.run(duty=1)
    bench.exec(f"sim.unplug({signal!r}); sim.freeze(0.001)")
    assert bench.edges("a_hi")[0][-1][1] == 0


def test_inverted_gates_have_the_same_edges_upside_down(new_bench):
    bench = new_bench(board=INVERTING)
    bench.run(freq_hz=100_000, duty=0.4, deadtime_ns=400)
    bench.time.sleep_us(100)
    hi, lo = ([(ns, 1 - level) for ns, level in bench.sim.edges(gate)] for gate in GATES)
    assert set(whole_periods(hi, lo)) == {(400, 3600, 400, 5600)}


@pytest.mark.parametrize(
    "event",
    ["gd.stop()", "sim.glitch('flt', 100)", "sim.freeze(100)", "sim.soft_reset(False)", "sim.reboot()"],
)
def test_inverted_gates_end_high_with_no_pulse_stretched(new_bench, event):
    bench = new_bench(board=INVERTING)
    bench.run(freq_hz=10_000, duty=0.4, deadtime_ns=400)
    bench.exec(f"time.sleep_us(300); {event}")
    assert bench.all_off() and [bench.sim.level(gate) for gate in GATES] == [1, 1]
    assert [max(widths_ns(edges)) for edges in bench.edges(*GATES)] == [39_600, 59_600]


def test_inverted_gates_never_dip_in_a_restart_and_come_back_from_the_self_test_pulled_up(new_bench):
    bench = new_bench(board=INVERTING)
    bench.exec("sim.record(); sim.soft_reset()")
    assert [[level for _, level in bench.sim.edges(gate)] for gate in GATES] == [[1], [1]]
    bench.exec("""
from machine import Pin
def meddle():
    for gpio in (2, 3):
        Pin(gpio, Pin.IN, Pin.PULL_DOWN)
gd.bridge.lend_pins(meddle)
""")
    assert bench.all_off() and bench.eval(f"[sim._rig.pads[gate].pull for gate in {GATES}]") == [1, 1]


def test_an_inverted_inhibit_is_low_unless_the_gate_switches(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, append='\n[active]\ndis = "low"\n', board="pico-ucc20225"))
    levels = [bench.sim.level("dis")]
    for step in ("gd.arm(); gd.pwm()", "gd.stop()", "gd.pwm()", "sim.freeze(100)"):
        bench.exec(step)
        levels.append(bench.sim.level("dis"))
    assert levels == [0, 1, 0, 1, 0]


def test_the_fast_line_may_lie_among_the_sampled_ones(new_bench, tmp_path):
    path = board_file(tmp_path, ('en = "GP10"', 'en = "GP8"'), append=named("flow", 10, "low"))
    bench = new_bench(board=path)
    bench.exec("gd.arm(); gd.pwm(); gd.bridge.port.trip_line('uvlo')[0].irq(None); sim.glitch('rdy', 100)")
    bench.time.sleep_ms(5)
    assert bench.causes() == ["uvlo"]


@pytest.mark.parametrize(
    ("replacements", "append", "message"),
    [
        ([], named("flow", 20, "low"), 'trips.flow.pin: .*reads rdy and flow together.*use "GP13" for flow'),
        ([(FLT, 'flt_a_hi = "GP11"\nflt_a_lo = "GP7"')], "", 'pins.flt_a_lo: .*use "GP13" for flt_a_lo'),
    ],
)
def test_lines_that_the_guard_cannot_read_together_are_refused_with_pins_that_work(
    tmp_path, replacements, append, message
):
    with pytest.raises(InputError, match=message):
        load_board(board_file(tmp_path, *replacements, append=append))
