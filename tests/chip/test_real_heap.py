"""The shipped board, whole and with both sensors live, on the stock Pico image's own heap and interrupts."""

from ast import literal_eval

import pytest
from chip_serial import PORT, plugged_in

from gatebench.capture.measure import widths_ns

BUTTON = 20  # a GPIO that the board leaves free
PUBLIC_CALLS = "sorted(name for name, it in type(gd).__dict__.items() if name[0] != '_' and callable(it))"

# `fill` leaves no block free. The collector is off meanwhile, since each failure would wait for it.
FULL_HEAP = """
import gc
def fill():
    global ballast
    gc.collect()
    gc.disable()
    size = 4096
    while size:
        try:
            if size > 1:
                link = [None] * size
                link[0], ballast = ballast, link
            else:
                ballast = (ballast,)
        except MemoryError:
            size >>= 2
    gc.enable()
def with_full_heap(call):
    global ballast
    ballast = None
    fill()
    try:
        return gc.mem_free() + 0 * len(call())
    finally:
        ballast = None
"""

# An allocation searches upward from the lowest free block, which a collection sets back to the heap's
# first. Over `ballast` that search is long, until something takes a single block beyond it.
LAYOUTS = """
import gc
from time import ticks_add, ticks_diff, ticks_us
from uctypes import addressof
def laps():
    count, end = 0, ticks_add(ticks_us(), 20_000)
    while ticks_diff(end, ticks_us()) > 0:
        count += 1
    return count
def large_frame_us(a=0, b=0, c=0, d=0, e=0, f=0, g=0, h=0, i=0, j=0, k=0):
    return ticks_us()
def survey():
    laps()  # This runs the ticks that the collection held up. A sleep runs only one for each interrupt.
    start = ticks_us()
    return ticks_diff(large_frame_us(), start), laps()
def short_search():
    gc.collect()
    gc.disable()
    chain, top = None, max(map(addressof, ballast))
    while not chain or id(chain) < top:
        chain = (chain,)
    gc.enable()
    return survey()
def long_search():
    gc.collect()
    gc.disable()
    chain, top = None, max(map(addressof, ballast))
    while not chain or id(chain) < top:  # Each link is a large frame's size, so no hole for one is left.
        chain = chain, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0
    gc.enable()
    return survey()
"""


@pytest.fixture(scope="module")
def chip(variant):
    return variant.rig()


@pytest.fixture
def pico(chip):
    """Armed at the raw prompt, with the captures repeated for speed."""
    with chip.repeat_captures():
        with chip.hurry():
            assert chip.eval("[gd.reset(), gd.arm()]")[-1] == "armed"
        yield chip
        with chip.hurry():
            chip.enter_raw_repl()
            chip.exec("gd.disarm()")
    chip.run(2e6)


def type_line(chip, line):
    """What the friendly prompt prints."""
    chip.received.clear()
    chip.send(line.encode() + b"\r")
    chip.until(lambda: chip.received.endswith(b"\n>>> "), 2000)
    printed = chip.received.decode().partition("\n")[2].removesuffix(">>> ").strip()
    assert "Traceback" not in printed, f"{line}\n{printed}"
    return printed


def test_every_public_call_works_as_a_user_types_it(pico):
    typed = []

    def ask(line):
        typed.append(line)
        return literal_eval(type_line(pico, line) or "None")

    with pico.hurry():
        public = pico.eval(PUBLIC_CALLS)
        pico.send(b"\x02")
        pico.until(lambda: pico.received.endswith(b">>> "), 100)
        assert "gd.arm()" in type_line(pico, "gd.help()")
        assert ask("gd.disarm()") == "off"
        assert ask("gd.selftest()")
        assert ask("gd.arm()") == "armed"
        assert ask("gd.read()")["vbus"]["value"] == pytest.approx(800, abs=1)
        assert ask("gd.calibrate('vbus', 805)")["value"] == pytest.approx(805, abs=1)
        assert ask("gd.calibrate('vbus', None)")["value"] == pytest.approx(800, abs=1)
        assert ask("gd.pwm(20_000, 0.4, ramp_ms=5)")["duty"] == 0.4
        assert ask("gd.adjust(duty=0.3)")["duty"] == 0.3
        assert ask("gd.keepalive()") is None
        assert ask("gd.sine(50, 0.8)")["mode"] == "sine"
        assert ask("gd.stop()") == "armed"
        assert ask("gd.burst(10)")["count"] == 10
        assert ask("gd.pulse(2000)")["mode"] == "pulse"
        shot = ask("gd.double_pulse(current_amps=15, inductance_uh=100, gap_ns=2000, second_ns=200)")
        assert shot["bus_volts"] == pytest.approx(800, abs=50)
        with pytest.raises(AssertionError, match="Refused: this board has no short_circuit"):
            ask("gd.short_circuit()")  # its file gives no withstand time
        ask("told = []; gd.on_fault(told.append)")
        ask("gd.pwm()")
        ask("import time; time.sleep_ms(70)")  # the black box's span
        pico.pulse_low("flt", 100)
        assert ask("gd.status()")["fault"]["cause"] == "desat"
        assert ask("gd.faults()")[-1]["cause"] == "desat"
        box = ask("gd.blackbox()")
        assert ask("len(bytes(16_000))") == 16_000  # The prompt's `_` still holds the box's 1200 floats.
        assert box["vbus"] == pytest.approx([800] * 600, abs=2)
        assert box["temp"] == pytest.approx([25] * 600, abs=0.5)
        assert ask("gd.reset()") == "armed"
        assert ask("gd.on_fault(None) or len(told)") == 1
    assert [name for name in public if f"gd.{name}(" not in "gd.help()" + "".join(typed)] == []


