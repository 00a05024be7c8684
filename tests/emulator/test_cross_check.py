"""Replays the firmware's bus traffic on rp2040py's PIO and DMA, which were written by other people."""

from collections import deque

import pytest
from harness import GATES, TICK_NS
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator

TICK_PS = TICK_NS * 1000
SYNCHRONISER_PS = 2 * TICK_PS  # rp2040py has none, so its inputs are fed late
PIO_AND_DMA = range(0x50000000, 0x50400000)
GPIO = {"a_hi": 2, "a_lo": 3, "flt": 11, "rdy": 12, "apwm_temp": 14, "apwm_vbus": 15}

# Logs what the CPU does to the chip, and each level at an input. DMA's own traffic is left out.
SPY = """
bus, inputs, seen = [], [], []
chip, kernel = sim._chip, sim._kernel
memory = chip.memory
real_read, real_write, real_commit, real_gpio = memory.read, memory.write, memory.commit, chip.gpio.write
depth = 0

def spied(kind, real):
    def access(address, *value):
        global depth
        depth += 1
        result = real(address, *value)
        depth -= 1
        if not (depth or chip.dma._serving):
            bus.append((kernel.now, kind, address, value[0] & 0xFFFFFFFF if value else result))
        return result
    return access

def commit():
    for start, buffer, committed in memory.buffers:
        new = not any(buffer is known for known in seen)
        if new:
            seen.append(buffer)
        if new or buffer != committed:
            bus.extend((kernel.now, "write", start + 4 * i, w) for i, w in enumerate(buffer))
    real_commit()

memory.read, memory.write = spied("read", real_read), spied("write", real_write)
chip.gpio.write = spied("gpio", real_gpio)
chip.cpu._before_time_passes = commit
for name in ("flt", "rdy", "apwm_temp", "apwm_vbus"):
    def changed(name=name):
        inputs.append((kernel.now, name, sim._rig.nets[name].level))
    sim._rig.nets[name].watchers.append(changed)
    changed()
sim.reboot()
sim.record()
"""


def input_edges(inputs, end_ps):
    """(ps, signal, level) for every edge, with square waves written out."""
    for index, (ps, name, level) in enumerate(inputs):
        until = next((later for later, other, _ in inputs[index + 1 :] if other == name), end_ps)
        if isinstance(level, int):
            yield ps, name, level
            continue
        start, period, high = level
        yield ps, name, int((ps - start) % period < high)
        for rise in range(ps - (ps - start) % period, until, period):
            yield from ((at, name, new) for at, new in ((rise, 1), (rise + high, 0)) if ps < at < until)


def replay(bus, inputs, end_ps):
    """Each gate's edges, (ours, theirs) for each register that the firmware read, and the chip."""
    simulator = Simulator()
    mcu, clock = simulator.rp2040, simulator.clock
    edges, reads = {gate: [] for gate in GATES}, []
    now_ps = bus[0][0] // TICK_PS * TICK_PS

    def note(gate):
        level = int(mcu.gpio[GPIO[gate]].value == GPIOPinState.HIGH)
        if level != (edges[gate][-1][1] if edges[gate] else 0):
            edges[gate].append((now_ps / 1000, level))

    for gate in GATES:
        mcu.gpio[GPIO[gate]].add_listener(lambda *_, gate=gate: note(gate))
    for pin in GPIO.values():
        mcu.write_uint32(0x4001C004 + 4 * pin, 0x56)  # input on, as Pin() leaves it
    accesses, changes = deque(bus), deque(sorted(input_edges(inputs, end_ps), key=lambda edge: edge[0]))
    for tick_ps in range(now_ps + TICK_PS, end_ps, TICK_PS):
        while accesses and accesses[0][0] < tick_ps:
            now_ps, kind, address, value = accesses.popleft()
            if kind != "read":
                mcu.write_uint32(address + (0x40014000 if kind == "gpio" else 0), value)
            elif address in PIO_AND_DMA:
                reads.append((value, mcu.read_uint32(address)))
        while changes and changes[0][0] + SYNCHRONISER_PS <= tick_ps:
            _, name, level = changes.popleft()
            mcu.gpio[GPIO[name]].set_input_value(bool(level))
        now_ps = tick_ps
        clock.tick(TICK_NS)
        for pio in mcu.pio:
            if not pio.stopped:
                pio.advance(1)
    return edges, reads, mcu


@pytest.mark.parametrize("line", ["flt", "rdy"])
def test_rp2040py_makes_the_same_edges_and_the_same_captures(bench, line):
    bench.exec(SPY)
    bench.gd.arm()
    for freq_hz, duty, deadtime_ns in (
        (1e6, 0.5, 100),
        (50e3, 0.01, 5000),
        (333e3, 0, 250),
        (777e3, 0.7, 130),
    ):
        bench.gd.pwm(freq_hz, duty, deadtime_ns)
    bench.gd.stop()
    bench.gd.burst(7, 300e3)
    bench.gd.double_pulse(3000, 700, 100, complementary=True)
    bench.gd.pwm(duty=0.4)
    bench.gd.pwm(duty=1)
    bench.sim.glitch(line, 300)
    bench.time.sleep_ms(1)
    assert bench.state() == "fault"

    bench.exec("for channel in range(12): chip.dma.read(0x40 * channel)")  # brings each ring up to date
    edges, reads, mcu = replay(*bench.eval("bus, inputs, kernel.now"))
    ours = {gate: found[1:] for gate, found in zip(GATES, bench.edges(*GATES), strict=True)}
    assert min(map(len, ours.values())) > 1000
    assert edges == ours
    rings = bench.eval("[(start, list(words)) for start, words, _ in memory.buffers if len(words) > 1000]")
    captured = [
        (start + 4 * at, word) for start, words in rings for at, word in enumerate(words) if word > 0xFFFF
    ]
    assert len(captured) > 400
    assert [(address, mcu.read_uint32(address)) for address, _ in captured] == captured
    assert [theirs for _, theirs in reads] == [value for value, _ in reads]
