"""The black box. Expected values come from what the bench was set to, and when."""

import csv
import json

import pytest
from harness import SHIPPED, Refused
from serial_bench import on_device

import gatebench
from gatebench.board import load_board
from gatebench.device.blackbox import BlackBox, Download
from gatebench.emulator.device import EmulatedDevice
from gatebench.errors import DeviceError

NUCLEO = "f446-ucc21756"
TRIP = "sim.glitch('flt', 100)"


def start(bench, volts=400):
    bench.sim.set("vbus", volts)
    bench.gd.arm()
    bench.gd.pwm()
    bench.time.sleep_ms(70)


def story(bench, *steps, then="time.sleep_ms(70)"):
    """Each step is (ms before the trip, a sim call, its arguments)."""
    lines = [f"sim.after({(60 - ms) * 1e6}, sim.{call}, *{arguments})" for ms, call, *arguments in steps]
    bench.exec("\n".join([*lines, "sim.after(60e6, sim.glitch, 'flt', 100)", then]))
    return bench.gd.blackbox()


def times_ms(box, sensor, wanted):
    """How long before the fault each sample ended, of those for which `wanted` holds."""
    values = box[sensor][::-1]
    return [1000 * back / box["rate_hz"] for back, value in enumerate(values) if wanted(value)]


def near(volts):
    return lambda value: value is not None and abs(value - volts) < 2


@pytest.mark.parametrize(
    ("board", "rate_hz"), [(SHIPPED, 10_000), ("pico-ucc21756-three-phase", 10_000), (NUCLEO, 680)]
)
def test_it_holds_50_ms_up_to_the_fault_and_survives_a_reset(new_bench, board, rate_hz):
    bench = new_bench(board=board)
    assert bench.gd.blackbox() == {"rate_hz": rate_hz, "temp": [], "vbus": []}
    start(bench)
    box = story(bench, (20, "set", "vbus", 700), (-0.5, "set", "vbus", 100))
    assert box["rate_hz"] == rate_hz
    assert len(box["vbus"]) == len(box["temp"]) >= 0.05 * rate_hz
    assert box["temp"] == pytest.approx([25] * len(box["temp"]), abs=0.5)
    before, after, step_ms = (
        times_ms(box, "vbus", near(400)),
        times_ms(box, "vbus", near(700)),
        1000 / rate_hz,
    )
    assert len(before) + len(after) >= len(box["vbus"]) - 2
    assert (min(after), max(after), min(before)) == pytest.approx(
        (0, 20 - step_ms, 20), abs=max(0.35, 2 * step_ms)
    )
    assert bench.gd.reset() == "armed"
    bench.gd.pwm()
    assert (bench.gd.blackbox(), bench.state()) == (box, "running")


def test_a_spike_of_300_us_shows_at_its_full_height_with_the_calibration_applied(bench):
    start(bench)
    bench.gd.stop()
    bench.gd.calibrate("vbus", 410)
    box = story(bench, (7, "set", "vbus", 800), (6.7, "set", "vbus", 400))
    assert times_ms(box, "vbus", near(810))[0] == pytest.approx(6.8, abs=0.2)
    assert len(times_ms(box, "vbus", near(410))) >= len(box["vbus"]) - 5


def test_invalid_spells_are_none_and_leave_the_times_around_them_true(bench):
    start(bench)
    bench.gd.stop()  # so that a lost sensor is no fault
    box = story(
        bench,
        (50, "set", "vbus", 200),
        (40, "unplug", "apwm_vbus"),
        (30, "plug", "apwm_vbus"),
        (20, "square", "vbus", 200_000, 0.5),
        (15, "force", "apwm_vbus", None),
    )
    invalid = times_ms(box, "vbus", lambda value: value is None)
    assert not [ms for ms in invalid if not (14.4 < ms < 20.3 or 29.4 < ms < 40.3)]
    assert len(invalid) >= 150
    assert min(times_ms(box, "vbus", near(400))) == pytest.approx(50, abs=0.3)
    assert len(times_ms(box, "vbus", lambda value: value and not (near(200)(value) or near(400)(value)))) <= 2
    assert None not in box["temp"]


