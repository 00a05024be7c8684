"""Telemetry in virtual time, and its decoder under fuzzing."""

import copy
import gc
import random
import tracemalloc
from base64 import b64decode, b64encode
from contextlib import suppress
from itertools import pairwise

import pytest
from serial_bench import Cable, connected, damaging, wait_for

import gatebench
from gatebench.device.session import seal, unseal


@pytest.fixture
def gd(bench):
    with connected(bench) as gd:
        gd.arm()
        yield gd


def after(bench, stream, ms):
    bench.time.sleep_ms(ms)
    return stream.poll()


def times_ms(samples):
    return [round(sample.time_s * 1000) for sample in samples]


def assert_every_millisecond_is_a_sample_or_counted_lost(stream, samples):
    times = [round(stream.start_s * 1000), *times_ms(samples)]
    assert [end - start - 1 for start, end in pairwise(times)] == [sample.lost for sample in samples]
    assert stream.lost == sum(sample.lost for sample in samples)


def test_a_thousand_samples_a_second_agree_with_the_devices_own_reading(bench, gd):
    bench.exec("sim.set('vbus', 800); sim.set('temp', 50); gd.pwm(); time.sleep_ms(12)")
    stream = gd.telemetry()
    samples = after(bench, stream, 500) + after(bench, stream, 500)
    assert (len(samples), stream.lost) == (pytest.approx(1000, abs=4), 0)
    assert_every_millisecond_is_a_sample_or_counted_lost(stream, samples)
    assert {sample.state for sample in samples} == {"running"}
    for name, reading in gd.read().items():
        expected = pytest.approx([reading["value"], reading["low"], reading["high"], None], abs=0.35)
        assert all(list(sample.values[name]) == expected for sample in samples)


def test_a_nucleo_gives_a_sample_each_tick_and_counts_the_ticks_that_it_missed(new_bench):
    bench = new_bench(board="g474-ucc21756")
    bench.exec("gd.arm(); sim.set('vbus', 800); time.sleep_ms(20)")
    with connected(bench) as gd:
        stream = gd.telemetry()
        samples = after(bench, stream, 200)
        assert (len(samples), stream.lost) == (pytest.approx(50, abs=1), 0)
        assert all(sample.values["vbus"].value == pytest.approx(800, abs=5) for sample in samples)
        bench.sim.stall(100)
        assert sum(sample.lost for sample in after(bench, stream, 20)) == pytest.approx(24, abs=1)


def test_a_nucleo_recovers_the_samples_that_a_short_hold_up_missed_each_at_its_time(new_bench):
    bench = new_bench(board="g474-ucc21756")
    bench.exec("gd.arm(); sim.set('vbus', 200); time.sleep_ms(20)")
    with connected(bench) as gd:
        stream = gd.telemetry()
        bench.exec(
            "sim.after(14e6, sim.set, 'vbus', 800); sim.after(24e6, sim.set, 'vbus', 200); sim.stall(34)"
        )
        samples = after(bench, stream, 20)
    high_ms = [(each.time_s - stream.start_s) * 1000 for each in samples if each.values["vbus"].value > 790]
    assert stream.lost == 0 and len(high_ms) in (2, 3)
    assert min(high_ms) > 14 and max(high_ms) < 24 + 8  # the stream starts up to a tick before the stall


def test_a_spike_between_two_ticks_is_seen_at_its_time(bench, gd):
    stream = gd.telemetry()
    bench.exec("sim.after(20e6, sim.set, 'vbus', 500); sim.after(22e6, sim.set, 'vbus', 0)")
    spike_ms = bench.eval("gd.bridge.log.keep_time() * 0 + gd.bridge.log.uptime_ms()") + 21
    peak = max(after(bench, stream, 40), key=lambda sample: sample.values["vbus"].value)
    assert peak.values["vbus"].value == pytest.approx(500, abs=2)
    assert peak.time_s * 1000 == pytest.approx(spike_ms, abs=2)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ("gd.disarm()", "disabled"),
        ("sim.unplug('apwm_temp')", "stuck"),
        ("sim.ain('temp', None)", "open"),
        ("sim.ain('temp', 0.1)", "out of range"),
        ("sim.square('temp', 450_000, 0.6)", "off-frequency"),
    ],
)
def test_a_sample_that_is_not_valid_says_why_and_has_no_value(bench, gd, change, problem):
    stream = gd.telemetry()
    bench.exec(change)
    assert after(bench, stream, 30)[-1].values["temp"] == (None, None, None, problem)


def test_a_calibration_reaches_a_stream_that_is_open(bench, gd):
    stream = gd.telemetry()
    gd.calibrate("vbus", 30)
    error_volts = 19.2 + 19.5 + 0.3  # 1.2 points, 13 uA in 1.5 Mohm, and 1 % of 30 V
    expected = pytest.approx((30, 30 - error_volts, 30 + error_volts), abs=2)
    assert after(bench, stream, 20)[-1].values["vbus"][:3] == expected


