"""The RP2040 port, under the harsher reading of each point on which the chip's manuals leave doubt."""

from itertools import pairwise

import pytest
from harness import GATES

from gatebench.capture.measure import periods_ns, widths_ns

THREE_PHASE, FULL_BRIDGE = "pico-ucc21756-three-phase", "pico-ucc21220-full-bridge"
PORT = "gd.bridge.port"
DMA, CHANNEL_STRIDE, AL1_CTRL = 0x50000000, 0x40, 0x10
MULTI_CHAN_TRIGGER, CHAN_ABORT = DMA + 0x430, DMA + 0x444
SCRATCH3 = 0x40058018


def write(bench, address, value):
    """As other code on the chip would, taking no time."""
    bench.exec(f"sim._chip.memory.write({address}, {value})")


def channels(bench, group):
    return bench.eval(f"[each.channel for each in {PORT}.feed.{group}]")


def shortest_gap_ns(bench):
    """From one gate's turn-off to its partner's turn-on, on any leg."""
    gates, gaps = bench.board.scheme.gates, []
    for leg in zip(gates[::2], gates[1::2], strict=True):
        edges = sorted(
            (ns, level, side) for side, each in enumerate(bench.edges(*leg)) for ns, level in each[1:]
        )
        gaps += [
            on_ns - off_ns
            for (off_ns, _, side), (on_ns, level, other) in pairwise(edges)
            if level and side != other
        ]
    return min(gaps)


def test_a_scratch_register_outlives_every_reset_but_a_loss_of_power(bench):
    kept = f"sim._chip.memory.read({SCRATCH3})"
    write(bench, SCRATCH3, 12345)
    bench.exec("sim._chip.soft_reset()")
    assert bench.eval(kept) == 12345
    bench.exec("import machine\ntry:\n    machine.reset()\nexcept BaseException:\n    sim._chip.reset()")
    assert bench.eval(kept) == 12345
    bench.exec("sim._chip.reset()")
    assert bench.eval(kept) == 0


@pytest.mark.parametrize(
    ("board", "start"),
    [
        (THREE_PHASE, "gd.pwm(100_000, 0.4, 400)"),
        (THREE_PHASE, "gd.sine(400, 0.8, 100_000, deadtime_ns=400)"),
        (FULL_BRIDGE, "gd.pwm(100_000, 0.4, 400, 30); gd.pwm(phase_deg=90)"),
    ],
    ids=["pwm", "sine", "phase"],
)
def test_a_stray_trigger_of_any_channel_at_any_phase_shortens_no_gap(new_bench, board, start):
    bench = new_bench(board=board)
    bench.exec("gd.arm(); gd.double_pulse(3000, 700, 500); sim.record()")  # which leaves its words behind
    bench.exec(f"""
for channel in {channels(bench, "data") + channels(bench, "links")}:
    {start}
    for step in range(12):
        sim._chip.memory.write({MULTI_CHAN_TRIGGER}, 1 << channel)
        sim.freeze(0.0417)
    gd.stop()
    gd.reset()
""")
    assert shortest_gap_ns(bench) == 400


@pytest.mark.parametrize("board", [THREE_PHASE, FULL_BRIDGE, "pico-ucc21220"])
def test_channel_0_never_feeds_a_gate(new_bench, board):
    bench = new_bench(board=board)
    assert 0 not in channels(bench, "data") + channels(bench, "links") + channels(bench, "spare")
    assert bench.eval("0 in __import__('rp2').DMA.claimed")


def test_closing_a_users_channel_which_triggers_channel_0_changes_no_pulse(bench):
    achieved = bench.run(freq_hz=100_000, duty=0.4)
    bench.exec("import rp2\nfor _ in range(20):\n    rp2.DMA().close()\n    sim.freeze(0.0107)")
    hi, lo = bench.edges(*GATES)
    assert (set(widths_ns(hi)), set(widths_ns(lo))) == ({achieved["high_ns"]}, {achieved["low_ns"]})
    assert set(periods_ns(hi)) == {10_000}


@pytest.mark.parametrize("start", ["gd.pwm()", "gd.sine(200, 0.8, 20_000)", "gd.pwm(duty=0.4, ramp_ms=50)"])
def test_no_abort_starts_another_channel(new_bench, start):
    bench = new_bench(board=THREE_PHASE)
    bench.exec(f"""
dma, chained = sim._chip.dma, []
def write(offset, value, real=dma.write):
    if offset == {CHAN_ABORT - DMA}:
        chained.extend(
            each for each in range(12) if value >> each & 1 and dma._registers[each][3] >> 11 & 15 != each
        )
    return real(offset, value)
dma.write = write
gd.arm(); {start}; gd.stop()
""")
    assert bench.eval("chained") == []


def test_the_model_fires_a_chain_at_an_abort(bench):
    bench.exec("""
import array, rp2, uctypes
first, second, words = rp2.DMA(), rp2.DMA(), array.array("I", [7, 0])
at = uctypes.addressof(words)
second.config(read=at, write=at + 4, count=1, ctrl=second.pack_ctrl())
first.config(ctrl=first.pack_ctrl(chain_to=second.channel))
first.active(False)
""")
    assert bench.eval("list(words)") == [7, 7]


def test_words_that_the_cpu_put_in_a_fifo_cost_a_later_start_none_of_its_own(bench):
    bench.gd.arm()
    for _ in range(3):  # the CPU puts a pause before each burst
        bench.sim.record()
        achieved = bench.gd.burst(7, 100_000, 0.4)
        hi, lo = bench.edges(*GATES)
        assert (widths_ns(hi), widths_ns(lo)) == ([achieved["high_ns"]] * 7, [achieved["low_ns"]] * 7)


@pytest.mark.parametrize(
    "start", ["gd.sine(200, 0.8, 20_000)", "gd.pwm(20_000, 0.6, ramp_ms=200)"], ids=["sine", "ramp"]
)
@pytest.mark.parametrize(("index", "how"), [(0, "disabled"), (1, "disabled"), (0, "closed")])
def test_a_stopped_sweep_channel_trips_where_it_would_hold_one_duty(bench, start, index, how):
    bench.exec(f"gd.arm(); {start}")
    channel = channels(bench, "spare")[index]
    write(bench, DMA + CHANNEL_STRIDE * channel + AL1_CTRL, 0)
    if how == "closed":
        write(bench, CHAN_ABORT, 1 << channel)
    bench.time.sleep_ms(5 + 4 + 1)  # the rest of a cycle, and a tick
    assert bench.all_off()
    assert bench.causes() == ["starved"]
    bench.exec(f"gd.reset(); {start}; time.sleep_ms(10)")
    assert bench.state() == "running"


def test_a_ramp_that_ends_is_no_stopped_sweep(bench):
    bench.exec("gd.arm(); gd.pwm(100_000, 0.6, ramp_ms=5); time.sleep_ms(20); gd.pwm(duty=0.3)")
    bench.time.sleep_ms(10)
    assert (bench.state(), bench.causes()) == ("running", [])


def test_user_code_is_never_handed_the_sweeps_pacing_timer(bench):
    for _ in range(2):
        bench.exec("import rp2; timers = [rp2.DMATimer() for _ in range(3)]")
        assert bench.eval("[timer.number for timer in timers]") == [0, 1, 3]
        bench.sim.soft_reset()