@pytest.mark.parametrize(("board", "slack_ms"), [(SHIPPED, 0.7), (NUCLEO, 3)])
def test_a_sensor_that_fell_silent_long_before_ends_in_none(new_bench, board, slack_ms):
    bench = new_bench(board=board)
    start(bench)
    bench.gd.stop()
    box = story(bench, (45, "set", "vbus", 200), (30, "unplug", "apwm_vbus"))
    assert set(box["vbus"][-round(0.027 * box["rate_hz"]) :]) == {None}
    valid = times_ms(box, "vbus", near(200))
    assert (min(valid), max(valid)) == pytest.approx((30, 45), abs=slack_ms)


@pytest.mark.parametrize("board", [SHIPPED, NUCLEO])
def test_the_interrupt_keeps_it_though_the_interpreter_is_busy_for_longer_than_the_ring(new_bench, board):
    bench = new_bench(board=board)
    start(bench)
    box = story(bench, (20, "set", "vbus", 700), (-5, "set", "vbus", 100), then="sim.stall(400)")
    assert near(400)(box["vbus"][0]) and near(700)(box["vbus"][-1])


def test_a_limit_ends_it_and_only_the_next_fault_that_latches_replaces_it(bench):
    start(bench)
    bench.sim.set("vbus", 950)
    bench.time.sleep_ms(20)
    first = bench.gd.blackbox()
    assert 0 < max(times_ms(first, "vbus", near(950))) < 10
    bench.sim.set("vbus", 300)
    bench.exec(f"time.sleep_ms(20); {TRIP}; time.sleep_ms(20); gd.reset(); gd.disarm()")
    bench.exec("sim.dip('vdd', 100); time.sleep_ms(20)")
    assert bench.causes() == ["overvoltage", "desat", "uvlo"]
    assert bench.gd.blackbox() == first

    bench.exec(f"gd.arm(); time.sleep_ms(10); {TRIP}; time.sleep_ms(5)")
    second = bench.gd.blackbox()["vbus"]
    assert second.count(None) >= 200  # while the drivers were disabled
    assert all(map(near(300), second[-100:]))
    assert all(value is None or near(300)(value) for value in second)


def test_freezing_it_allocates_nothing(bench):
    start(bench)
    bench.exec(
        "import gc, sys\n"
        "capture = gd.bridge.sensors[0].source\n"
        "module = sys.modules[type(capture).__module__]\n"
        "module.mem32 = {capture.short_address: 0x20001004}  # the bench's own allocates\n"
        "capture.freeze(); before = after = 0\n"
        "before = gc.mem_alloc(); capture.freeze(); after = gc.mem_alloc()"
    )
    assert bench.eval("after - before") == 0