def test_a_supervised_controllers_duty_and_frequency_are_streamed(new_bench):
    bench = new_bench(board="pico-ucc280x")
    bench.exec("gd.arm(); gd.pwm(56_000); time.sleep_ms(20)")
    with connected(bench) as gd:
        stream = gd.telemetry()
        values = after(bench, stream, 20)[-1].values
        assert values["out_freq"].value == pytest.approx(56, abs=0.1)
        assert values["out_duty"].value == pytest.approx(gd.read()["out_duty"]["value"], abs=0.2)


@pytest.mark.parametrize("hold_up", ["time.sleep_ms(1500)", "sim.stall(1500)"])
def test_samples_that_were_overwritten_are_counted_and_never_filled_in(bench, gd, hold_up):
    stream = gd.telemetry()
    samples = after(bench, stream, 20)
    step_s = stream.now_s + 1.0
    bench.exec(f"sim.after(1e9, sim.set, 'vbus', 400); {hold_up}")
    samples += after(bench, stream, 20)
    assert 500 < stream.lost < 600
    assert_every_millisecond_is_a_sample_or_counted_lost(stream, samples)
    for sample in samples:
        if abs(sample.time_s - step_s) > 0.01:
            assert sample.values["vbus"].value == pytest.approx(400 * (sample.time_s > step_s), abs=2)


def test_a_flash_erase_loses_no_sample(bench, gd):
    stream = gd.telemetry()
    bench.exec("sim.freeze(400)")
    assert (len(after(bench, stream, 8)) >= 400, stream.lost) == (True, 0)


def test_time_stays_right_while_every_counter_wraps(bench):
    bench.exec("time.offset_us += ((1 << 30) - 200 - time.ticks_ms()) * 1000; sim.soft_reset(); gd.arm()")
    bench.exec("gd.bridge.log.laps, gd.bridge.log.lap_ms = 15, (1 << 28) - 100; time.sleep_ms(4)")  # 50 days
    with connected(bench) as gd:
        gd.telemetry()
        bench.exec(
            "from gatedrive import remote; remote._telemetry.newest = (1 << 28) - 20; time.sleep_ms(8)"
        )
        stream = gd.telemetry()
        samples = after(bench, stream, 300)
    assert bench.time.ticks_ms() < 300
    assert (len(samples), stream.lost) == (pytest.approx(300, abs=4), 0)
    assert times_ms(samples)[0] < 1 << 32 < times_ms(samples)[-1]
    assert_every_millisecond_is_a_sample_or_counted_lost(stream, samples)


@pytest.fixture
def replay(bench, gd):
    """A real batch, and a function that decodes it or an altered copy."""
    call = gd._session.call
    first, captures = call("samples", cursor=None), call("sensors")
    bench.time.sleep_ms(24)
    batch = call("samples", cursor=first["cursor"])

    def decode(batch):
        return gatebench.Stream(gd.board, lambda: captures, lambda at: first if at is None else batch).poll()

    return batch, decode


def mutated(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + rng.randbytes(rng.choice([0, 1, 2, 4])) + data[at + rng.choice([0, 1, 2, 4, 999]) :]


def test_a_fuzzed_frame_is_never_believed(replay):
    line, rng = seal([1, None, replay[0]]), random.Random(3)
    assert unseal(line)[2] == replay[0]
    for damaged in {mutated(line, rng) for _ in range(5000)} - {line} | {b"", b"00000000 "}:
        with pytest.raises(gatebench.LineNoise):
            unseal(damaged)


def test_a_fuzzed_batch_with_a_good_checksum_gives_a_typed_error_or_ordered_samples(replay):
    (whole, decode), rng, decoded = replay, random.Random(4), 0
    for _ in range(600):
        batch = copy.deepcopy(whole)
        owner, key = rng.choice([(batch, "marks"), (rng.choice(batch["rings"]), 0)])
        owner[key] = b64encode(mutated(b64decode(owner[key]), rng)).decode()
        with suppress(gatebench.DeviceError):
            samples = decode(batch)
            decoded += 1
            assert all(start < end for start, end in pairwise(times_ms(samples)))
            values = [value for sample in samples for value in sample.values.values()]
            assert all((value.value is None) == bool(value.problem) for value in values)
    assert 100 < decoded < 600


def test_memory_stays_flat(bench, gd, tmp_path):
    stream, held = gd.telemetry(), []
    tracemalloc.start()
    with gatebench.Recorder(tmp_path / "run.csv", stream.units) as recorder:
        for _ in range(4):
            recorder.write(after(bench, stream, 500))
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert recorder.rows > 1990 and held[-1] - held[0] < 8 * 1500  # under one pointer a sample


def test_a_damaged_batch_is_asked_for_again(port):
    with Cable(port) as cable, gatebench.connect(cable.port) as gd:
        stream = gd.telemetry()
        cable.to_host = damaging(b"A", b"B")
        samples = wait_for(stream.poll)
        requests = [line.partition(b'"samples"')[2] for line in bytes(cable.sent).split(b"\x04")]
    asked = [request for request in requests if request]
    assert asked[1] == asked[2]
    assert_every_millisecond_is_a_sample_or_counted_lost(stream, samples)
