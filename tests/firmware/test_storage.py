"""Calibration and the fault log: through power cuts and damage, with bounded wear."""

import json
import random
import zlib
from itertools import count
from pathlib import Path

import pytest
from harness import Refused, board_file
from serial_bench import files_on, fill_flash, put_files, snapshot

FORMATS = Path(__file__).parents[1] / "formats"
# With the drivers off, a dip is logged and does not latch, which spares a slow reset.
DIP = "gd.arm(); gd.disarm(); sim.dip('vdd', 100); time.sleep_ms(2); gd.faults()"
KEPT = 20


@pytest.fixture
def bench(bench):
    bench.gd.arm()
    return bench


def read(bench, sensor, true_value):
    bench.gd.arm()
    bench.sim.set(sensor, true_value)
    bench.time.sleep_ms(12)
    return bench.gd.read()[sensor]


def numbers(bench):
    return [fault["number"] for fault in bench.gd.faults()]


def each_power_cut(bench, action):
    """Yields after a restart, once for a cut in each write that `action` makes, and once for none."""
    restore = snapshot(bench)
    for writes in count():
        restore()
        bench.gd.arm()
        first = bench.sim.flash_writes()
        bench.sim.cut_flash(writes)
        bench.exec(action)
        made = bench.sim.flash_writes() - first
        bench.sim.reboot()
        yield
        if writes == made:
            assert made
            return


def assert_old_and_then_new(found, old, new):
    """The half of the last write that lands may hold all that matters."""
    assert found[:-2] == [old] * (len(found) - 2) and found[-2:] in ([old, new], [new, new])


@pytest.mark.parametrize("corner", ["min", "max"])
def test_one_point_takes_out_the_drivers_offset_and_narrows_the_bounds(new_bench, corner):
    bench = new_bench(corner=corner)
    before = read(bench, "vbus", 400)
    assert abs(before["value"] - 400) > 20
    bench.gd.calibrate("vbus", 400)
    bench.sim.reboot()
    after = read(bench, "vbus", 600)
    assert after["value"] == pytest.approx(600, abs=2)
    # Each way: 1.2 points at 16 V a point, 13 uA in 1.5 Mohm, 1 % of 400 V, and 2 % of the 200 V from there.
    assert after["high"] - after["low"] == pytest.approx(2 * (19.2 + 19.5 + 4 + 4), abs=4)


def test_two_points_take_out_a_dividers_gain_error(bench):
    for nominal, second in ((200, False), (800, True)):  # the divider gives 4 % too much
        read(bench, "vbus", nominal * 1.04)
        bench.gd.calibrate("vbus", nominal, second)
    assert read(bench, "vbus", 500 * 1.04)["value"] == pytest.approx(500, abs=1)
    assert bench.gd.status()["calibration"] == {"temp": None, "vbus": "two-point"}
    bench.gd.calibrate("vbus", None)
    bench.sim.reboot()
    assert read(bench, "vbus", 520)["value"] == pytest.approx(520, abs=1)


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("gd.calibrate('tmep', 25)", ValueError, "the board has: temp, vbus"),
        ("gd.calibrate('temp', '25')", TypeError, "must be a number"),
        ("gd.calibrate('temp', float('nan'))", ValueError, "is outside"),
        ("gd.calibrate('vbus', 400)", Refused, "over the limit of 5"),
        ("gd.calibrate('temp', 25, True)", Refused, "no first point"),
        ("gd.calibrate('vbus', 10, True)", Refused, "10 % of full scale apart"),
        ("sim.set('vbus', 260); gd.calibrate('vbus', 200, True)", Refused, "gain by over 10 %"),
        ("gd.disarm(); gd.calibrate('temp', 25)", Refused, "until gd.arm"),
        ("sim.unplug('apwm_temp'); gd.calibrate('temp', 25)", Refused, "stuck low"),
        ("gd.pwm(); gd.calibrate('vbus', None)", Refused, "waits for gd.stop"),
    ],
)
def test_a_refused_calibration_writes_nothing(bench, code, error, message):
    bench.gd.calibrate("vbus", 0)
    writes = bench.sim.flash_writes()
    with pytest.raises(error, match=message):
        bench.exec(code)
    assert bench.sim.flash_writes() == writes
    assert bench.gd.status()["calibration"] == {"temp": None, "vbus": "one-point"}