@pytest.mark.parametrize("board", ["pico-ucc280x", "g474-ucc280x"])
def test_a_converters_duty_and_frequency_are_recorded(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    achieved = bench.gd.pwm()
    bench.time.sleep_ms(90)
    duty = bench.gd.read()["out_duty"]["value"]
    bench.sim.glitch("ref", 1000)
    bench.time.sleep_ms(5)
    box = bench.gd.blackbox()
    count = len(box["out_freq"])
    assert count >= 0.05 * box["rate_hz"]
    assert box["out_freq"] == pytest.approx([achieved["out_freq_hz"] / 1000] * count, rel=0.005)
    assert box["out_duty"] == pytest.approx([duty] * count, abs=0.5)


def test_a_board_with_no_sensor_refuses(new_bench):
    with pytest.raises(Refused, match="no sensor"):
        new_bench(board="pico-ucc21220").gd.blackbox()


def test_dormant_machines_fill_their_rings_with_the_same_words_as_waking_ones(new_bench):
    found = []
    for dormant in (True, False):
        bench = new_bench()
        if not dormant:
            bench.exec("for each in sim._chip.pio[1].machines: each.dormancy.ring_room = lambda: 0")
        bench.gd.arm()
        bench.exec("sim.square('temp', 1e12 / 2_468_500, 0.7); time.sleep_ms(130)")
        machines = "sim._chip.pio[1].machines"
        assert bench.eval(f"[bool(each.dormancy.period_ps) for each in {machines}]") == [dormant] * 4
        box = story(bench, (33.3, "set", "vbus", 500), (21, "unplug", "apwm_vbus"), (9, "plug", "apwm_vbus"))
        registers = bench.eval("[sim._chip.dma.read(at) for at in range(0, 0x300, 4)]")
        found.append((box, registers, bench.eval("[list(each[1]) for each in sim._chip.memory.buffers]")))
    assert found[0] == found[1]


def test_the_host_reads_and_exports_what_the_repl_shows_while_it_switches(cli, tmp_path):
    with EmulatedDevice(load_board(SHIPPED)) as device:
        export = "faults", "--port", device.port, "--blackbox", "box.csv"
        result = cli(*export)
        assert (result.status, "is empty" in result.err, list(tmp_path.iterdir())) == (1, True, [])
        code = f"gd.arm(); sim.set('vbus', 400); time.sleep_ms(30); {TRIP}; print(json.dumps(gd.blackbox()))"
        box = json.loads(on_device(device.port, "import json, time; " + code))
        with gatebench.connect(device.port) as gd:
            gd.reset()
            gd.pwm()
            assert (gd.blackbox(), gd.status()["state"]) == (box, "running")
        result = cli(*export, "--json")
        assert (result.status, len(json.loads(result.out))) == (0, 1)
        text = (tmp_path / "box.csv").read_text()
        (tmp_path / "box.csv").write_text("mine")
        assert (cli(*export).status, (tmp_path / "box.csv").read_text()) == (2, "mine")
        assert (cli(*export, "--force").status, (tmp_path / "box.csv").read_text()) == (0, text)
    header, *rows = (row[:4] for row in csv.reader(text.splitlines()))
    assert header == ["time_ms", "temp_C", "vbus_V", "fault"]
    assert rows[0] == ["-59.9", "", "", ""]
    assert [float(row[2]) if row[2] else None for row in rows] == box["vbus"]
    assert [(row[0], row[3]) for row in rows if row[3]] == [("0.0", "desat")]


def download(*pieces):
    """Returns the box, and where each piece was asked to start."""
    replies, starts = iter(pieces), []
    board = {"sensors": [{"name": "a", "unit": "V"}, {"name": "b", "unit": "C"}]}
    reader = Download(board, lambda start: starts.append(start) or next(replies))
    while not (box := reader.step()):
        pass
    return box, starts


def test_a_download_starts_again_when_another_fault_cuts_in():
    old, new = ({"values": [n, None, 3], "fault": {"number": n}, "rate_hz": 10} for n in (1, 2))
    box, starts = download(old, None, new, {"values": [4]}, {"values": []})
    assert (box.fault, box.values, starts) == ({"number": 2}, {"a": [None, 2], "b": [4, 3]}, [0, 3, 0, 3, 4])
    with pytest.raises(DeviceError, match="kept changing"):
        download(*[old, None] * 4)
    with pytest.raises(DeviceError, match="makes no sense"):
        download(old, {"values": ["=1+1"]}, {"values": []})


def test_the_device_never_joins_pieces_of_two_faults(bench):
    start(bench)
    bench.exec(f"{TRIP}; import gatedrive.blackbox as box; piece = lambda start: box.piece(gd.bridge, start)")
    first = bench.eval("piece(0)")
    size = len(first["values"])
    assert first["fault"]["number"] == 1
    assert bench.eval(f"[len(piece({size})['values']), piece({size})]") == [size, None]
    bench.exec(f"piece(0); gd.reset(); {TRIP}; time.sleep_ms(5)")
    assert bench.eval(f"piece({size})") is None


def test_names_from_the_device_are_not_formulas_in_the_csv():
    box = BlackBox({"cause": "=cmd()"}, 10, {"=a": [1.0]}, {"=a": "V"})
    assert [line.split(",")[:3] for line in box.csv().split()] == [
        ["time_ms", "_a_V", "fault"],
        ["0.0", "1.0", "_cmd__"],
    ]
    box.board = "-=cmd|a-b"
    assert ",_cmd_a-b," in box.csv()
