"""What is special to the STM32 port, on the emulator. test_every_board.py has the rules that all share."""

import random
import struct
from base64 import b64decode
from contextlib import suppress

import pytest
from harness import GATES, BenchFailed, Refused, board_file, last_edge_ns, whole_periods

from gatebench.capture.measure import dead_times_ns, periods_ns, times_ns, widths_ns
from gatebench.device.session import seal

MHZ = {"g474": 170, "f446": 168}


@pytest.fixture(params=list(MHZ))
def chip(request):
    return request.param


@pytest.fixture
def bench(new_bench, chip):
    bench = new_bench(board=chip + "-ucc21756")
    yield bench
    assert bench.printed == []


def dead_ticks_in_the_manual(code):
    """RM0440, TIMx_BDTR."""
    if code >> 7 == 0b0:
        return code
    if code >> 6 == 0b10:
        return (64 + code % 64) * 2
    return (32 + code % 32) * (8 if code >> 5 == 0b110 else 16)


def test_every_dead_time_gets_the_smallest_code_at_or_above_it(new_bench):
    bench = new_bench(board="g474-ucc21220")
    bench.exec("from gatedrive.core import encode")
    made = [dead_ticks_in_the_manual(code) for code in range(256)]
    smallest = [next([code, got] for code, got in enumerate(made) if got >= ticks) for ticks in range(1009)]
    assert bench.eval("[encode(ticks) for ticks in range(1009)]") == smallest
    with pytest.raises(ValueError, match="1009 ticks"):
        bench.eval("encode(1009)")