def test_calibration_is_not_applied_to_a_changed_sensor_but_outlasts_a_new_limit(bench, new_bench, tmp_path):
    bench.exec("gd.calibrate('temp', 27); gd.calibrate('vbus', 20)")
    changes = ("series_ohms = 3000", "series_ohms = 3300"), ("max_volts = 900", "max_volts = 600")
    other = new_bench(board=board_file(tmp_path, *changes))
    put_files(other, {name: data for name, data in files_on(bench).items() if name.startswith("calibration")})
    other.sim.reboot()
    assert other.gd.status()["calibration"] == {"temp": "stale", "vbus": "one-point"}
    assert read(other, "temp", 25)["value"] == pytest.approx(25, abs=0.3)
    assert read(other, "vbus", 100)["value"] == pytest.approx(120, abs=1.5)


@pytest.mark.parametrize("earlier", [[], [10], [30, 10]])
def test_a_power_cut_in_a_calibration_leaves_the_old_or_the_new(bench, earlier):
    for volts in earlier:
        bench.gd.calibrate("vbus", volts)
    offsets = []
    for _ in each_power_cut(bench, "gd.calibrate('vbus', 20)"):
        offsets.append(round(read(bench, "vbus", 0)["value"], -1))
        bench.exec("gd.calibrate('vbus', 40); sim.reboot()")
        assert read(bench, "vbus", 0)["value"] == pytest.approx(40, abs=1)
    assert_old_and_then_new(offsets, 10 if earlier else 0, 20)


@pytest.mark.parametrize("earlier", [0, 9, KEPT, 2 * KEPT])  # a new file, an append, and each file's turn
def test_a_power_cut_in_a_log_entry_loses_at_most_that_entry(bench, earlier):
    bench.exec(f"for _ in range({earlier}): {DIP}")
    newest = []
    for _ in each_power_cut(bench, DIP):
        newest.append(max(numbers(bench), default=0))
        assert numbers(bench) == list(range(1, newest[-1] + 1))[-KEPT:]
        bench.exec(f"{DIP}; sim.reboot()")
        assert numbers(bench) == list(range(1, newest[-1] + 2))[-KEPT:]
    assert_old_and_then_new(newest, earlier, earlier + 1)


def test_a_torn_block_on_a_nucleo_gives_no_wrong_record(new_bench):
    """FAT promises no more than that: a cut there may lose records."""
    bench = new_bench(board="g474-ucc21756")
    bench.exec(f"gd.arm(); gd.calibrate('vbus', 10); {DIP}")
    offsets = []
    for _ in each_power_cut(bench, f"gd.calibrate('vbus', 20); {DIP}"):
        assert numbers(bench) in ([], [1], [1, 2])
        offsets.append(round(read(bench, "vbus", 0)["value"], -1))
    assert set(offsets) <= {0, 10, 20} and (offsets[-1], numbers(bench)) == (20, [1, 2])


def test_a_trip_that_nobody_asks_about_is_saved_with_its_operating_point(bench):
    bench.exec("gd.pwm(50_000, 0.25); sim.dip('vdd', 100); time.sleep_ms(200); sim.reboot()")
    (fault,) = bench.gd.faults()
    assert (fault["cause"], fault["state"], fault["waveform"]["duty"]) == ("uvlo", "running", 0.25)
    assert (fault["boot"], bench.gd.status()["log"]["boot"], bench.state()) == (1, 2, "off")


