"""A short random walk on each shipped board, and what longer ones have found. `make soak` goes further."""

import contextlib

import pytest
from harness import CtrlC, Refused, every_board

from gatebench.capture.measure import widths_ns
from soak.runs import facts, fitted, sweep, walk

BOARDS = every_board()
STEPS = 4500  # in all, however many boards there are


@pytest.mark.parametrize("board", BOARDS)
def test_a_random_walk_breaks_no_rule(board):
    counts = walk(board, seed=1 + BOARDS.index(board), steps=STEPS // len(BOARDS))
    assert counts["pwm"] > 10 and counts["pwm raised"] > 5


# Walks that dwell on one rule: the board, the seed, the kinds of step to favour, and one that must be taken.
DWELLING = {
    "stops": ("g474-ucc21220", 2, ["loop", "stop", "hazard"], "interrupt"),
    "retries": ("g474-ucc21756", 7, ["trouble", "hazard", "wait"], "glitch"),
    "restarts": ("pico-ucc21220", 1, ["restart", "hazard", "shot"], "restart"),
    "loads": ("g474-ucc21756", 2, ["load", "recheck"], "double_pulse raised"),
    "calibrations": ("g474-ucc21756", 4, ["calibrate"], "calibrate"),
    "strays": ("pico-ucc21756-three-phase", 2, ["stray"], "stray_triggers"),
}


@pytest.mark.parametrize("subject", DWELLING)
def test_a_walk_that_dwells_on_one_rule_breaks_none(subject):
    board, seed, favoured, wanted = DWELLING[subject]
    assert walk(board, seed, 100, favoured)[wanted] >= 3


def test_a_lost_link_stops_the_switching(new_bench):
    """A short walk seldom falls silent while the host holds the lease."""
    bench = new_bench(board="g474-ucc27524")
    bench.exec(f"from soak.referee import Referee; referee = Referee(sim, {facts(bench.board)!r})")
    bench.exec("referee.call('arm', {}); referee.call('pwm', {}, 'host'); referee.watch(time.sleep_ms, 501)")
    assert bench.causes() == ["lease"]


def interrupt(bench, call, after_ns):
    with contextlib.suppress(CtrlC):
        bench.exec(f"sim.after({after_ns}, sim.ctrl_c); gd.{call}; time.sleep_ms(2)")


def test_ctrl_c_in_stop_lets_the_pulse_end(new_bench):
    bench = new_bench(board="pico-ucc21220")
    achieved = bench.run(freq_hz=1000, duty=0.5)
    interrupt(bench, "stop()", 1.3e6)
    assert (bench.state(), bench.all_off()) == ("armed", True)
    assert {width for edges in bench.edges("a_hi", "a_lo") for width in widths_ns(edges)} == {
        achieved["high_ns"]
    }


@pytest.mark.parametrize("board", ["pico-ucc21220", "g474-ucc21220"])
def test_a_second_ctrl_c_in_stop_turns_a_held_gate_off_at_once(new_bench, board):
    bench = new_bench(board=board)
    bench.run(freq_hz=1000, duty=1)
    bench.exec("sim.after(50_000, sim.ctrl_c)")
    interrupt(bench, "stop()", 100_000)
    assert (bench.all_off(), bench.state()) == (True, "armed")


@pytest.mark.parametrize("cut_in", ["raise MemoryError", "gd.disarm()"])
def test_the_state_follows_the_enable_pin_whatever_cuts_in_as_it_rises(bench, cut_in):
    bench.exec(f"""
from soak.callers import attempt
from soak.writes import Writes
def cut_in():
    if sim.level("en"):
        writes.plan({{}})
        {cut_in}
writes = Writes(sim)
writes.plan({{point: cut_in for point in range(100)}})
error, _ = attempt(gd.arm)
""")
    assert bench.eval("error") in ("MemoryError", "Refused")
    assert (bench.state(), bench.sim.level("en")) == ("off", 0)


def test_ctrl_c_as_the_self_test_hands_the_pins_back_leaves_the_trip_lines_watched(new_bench):
    bench = new_bench(board="pico-ucc21756")
    bench.exec("""
from soak.writes import Writes
writes, unreached = Writes(sim), {point: None for point in range(5000)}
writes.plan(unreached)
gd.selftest()
""")
    last = bench.eval("min(unreached)") - 1
    for point in range(last, last - 40, -5):
        with contextlib.suppress(CtrlC):
            bench.exec(f"writes.plan({{{point}: sim.ctrl_c}}); gd.selftest(); time.sleep_ms(0)")
        bench.run()
        bench.sim.glitch("flt", 100)
        assert bench.state() == "fault"
        bench.exec("gd.reset(); gd.disarm()")


def test_ctrl_c_as_a_trip_line_is_watched_again_leaves_it_watched(bench):
    bench.gd.arm()
    bench.exec("""
import machine
irq = machine.Pin.irq
def interrupted(pin, handler, trigger=0, hard=False):
    if handler:
        machine.Pin.irq = irq
        raise KeyboardInterrupt
    irq(pin, handler, trigger, hard)
machine.Pin.irq = interrupted
sim.glitch('flt', 100)
""")
    with pytest.raises(CtrlC):
        bench.exec("time.sleep_us(100); gd.status()")
    assert bench.gd.reset() == "armed"
    bench.sim.glitch("flt", 100)
    assert bench.state() == "fault"


def test_ctrl_c_at_any_point_of_handling_a_trip_leaves_it_latched_and_logged(new_bench, tmp_path):
    bench = new_bench(board=fitted("g474-ucc21220", tmp_path))
    bench.gd.arm()
    for after_ns in range(15_000, 800_000, 20_000):
        bench.gd.pwm()
        bench.sim.glitch("estop", 300)
        interrupt(bench, "status()", after_ns)
        assert bench.gd.status()["fault"] in bench.gd.faults()
        bench.gd.reset()


def test_a_stop_during_a_nucleos_precharge_does_not_repeat_it(new_bench, tmp_path):
    bench = new_bench(board=fitted("g474-ucc21220", tmp_path))
    bench.gd.arm()
    bench.sim.record()
    bench.exec("once = [sim.ctrl_c]; sim._rig.nets['a_lo'].watchers.append(lambda: once and once.pop()())")
    with pytest.raises(CtrlC):
        bench.gd.pwm(freq_hz=200_000)
    assert 50_000 <= max(widths_ns(bench.edges("a_lo")[0])) < 56_000


@pytest.mark.parametrize(
    "start", ["gd.pwm(); sim.freeze(25)", "Writes(sim).plan({9: lambda: sim.freeze(25)}); gd.pwm()"]
)
def test_a_garbage_collection_as_a_converter_starts_is_no_overcurrent(new_bench, start):
    bench = new_bench(board="g474-ucc280x")
    bench.exec(f"from soak.writes import Writes; gd.arm(); time.sleep_ms(20); {start}; time.sleep_ms(10)")
    assert bench.state() == "running"


def test_a_garbage_collection_as_a_converter_stops_is_no_overcurrent(new_bench):
    bench = new_bench(board="pico-ucc280x")
    bench.exec("from soak.writes import Writes; gd.arm(); gd.pwm(); time.sleep_ms(30)")
    bench.exec("Writes(sim).plan({0: lambda: sim.freeze(25)}); gd.stop()")
    assert bench.state() == "armed"


def test_a_callback_that_disarms_during_a_change_of_mode_is_no_lost_sensor(bench):
    bench.exec("""
from soak.writes import Writes
gd.arm()
gd.pwm()
def disarm_and_tick_later():
    gd.disarm()
    writes.plan({30: lambda: time.sleep_ms(8)})
writes = Writes(sim)
writes.plan({6: disarm_and_tick_later})
""")
    with pytest.raises(Refused, match="a callback stopped"):
        bench.gd.sine()
    assert (bench.state(), bench.causes()) == ("off", [])


def test_a_callback_that_stops_a_nucleos_ramp_as_it_starts_leaves_no_dma_running(new_bench):
    bench = new_bench(board="f446-ucc21220")
    bench.exec("""
from machine import mem32
from micropython import schedule
from soak.callers import attempt
from soak.writes import Writes
writes, requests = Writes(sim), []
gd.arm()
while True:
    cuts = {len(requests): lambda: schedule(lambda _: gd.stop(), None)}
    writes.plan(cuts)
    error, _ = attempt(gd.pwm, ramp_ms=1)
    if not error:
        break
    requests.append((error, mem32[0x4001000C]))  # TIM1's DIER
""")
    requests = bench.eval("requests")
    assert len(requests) > 30 and requests == [["Refused", 0]] * len(requests)


def test_a_tick_that_drops_a_nucleos_ended_ramp_does_not_break_a_stop(new_bench):
    """The tick lands at a branch here, where the emulator has no interrupts, so this reaches inside."""
    bench = new_bench(board="f446-ucc21220")
    bench.exec("""
gd.arm()
gd.pwm(ramp_ms=50)
player = gd.bridge.port.player
type(player.sweep).__bool__ = lambda sweep: setattr(player, "sweep", None) or sweep.stop() or True
""")
    assert (bench.gd.stop(), bench.all_off(), bench.eval("player.sweep")) == ("armed", True, None)


def test_an_exception_between_a_nucleos_sine_and_pwm_plays_nothing_on_the_old_set_up():
    assert sweep("g474-ucc21220", ["sine_to_pwm"], ["no_memory"], stride=5)["sine_to_pwm"] > 30


def test_a_step_in_flight_as_a_nucleos_carrier_changes_suits_the_old_period(new_bench):
    """The delays move the change through one step of the table, which lasts 2.8 us."""
    bench = new_bench(board="g474-ucc21756-three-phase")
    bench.gd.arm()
    for delay_ns in range(0, 2800, 150):
        bench.gd.sine(fundamental_hz=1000, index=0.1, freq_hz=40_000)
        bench.sim.freeze(delay_ns / 1e6)
        bench.sim.record()
        slower = bench.gd.sine(freq_hz=15_500)
        widths = [width for edges in bench.edges("a_lo", "b_lo", "c_lo") for width in widths_ns(edges)]
        assert max(widths) < 1e9 / slower["freq_hz"]
        bench.gd.stop()


def test_the_cool_down_does_not_step_back_when_the_tick_cuts_in(bench):
    bench.exec("gd.arm(); gd.pulse(1000)")
    left_ms = bench.eval("[gd.status()['cooldown_ms'] for _ in range(600)]")
    assert left_ms == sorted(left_ms, reverse=True) and left_ms[0] - left_ms[-1] > 40


def test_the_referee_counts_a_line_that_falls_in_two_steps_running(new_bench):
    """It forgot RDY's second fall, and so took FLT's in the same dip for a short circuit."""
    bench = new_bench(board="f446-ucc21756")
    bench.exec(f"from soak.referee import Referee; referee = Referee(sim, {facts(bench.board)!r})")
    bench.exec("referee.watch(sim.glitch, 'rdy', 1000); referee.watch(sim.dip, 'vcc', 130)")
    assert bench.eval("sorted(referee.probes.tripped)") == ["desat", "uvlo"]
    bench.exec("referee.call('arm', {})")
    assert (bench.state(), bench.causes()) == ("armed", ["uvlo"])
