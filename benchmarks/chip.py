"""Figures from a stock Pico image on rp2040py, each beside what plain MicroPython gives."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from figure import Figure
from flash_cache import flash_cache
from pico import SYNCHRONISER_NS, Pico
from rig import Rig
from variants import Variant

from gatebench.capture.measure import dead_times_ns

_APWM_CASES = ((380_000, 0.2), (393_700, 0.5137), (407_300, 0.6874), (420_000, 0.84))
# The first loop fills the cache, and runs any ticks that were held up.
_SPIN_US = "[spin(4000), spin(40_000)][1]"
_PLAIN = """
from machine import Pin, time_pulse_us
gate, flt, apwm = Pin(2, Pin.OUT), Pin(11, Pin.IN), Pin(14, Pin.IN)
flt.irq(lambda pin, off=gate.off: off(), Pin.IRQ_FALLING, hard=True)
def duty():
    high, low = (sum(time_pulse_us(apwm, level) for _ in range(64)) for level in (1, 0))
    return high / (high + low)
"""
_PROBES = """
import gc
from time import sleep_ms, ticks_diff, ticks_us
def spin(laps):
    start = ticks_us()
    for _ in range(laps):
        pass
    return ticks_diff(ticks_us(), start)
def allocated():
    gc.collect()
    before = gc.mem_alloc()
    sleep_ms(40)
    return gc.mem_alloc() - before
def call(duty):
    adjust, start = gd.adjust, ticks_us()
    adjust(duty=duty)
    return ticks_diff(ticks_us(), start)
"""


def measure(image: Path) -> Iterator[Figure]:
    plain = Pico(str(image), {}).boot(high=[11])
    plain_bytes = int(plain.exec("import gc; gc.collect(); print(gc.mem_alloc())"))
    plain.exec(_PLAIN + _PROBES)
    pico = Rig(str(image), "pico-ucc21756")
    heap_bytes = _heap_bytes(pico)
    pico.exec(_PROBES + "gd.arm()")

    irq_ns = min(_irq_ns(plain) for _ in range(3))
    for legs, rig in (("one leg", pico), ("three legs", Rig(str(image), "pico-ucc21756-three-phase"))):
        worst_ns = max(_trip_ns(rig, phase) for phase in range(4))
        found = f"{worst_ns:.0f} ns, {irq_ns / worst_ns:.0f} times sooner"
        met = worst_ns <= 48 and irq_ns >= 200 * worst_ns
        target = "48 ns, and 200 times sooner"
        yield Figure(
            f"FLT to all gates off, {legs}", target, found, met, f"{irq_ns / 1000:.1f} us, hard `Pin.irq`"
        )

    yield from _fast_clock_figures(image)
    ours, theirs = _apwm_errors(pico, plain)
    yield Figure(
        "APWM duty error", "0.05 points", f"{ours:.2f}", ours <= 0.05, f"{theirs:.1f}, `time_pulse_us`"
    )

    yield from _cpu_figures(pico, plain)
    allocated = pico.eval("allocated()")
    yield Figure("Heap allocated in steady state", "none", f"{allocated} bytes in 40 ms", not allocated)
    yield Figure(
        "Heap in use after boot, sample and waveform buffers aside",
        "50 KB",
        f"{heap_bytes / 1024:.1f} KB",
        heap_bytes <= 50 * 1024,
        f"{plain_bytes / 1024:.1f} KB",
    )
    if pico.eval("gd.status()['state']") != "running":
        raise RuntimeError("the bridge stopped while it was being measured")


def _cpu_figures(pico: Rig, plain: Pico) -> Iterator[Figure]:
    """Start PWM, and time the tick and a change of duty with the flash cache's misses."""
    with flash_cache(plain):
        plain_us = plain.eval(_SPIN_US)
    with pico.repeat_captures(), flash_cache(pico):
        pico.exec("gd.pwm(100_000, 0.5, 200)")
        alone = 100 * (1 - plain_us / pico.eval(_SPIN_US))
        pico.exec("from gatedrive import remote; remote._samples(gd, {'cursor': None}); gc.collect()")
        taken = 100 * (1 - plain_us / pico.eval(_SPIN_US))
        calls_us = pico.eval("[call(0.3 + step / 100) for step in range(23)]")
    found = f"{taken:.0f} %; {alone:.0f} % with no telemetry"
    yield Figure("CPU taken while running, with telemetry buffered", "15 %", found, taken <= 15)
    # The tick cuts into about half of the calls, so the lower quartile is a call without it.
    clear_us, _, cut_us = statistics.quantiles(calls_us)
    found = f"{clear_us / 1000:.1f} ms; {cut_us / 1000:.1f} ms when the tick cuts in"
    yield Figure("`gd.adjust(duty=...)` at 100 kHz, call to return", "0.7 ms", found, clear_us <= 700)


def _heap_bytes(pico: Rig) -> int:
    with pico.hurry():
        pico.exec("import gc; gc.collect(); used = gc.mem_alloc()")
        # Each ring is cut from twice its size, to align it.
        rings = "sum(2 * len(s.capture.ring) + 3 * len(s.capture.frozen) for s in gd.bridge.sensors)"
        return int(pico.eval(f"used - 4 * ({rings} + 2 * len(gd.bridge.port.feed.table()))"))


def _irq_ns(plain: Pico) -> float:
    plain.exec("gate.on()")
    gate, fell_ns = plain.record(2), plain.now_ns
    plain.drive(11, 0)
    plain.run(200_000)
    plain.drive(11, 1)
    return gate[1][0] - fell_ns + SYNCHRONISER_NS


def _fast_clock_figures(image: Path) -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        pico = Variant("pico-200mhz", image, Path(folder)).rig()
    worst_ns = max(_trip_ns(pico, phase) for phase in range(4))
    yield Figure("FLT to all gates off, at 200 MHz", "25 ns", f"{worst_ns:.0f} ns", worst_ns <= 25)
    gaps_ns = []
    for asked_ns in (100, 101):
        pico.exec(f"gd.pwm(500_000, 0.5, {asked_ns})")
        high, low = pico.watch("a_hi", "a_lo")
        pico.run(10_000, frozen=True)
        gaps_ns.append(min(dead_times_ns(high, low)))
    step_ns = gaps_ns[1] - gaps_ns[0]
    yield Figure("Step of dead time, at 200 MHz", "5 ns", f"{step_ns:.0f} ns", 0 < step_ns <= 5)


def _trip_ns(pico: Rig, phase: int) -> float:
    pico.exec("gd.reset(); gd.arm(); gd.pwm(100_000, 1, 100)")
    pico.run((1 + phase) * pico.cycle_ns, frozen=True)
    highs = pico.watch(*(high for high, _ in pico.board.legs.values()))
    fell_ns = pico.pulse_low("flt", 100)
    latency_ns = max(edges[1][0] for edges in highs) - fell_ns + 2 * pico.cycle_ns  # The synchroniser adds 2.
    pico.exec("gd.reset()")
    return latency_ns


def _apwm_errors(pico: Rig, plain: Pico) -> tuple[float, float]:
    """The worst of each, in points of duty."""
    wave, ours, theirs = pico.inputs["apwm_temp"], [], []
    at_rest = dict(wave)
    plain.square(14, wave)
    for freq_hz, duty in _APWM_CASES:
        wave.update(freq_hz=freq_hz, duty=duty)
        pico.run(10e6)
        ours.append(abs(pico.eval("gd.read()['temp']['duty']") - duty))
        theirs.append(abs(plain.eval("duty()") - duty))
    wave.update(at_rest)
    pico.run(10e6)
    return 100 * max(ours), 100 * max(theirs)