def test_a_storm_of_faults_is_saved_64_times_and_then_once_a_minute_and_never_while_switching(bench):
    bench.exec(f"for _ in range(70): {DIP}")
    assert bench.gd.status()["log"]["unsaved"] == 70 - 64
    writes = bench.sim.flash_writes()
    bench.exec("gd.arm(); gd.pwm(); gd.bridge.log.lap_ms += 60_000; time.sleep_ms(100); gd.faults()")
    assert bench.sim.flash_writes() == writes
    bench.exec(f"gd.stop(); gd.faults(); {DIP}; time.sleep_ms(100); sim.reboot()")
    assert numbers(bench) == list(range(51, 71))


def test_a_full_filesystem_is_reported_and_loses_nothing_while_the_power_lasts(bench):
    bench.exec(f"for _ in range(15): {DIP}")
    fill_flash(bench)
    bench.exec(DIP)
    assert bench.gd.status()["log"]["error"] == "OSError(28,)"
    bench.exec("os.remove('filler0')")
    assert bench.gd.status()["log"] == {"boot": 1, "entries": 16, "unsaved": 0, "error": None}
    bench.sim.reboot()
    assert numbers(bench) == list(range(1, 17))


def samples():
    return {name: (FORMATS / f"{name[:-2]}-1.txt").read_bytes() for name in ("calibration.0", "faults.0")}


def test_format_1_opens(bench):
    put_files(bench, samples())
    bench.sim.reboot()
    assert bench.gd.status()["calibration"] == {"temp": "one-point", "vbus": "two-point"}
    assert read(bench, "vbus", 520)["value"] == pytest.approx(500, abs=1)
    desat, hot = bench.gd.faults()
    assert (desat["cause"], desat["detail"][:12], desat["waveform"]["duty"]) == ("desat", "FLT went low", 0.3)
    assert (hot["number"], hot["boot"], hot["detail"]) == (2, 2, "temp is over its limit of 85 C")


def sealed(value):
    body = json.dumps(value).encode()
    return b"\n%08x " % zlib.crc32(body) + body


@pytest.mark.parametrize("record", [[2, 9, "a later format"], 1, {"1": 1}, [1], [1, "9", []], "text"])
def test_a_sealed_line_of_another_format_is_passed_over(bench, record):
    put_files(bench, {name: content + sealed(record) for name, content in samples().items()})
    bench.sim.reboot()
    assert (numbers(bench), bench.gd.status()["calibration"]["vbus"]) == ([1, 2], "two-point")


def damaged(content, rng):
    at, size = rng.randrange(len(content)), rng.choice([1, 1, 4, 100])
    filler = rng.choice([b"", b"\n", b"\xff" * size, bytes(size), rng.randbytes(size), content])
    flipped = content[:at] + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :]
    return rng.choice([flipped, content[:at], content[:at] + filler + content[at + size :]])


def test_fuzzed_files_never_stop_a_start_and_never_give_a_wrong_record(bench):
    put_files(bench, samples())
    bench.sim.reboot()
    whole, rng, kept = bench.gd.faults(), random.Random(1), set()
    # A second copy of the core, which still has its start-up code.
    fresh = "import sys; del sys.modules['gatedrive.core']; from gatedrive.core import Journal"
    load = "[list(Journal(name, 20).load()) for name in ('calibration', 'faults')]"
    bench.exec(fresh)
    records = bench.eval(load)
    for round_ in range(200):
        put_files(bench, {name: damaged(content, rng) for name, content in samples().items()})
        for loaded, written in zip(bench.eval(load), records, strict=True):
            assert all(record in written for record in loaded)
        if round_ % 10 == 0:
            bench.sim.reboot()
            bench.exec(fresh)
            assert all(fault in whole for fault in bench.gd.faults())
            kept.add(len(bench.gd.faults()))
    assert {0, 1} <= kept


def test_a_fuzzed_configuration_never_arms(new_bench):
    bench, rng = new_bench(), random.Random(2)
    whole = files_on(bench)["board.cfg"]
    for _ in range(12):
        put_files(bench, {"board.cfg": damaged(whole, rng)})
        bench.sim.reboot()
        with pytest.raises(Refused, match=r"board\.cfg is damaged"):
            bench.gd.arm()