def test_dead_time_rounds_up_in_each_range_and_is_refused_past_the_last(bench, chip):
    bench.run(freq_hz=10_000)
    for asked, made in ((127, 127), (129, 130), (255, 256), (263, 264), (505, 512), (527, 528), (970, 976)):
        achieved = bench.gd.pwm(deadtime_ns=asked * 1000 // MHZ[chip])
        bench.exec("sim.record(); sim.freeze(0.2)")
        gaps_ns = [*dead_times_ns(*bench.edges(*GATES)), achieved["deadtime_ns"]]
        assert gaps_ns == pytest.approx([made * bench.tick_ns] * max(3, len(gaps_ns)), abs=0.01)
    with pytest.raises(ValueError, match="over the limit of 5800"):
        bench.gd.pwm(deadtime_ns=5801)


def test_each_period_is_wholly_old_or_new_and_no_gap_is_under_both(bench, chip):
    rng = random.Random(4)
    old = bench.run(freq_hz=20_000)
    for _ in range(25):
        freq_hz = rng.choice([1000, 2000, 9000, 40_000]) * rng.uniform(1, 1.5)  # through each prescaler
        bench.exec(f"sim.record(); sim.freeze({rng.uniform(2, 3) * 1000 / old['freq_hz']})")
        new = bench.gd.pwm(freq_hz, rng.uniform(0.3, 0.7), rng.uniform(100, 4000))
        bench.sim.freeze(2000 / freq_hz)
        periods = whole_periods(*bench.edges(*GATES))
        shapes = [(w["deadtime_ns"], w["high_ns"], w["deadtime_ns"], w["low_ns"]) for w in (old, new)]
        assert [periods[0], periods[-1]] == [pytest.approx(shape, abs=0.01) for shape in shapes]
        if chip == "f446":  # its dead time is not preloaded, so only the two shares change together
            gaps = [gap for period in periods for gap in period[::2]]
            assert {round(gap, 1) for gap in gaps} == {round(shape[0], 1) for shape in shapes}
            periods, shapes = [[(a + b, c + d) for a, b, c, d in each] for each in (periods, shapes)]
        for period in periods:
            assert any(period == pytest.approx(shape, abs=0.01) for shape in shapes)
        old = new


def test_a_short_pulse_is_dropped_whole_at_every_count_and_through_changes_of_dead_time(new_bench, chip):
    bench = new_bench(board=chip + "-ucc21220")
    period, rng = MHZ[chip] * 20, random.Random(1)
    bench.run(freq_hz=50_000, deadtime_ns=100)
    on_ns = []
    for share in [*range(26), *range(period - 25, period + 1)]:
        achieved = bench.gd.pwm(duty=share / period)
        bench.exec("sim.record(); sim.freeze(0.045)")
        for edges, key in zip(bench.edges(*GATES), ("high_ns", "low_ns"), strict=True):
            width_ns = widths_ns(edges)[0] if len(edges) > 1 else 20_000 * edges[0][1]
            assert width_ns == pytest.approx(achieved[key], abs=0.01)
        on_ns.append(achieved["high_ns"])
    assert on_ns == sorted(on_ns)
    bench.sim.record()
    for _ in range(60):
        dead_ns = rng.choice([20, 100, 110, 900, 5800])
        near = (dead_ns + rng.uniform(-20, 40)) / 20_000
        bench.gd.pwm(duty=rng.choice([near, 1 - near, 0, 1]), deadtime_ns=dead_ns)
    bench.gd.stop()
    assert min(width for edges in bench.edges(*GATES) for width in widths_ns(edges)) >= 20


@pytest.mark.parametrize(("line", "cause"), [("flt", "desat"), ("rdy", "uvlo")])
def test_a_short_low_trips_with_the_core_frozen_and_is_told_apart(bench, line, cause):
    bench.exec("sim._chip.flash.flush_ms = 0; gd.arm()")
    for phase_ns in range(0, 10_000, 1270):
        bench.gd.pwm(freq_hz=100_000)
        bench.exec(f"sim.record(); sim.after({phase_ns}, sim.glitch, {line!r}, 30); sim.freeze(90)")
        assert last_edge_ns(*bench.edges(*GATES)) <= max(times_ns(bench.edges(line)[0], 0))
        assert bench.eval("[sim._rig.pads[gate].driven for gate in ('a_hi', 'a_lo')]") == [True, True]
        with pytest.raises(Refused, match=cause):
            bench.gd.pwm()
        assert (bench.all_off(), bench.gd.reset()) == (True, "armed")
    assert bench.causes() == [cause] * 8


@pytest.mark.parametrize("call", ["gd.stop(); gd.pwm()", "gd.pwm(deadtime_ns=900)"])
def test_a_trip_at_any_step_of_a_call_is_not_undone_by_it(bench, call):
    bench.gd.arm()
    bench.exec(f"gd.pwm(); start = sim.now_ns(); {call}; took = sim.now_ns() - start")
    for at_ns in range(0, round(bench.eval("took")), 39_900 if "stop" in call else 9_990):
        bench.exec("sim._chip.flash.flush_ms = 0; gd.reset(); gd.pwm(deadtime_ns=200); sim.record()")
        bench.exec(f"sim.after({at_ns}, sim.glitch, 'flt', 50)")
        bench.exec(f"try:\n {call}\nexcept Exception:\n pass\ntime.sleep_ms(5)")
        hi, lo, flt = bench.edges(*GATES, "flt")
        assert last_edge_ns(hi, lo) <= times_ns(flt, 0)[0]
        assert bench.eval("gd.bridge.state()") == "fault"


def test_the_f446_says_when_its_and_gate_is_missing(new_bench):
    bench = new_bench(board="f446-ucc21756")
    bench.run()
    bench.sim.unplug("brk")
    assert (bench.all_off(), bench.state(), bench.gd.reset()) == (True, "fault", "armed")
    with pytest.raises(Refused, match="PB12 is low though every trip line is high"):
        bench.gd.pwm()
    assert bench.all_off()


def test_a_break_register_that_does_not_read_back_blocks_switching(bench):
    bench.gd.arm()
    bench.exec("bus = sim._chip.memory; read = bus.read")
    bench.exec("bus.read = lambda at, *size: read(at, *size) & ~(0x1000 * (at & 0xFFFFC3FF == 0x40010044))")
    with pytest.raises(Refused, match="BDTR reads"):
        bench.gd.pwm()
    assert bench.all_off()


def test_a_stall_trip_that_does_not_work_stops_the_start_up(new_bench):
    bench = new_bench(board="g474-ucc21220")
    bench.exec("sim._chip.timers[8]._dma.request = lambda *_: False; sim.reboot()")
    with pytest.raises(Refused, match="a stall would not stop the switching"):
        bench.gd.arm()
    assert bench.all_off()


def test_sleep_us_holds_the_tick_up_where_sleep_ms_does_not(bench):
    bench.gd.arm()
    bench.exec("gd.pwm(); time.sleep_ms(100)")
    assert bench.causes() == []
    bench.time.sleep_us(100_000)
    assert (bench.causes(), bench.all_off()) == (["stall"], True)


def test_a_changed_clock_trips(bench):
    bench.run()
    bench.exec("import machine; machine.freq(84_000_000); time.sleep_ms(5)")
    assert (bench.causes(), bench.all_off()) == (["clock"], True)


def test_a_soft_reset_that_skips_main_ends_off_with_no_dma_into_the_heap(bench):
    bench.run(freq_hz=20_000, duty=0.3)
    bench.exec("sim.square('temp', 400e3, 0.5); sim.soft_reset(run_main=False); time.sleep_ms(100)")
    assert max(periods_ns(bench.edges("a_hi")[0])) == pytest.approx(50_000, abs=0.01)
    assert (bench.all_off(), bench.sim.level("en")) == (True, 0)


def test_apwm_is_measured_to_a_tenth_of_a_point(bench):
    bench.gd.arm()
    for freq_hz in (380_100, 401_300, 419_900):
        for duty in (0.11, 0.3333, 0.6543, 0.88):
            bench.exec(f"sim.square('vbus', {freq_hz}, {duty}); sim.square('temp', {freq_hz}, {1 - duty})")
            bench.time.sleep_ms(9)
            readings = bench.gd.read()
            assert (readings["vbus"]["duty"], 1 - readings["temp"]["duty"]) == pytest.approx(
                (duty, duty), abs=1e-3
            )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("sim.force('apwm_temp', 1)", "stuck high"),
        ("sim.unplug('apwm_temp')", "stuck low"),
        ("sim.square('temp', 370e3, 0.6)", "off-frequency"),
        ("sim.square('temp', 2e6, 0.6)", "off-frequency"),
        ("sim.square('temp', 40e3, 0.6)", "off-frequency"),  # its window wraps the time to a plausible length
    ],
)
def test_a_bad_apwm_trips_within_10_ms_and_never_reads_as_valid(bench, change, reason):
    bench.run(freq_hz=2000)
    start_ns = bench.sim.now_ns()
    bench.exec(change + "; time.sleep_ms(11)")
    assert last_edge_ns(*bench.edges(*GATES)) - start_ns < 10e6
    assert bench.causes() == ["sensor_lost"]
    readings = bench.eval("[time.sleep_ms(4) or gd.read()['temp'] for _ in range(15)]")
    assert {(each["duty"], each["reason"].split(":")[0]) for each in readings} == {(None, reason)}


