"""Sleeping through a sine or a ramp. Each run is compared with one that records, and so plays every edge."""

import pytest
from harness import BenchFailed

THREE_PHASE = "pico-ucc21756-three-phase"
SINE = "gd.sine(fundamental_hz=500, index=0.8, freq_hz=10_000); time.sleep_ms(9)"
RAMP = "gd.pwm(freq_hz=50_000, duty=0.1); gd.pwm(duty=0.6, ramp_ms=40); time.sleep_ms(3)"
# The bench's whole state, at instants that fall at every phase of a period
STATES = """
states = []
for _ in range(12):
    time.sleep_us(337)
    sim._kernel.wake()
    states.append(repr(sim._kernel.fingerprint()))
"""


def sleeping_and_recording(new_bench, board, code):
    benches = new_bench(board=board), new_bench(board=board)
    benches[1].sim.record()
    for bench in benches:
        bench.exec("gd.arm(); " + code)
    return benches


def fall_asleep(benches):
    """Let both run on until the first is well into a sleep."""
    asleep_for = 0
    for _ in range(100):
        for bench in benches:
            bench.time.sleep_us(97)
        asleep = [bench.eval("sim._kernel.steered and bool(sim._kernel._rouse)") for bench in benches]
        assert not asleep[1]
        asleep_for = asleep_for + 1 if asleep[0] else 0
        if asleep_for == 3:
            return
    pytest.fail("the bench never slept")


@pytest.mark.parametrize(
    ("board", "start", "upset"),
    [
        (THREE_PHASE, SINE, "sim.desat('b_lo')"),
        ("pico2-ucc21756", SINE, "gd.adjust(index=0.3)"),
        ("g474-ucc21756-three-phase", SINE, "sim.desat('c_hi')"),
        ("g474-ucc21756", RAMP, "gd.pwm(duty=0.2)"),
        ("pico-ucc20225", RAMP, "gd.stop()"),
        ("pico-ucc21756", RAMP, "sim.force('flt', 0)"),
    ],
)
def test_a_sleep_changes_no_state_and_no_edge_after_a_trip_or_a_call_in_it(new_bench, board, start, upset):
    benches = sleeping_and_recording(new_bench, board, start)
    for bench in benches:
        bench.exec(STATES)
    assert benches[0].eval("states") == benches[1].eval("states")
    fall_asleep(benches)
    found = []
    for bench in benches:
        bench.exec(f"{upset}; sim.record(); time.sleep_ms(3)")
        found.append((bench.edges(*bench.board.scheme.gates, *bench.outputs), bench.gd.status()))
    assert found[0] == found[1]


def test_polling_the_device_does_not_make_it_play_a_sine_again(new_bench):
    bench = new_bench(board="pico-ucc21756")
    bench.exec("gd.arm(); " + SINE)
    bench.exec("stops = sim._chip.dma._trail._stops; gd.status(); gd.read(); sim.level('a_hi')")
    bench.time.sleep_ms(6)  # This is over a heartbeat, which looks at the sweep's channels.
    assert bench.eval("sim._kernel.steered and len(stops) >= 20 and stops is sim._chip.dma._trail._stops")


@pytest.mark.parametrize(("start", "rows"), [(SINE, "range(600, 720)"), (RAMP, "range(80, 90)")])
def test_a_sleep_hides_no_short_dead_time_in_a_row_still_to_come(new_bench, start, rows):
    # Bits 2 to 12 of a HIGH or LOW word count its dead time, and bit 1 marks those two kinds of word.
    spoil = f"""
memory = sim._chip.memory
row = memory.read(sim._chip.dma._pointer)
[table] = [each for start, each, _ in memory.buffers if 0 <= row - start < 4 * len(each)]
for at in {rows}:
    table[at] &= ~0x1FFC if table[at] & 2 else -1
time.sleep_ms(40)
"""
    benches, failures = sleeping_and_recording(new_bench, "pico-ucc21756", start), []
    fall_asleep(benches)
    for bench in benches:
        with pytest.raises(BenchFailed, match="short dead time") as failure:
            bench.exec(spoil)
        failures.append(str(failure.value))
    assert failures[0] == failures[1]