@pytest.mark.parametrize(("call", "state"), [("stop", "armed"), ("disarm", "off")])
def test_a_hard_interrupt_can_stop_the_bridge_and_cuts_no_pulse(pico, call, state):
    pico.drive(BUTTON, 1)
    with pico.hurry():
        pico.exec(f"""
from machine import Pin
Pin({BUTTON}, Pin.IN).irq(lambda _: gd.{call}(), Pin.IRQ_FALLING, hard=True)
""")
        achieved = pico.eval("gd.pwm(20_000, 0.4)")
    pico.run(1e6)
    hi, lo = pico.watch()
    pico.run(200_000)
    pico.received.clear()
    pico.drive(BUTTON, 0)
    pico.run(5e6)
    assert (pico.received, pico.gates_low()) == (b"", True)
    assert pico.drives_low(pico.pins["en"]) == (call == "disarm")
    assert (set(widths_ns(hi)), set(widths_ns(lo))) == ({achieved["high_ns"]}, {achieved["low_ns"]})
    with pico.hurry():
        status = pico.eval("gd.status()")
    assert (status["state"], status["held"], status["fault"]) == (state, True, None)


@pytest.mark.parametrize(("call", "state"), [("stop", "armed"), ("disarm", "off")])
def test_the_bridge_stops_with_no_block_of_the_heap_free(pico, call, state):
    with pico.hurry():
        pico.exec(FULL_HEAP + "gd.sine(50, 0.8)")
        assert pico.eval(f"[gd.status()['state'], with_full_heap(gd.{call})]") == ["running", 0]
        assert pico.gates_low()
        assert pico.eval("gd.status()['state']") == state


def test_the_tick_watches_a_sine_and_its_sensors_with_the_heap_locked(pico):
    with pico.hurry():
        pico.exec("""
import micropython, time
gd.sine(50, 0.8)
micropython.heap_lock()
time.sleep_ms(200)
micropython.heap_unlock()
""")
        assert pico.eval("gd.status()['state']") == "running"  # a failed tick would have stalled it


def test_a_limit_trips_within_10_ms_with_the_heap_locked(chip):
    chip.exec("gd.arm(); gd.pwm(100_000, 1)")
    [hi] = chip.watch("a_hi")
    chip.received.clear()
    chip.send(b"import micropython as m, time; m.heap_lock(); time.sleep_ms(14); m.heap_unlock()\x04")
    chip.run(3e6)
    chip.inputs["apwm_vbus"]["duty"] = 0.22  # 1250 V
    chip.run(10e6)
    chip.inputs["apwm_vbus"]["duty"] = 0.31
    assert (chip.received, hi[-1][1]) == (b"OK", 0)
    chip.until(lambda: chip.received.endswith(b">"), 100)
    chip.run(5e6)
    with chip.repeat_captures(), chip.hurry():
        assert chip.eval("gd.status()['fault']['cause']") == "overvoltage"
    chip.run(2e6)


def test_the_tick_costs_the_same_whatever_the_heaps_layout(pico):
    with pico.hurry():
        pico.exec(LAYOUTS + "gc.collect(); ballast = [bytearray(4000) for _ in range(15)]; gd.pwm(20_000)")
        (short_us, short_laps), (long_us, long_laps) = pico.eval("[short_search(), long_search()]")
        pico.exec("ballast = None")
    print(
        f"\na large frame takes {short_us} and {long_us} us; a loop makes {short_laps} and {long_laps} laps"
    )
    assert long_us > short_us + 100  # or the layouts would prove nothing
    assert long_laps == pytest.approx(short_laps, rel=0.01)


def test_gatebench_stop_holds_against_a_timer_that_calls_pwm(pico, cli):
    with pico.hurry():
        pico.exec("""
from machine import Timer
loop = Timer(period=20, callback=lambda _: gd.pwm(20_000, 0.4))
import time; time.sleep_ms(30)
""")
        assert pico.eval("gd.status()['state']") == "running"
    with plugged_in(pico):
        stopped = cli("stop", "--port", PORT)
    gates = pico.watch()
    pico.run(65e6)
    with pico.hurry():
        pico.enter_raw_repl()
        pico.exec("loop.deinit()")
    assert (stopped.status, stopped.out.split()[0]) == (0, "armed")
    assert [[level for _, level in edges] for edges in gates] == [[0], [0]]


def test_a_latch_and_the_cool_down_outlive_a_soft_reset(variant):
    pico = variant.rig()
    with pico.repeat_captures(), pico.hurry():
        pico.exec("gd.arm()")
        pico.pulse_low("rdy", 300)
        assert pico.eval("gd.status()['fault']['cause']") == "uvlo"
    with pico.hurry():
        pico.soft_reset()
        pico.exec("from main import gd; status = gd.status()")
        status = pico.eval("status")
        assert (status["state"], status["fault"]["cause"]) == ("fault", "uvlo")
        assert status["cooldown_ms"] > 0
        with pytest.raises(RuntimeError, match="uvlo fault"):
            pico.exec("gd.arm()")