def test_telemetry_keeps_250_samples_a_second_at_115200_baud(bench):
    bench.exec("gd.arm(); gd.pwm()")
    bench.exec("""
import json
from gatedrive import remote
said = []
class Uart:
    def write(self, piece):
        said.append(bytes(piece).decode())
        sim._chip.cpu.wait(len(piece) * 86_805_556, callbacks=False)
        sim._chip.cpu.wait(0)
Uart.stdout = Uart.buffer = Uart()
remote.sys, remote.print = Uart, lambda: None
""")
    cursor, marks = None, set()
    for _ in range(25):  # the recorder's pace, with the time that each request takes to arrive
        request = seal([1 << 29, 1 << 20, "samples", {"cursor": cursor}])
        bench.exec(f"said.clear(); time.sleep_ms(50 + {len(request) + 20} // 11); remote.serve({request!r})")
        batch = bench.eval("json.loads(''.join(said)[9:])[2]")
        cursor = batch["cursor"]
        marks |= {mark[0] for mark in struct.iter_unpack("<4H", b64decode(batch["marks"]))}
        assert not batch["more"]
    assert max(marks) - min(marks) > 1500
    assert (len(marks) - 1) * 4 >= max(marks) - min(marks) - 2  # the first and last may each be a little late
    assert bench.state() == "running"


def test_a_callback_may_stop_the_bridge_at_any_step_of_a_start(bench):
    bench.exec("import micropython; gd.arm()")
    states = set()
    for at_ns in range(0, 2_400_000, 39_900):
        bench.exec(f"sim.after({at_ns}, micropython.schedule, lambda _: gd.stop(), None)")
        with suppress(Refused):
            bench.gd.pwm()
        bench.exec("time.sleep_ms(3); sim.record(); sim.freeze(0.1)")
        states.add((bench.state(), len(bench.edges("a_hi")[0]) > 1))
        assert (bench.gd.stop(), bench.all_off()) == ("armed", True)
    assert ("armed", False) in states
    assert states <= {("armed", False), ("running", True)}


def test_a_register_that_is_not_modelled_ends_the_run(new_bench):
    for statement in ("mem32[0x40012C44] = 1 << 14", "mem32[0x40016800]"):  # AOE; the HRTIM
        with pytest.raises(BenchFailed, match="does not model"):
            new_bench(board="g474-ucc21220").exec("from machine import mem32; " + statement)


def test_other_pins_with_the_same_functions_work_too(new_bench, tmp_path, chip):
    moves = (
        ('"PA8"', '"PA10"'),
        ('"PB13"', '"PB15"'),
        ('"PB12"', '"PA6"'),
        ('"PA0"', '"PA1"'),
        ('"PC6"', '"PB5"'),
    )
    bench = new_bench(board=board_file(tmp_path, *moves, board=chip + "-ucc21756"))
    bench.sim.set("vbus", 600)
    bench.run(freq_hz=100_000, duty=0.3)
    assert [round(reading["value"]) for _, reading in sorted(bench.gd.read().items())] == [25, 600]
    assert widths_ns(bench.edges("a_hi")[0])[0] == pytest.approx(2500, abs=0.01)
    bench.exec("sim.desat('a_lo'); sim.freeze(0.1)")
    assert last_edge_ns(*bench.edges(*GATES)) <= times_ns(bench.edges("flt")[0], 0)[0]
