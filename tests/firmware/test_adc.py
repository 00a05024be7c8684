"""Sensors on the controller's own ADC, lower limits and warning levels. Voltages follow from Ohm's law."""

import pytest
from harness import Refused, board_file
from serial_bench import connected

from gatebench.board import load_board
from gatebench.cli import main
from gatebench.emulator.device import EmulatedDevice

PINS = {"pico": ("GP26", "GP27", "GP28"), "g474": ("PC0", "PC1", "PC2")}
CURRENT = """
[sensors.amps]
kind = "current"
pin = "{0}"
millivolts_per_amp = 40
offset_volts = 1.65
max_amps = 25
min_amps = -20
warn_above_amps = 15
"""
BUS = """
[sensors.vbus]
kind = "divider"
pin = "{1}"
top_ohms = 1_000_000
bottom_ohms = 4700
max_volts = 500
"""
HEATSINK = """
[sensors.sink]
kind = "ntc"
pin = "{2}"
r25_ohms = 10_000
beta_kelvin = 3500
pull_up_ohms = 4700
max_celsius = 90
"""
LOWER_LIMIT = "min_volts = 200\nwarn_below_volts = 300\n"
DIRECT = CURRENT + BUS + HEATSINK


def adc_board(folder, sensors=DIRECT, chip="pico"):
    return board_file(folder, append=sensors.format(*PINS[chip]), board=f"{chip}-ucc21220")


def filtered_board(folder, chip="pico", nf=100, more="", part="ucc21756"):
    """The shipped UCC21756 board, with its bus sensor's APWM through an RC filter."""
    capture_pin = {"pico": "GP15", "g474": "PC6"}[chip]
    through = f'pin = "{PINS[chip][1]}"\nfilter_ohms = 4700\nfilter_nf = {nf}'
    append = more.format(*PINS[chip], capture_pin)
    return board_file(folder, (f'pin = "{capture_pin}"', through), append=append, board=f"{chip}-{part}")


@pytest.fixture(params=PINS)
def chip(request):
    return request.param


@pytest.fixture
def direct(new_bench, tmp_path, chip):
    return new_bench(board=adc_board(tmp_path, chip=chip))


def reading(bench, name, after_ms=12):
    bench.time.sleep_ms(after_ms)
    return bench.gd.read()[name]


def test_each_kind_is_read_while_the_drivers_are_off(direct):
    bottom_ohms = 1 / (1 / 4700 + 1 / 1e6 + 1 / 100e3)  # all three resistors meet at the pin
    direct.sim.ain("amps", 1.65 - 10 * 0.04)
    direct.sim.ain("vbus", (400 / 1e6 + 3.3 / 100e3) * bottom_ohms)
    direct.sim.ain("sink", 3.3 * 10_000 / 14_700)
    for name, true, within in (("amps", -10, 0.03), ("vbus", 400, 0.3), ("sink", 25, 0.1)):
        found = reading(direct, name)
        assert found["low"] < found["value"] == pytest.approx(true, abs=within)
        assert found["high"] > true and found["duty"] is None
    assert reading(direct, "amps")["volts"] == pytest.approx(1.25, abs=0.001)
    assert direct.state() == "off"


@pytest.mark.parametrize(
    ("amps", "words"), [(25.2, "over its limit of 25 A"), (-20.2, "under its limit of -20 A")]
)
def test_a_current_past_either_limit_trips_within_a_tick(direct, amps, words):
    direct.run()
    direct.sim.set("amps", amps * 0.98)
    assert reading(direct, "amps")["valid"] and direct.state() == "running"
    direct.sim.set("amps", amps)
    direct.time.sleep_us(4600)
    assert direct.all_off()
    fault = direct.gd.status()["fault"]
    assert (fault["cause"], fault["detail"]) == ("overcurrent", f"amps is {words}")
    assert fault["sensors"]["amps"] == pytest.approx(amps, abs=0.03)
    with pytest.raises(Refused, match=words):
        direct.gd.reset()
    direct.sim.set("amps", 0)
    assert direct.gd.reset() == "armed"


def test_a_limit_that_is_passed_while_disarmed_shows_and_latches_only_on_arming(direct):
    direct.sim.set("vbus", 520)
    assert reading(direct, "vbus")["warning"] == "vbus is over its limit of 500 V"
    assert direct.causes() == []
    with pytest.raises(Refused, match="overvoltage"):
        direct.gd.arm()


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("amps", "sim.set('amps', 200)"),
        ("amps", "sim.set('amps', -200)"),
        ("amps", "sim.unplug('adc_amps')"),
        ("vbus", "sim.unplug('adc_vbus')"),
        ("vbus", "sim.force('adc_vbus', 0)"),
        ("sink", "sim.ain('sink', None)"),
        ("sink", "sim.force('adc_sink', 0)"),
    ],
)
def test_a_saturated_open_or_shorted_input_has_no_value_and_stops_the_gates(new_bench, tmp_path, name, harm):
    bench = new_bench(board=adc_board(tmp_path))
    bench.run()
    bench.exec(harm)
    found = reading(bench, name, 5)
    assert (found["valid"], found["value"], found["reason"][:9]) == (False, None, "saturated")
    assert bench.causes() == ["sensor_lost"] and bench.all_off()
    bench.gd.reset()
    with pytest.raises(Refused, match=f"{name} has a limit, but is saturated"):
        bench.gd.pwm()
    assert [each["signal"] for each in bench.gd.selftest()["findings"]] == [f"adc_{name}"]


def test_a_sensor_that_clips_at_its_own_range_is_saturated_there(new_bench, tmp_path):
    bench = new_bench(board=adc_board(tmp_path, CURRENT + "range_amps = 30\n"))
    for amps, valid in ((30 * 0.98 - 0.5, False), (-30 * 0.98 + 0.5, False), (24, True)):  # 2 % and 20 mV
        bench.sim.set("amps", amps)
        assert reading(bench, "amps")["valid"] is valid


def test_a_sensor_whose_zero_is_0_v_is_valid_there_with_no_low_bound(new_bench, tmp_path):
    shunt = CURRENT.replace("1.65", "0").replace("min_amps = -20\n", "")
    bench = new_bench(board=adc_board(tmp_path, shunt))
    found = reading(bench, "amps")
    assert (found["value"], found["low"]) == (0, None)
    with pytest.raises(Refused, match="too near 0 V"):
        bench.gd.calibrate("amps", 0)
    bench.sim.set("amps", 10)
    bench.gd.calibrate("amps", 9)
    bench.sim.set("amps", 0)
    assert reading(bench, "amps")["value"] == pytest.approx(-1, abs=0.03)


def test_a_warning_level_shows_and_does_not_trip(direct):
    direct.run()
    assert direct.gd.status()["warnings"] == {}
    direct.sim.set("amps", 16)
    words = "amps is over its warning level of 15 A"
    assert reading(direct, "amps")["warning"] == words
    assert (direct.gd.status()["warnings"], direct.state()) == ({"amps": words}, "running")
    direct.sim.set("amps", 14)
    assert "warning" not in reading(direct, "amps")


@pytest.mark.parametrize("way", ["adc", "apwm"])
def test_a_lower_limit_binds_only_the_switching(new_bench, tmp_path, chip, way):
    if way == "adc":
        board = adc_board(tmp_path, BUS + LOWER_LIMIT, chip)
    else:
        board = board_file(tmp_path, ("max_volts = 900\n", LOWER_LIMIT), board=f"{chip}-ucc21756")
    bench = new_bench(board=board)
    assert bench.gd.arm() == "armed"
    for start in (bench.gd.pwm, lambda: bench.gd.pulse(1000)):
        with pytest.raises(Refused, match="vbus is under its limit of 200 V, so the gates may not switch"):
            start()
    assert bench.causes() == []
    bench.sim.set("vbus", 205)
    assert reading(bench, "vbus")["warning"] == "vbus is under its warning level of 300 V"
    assert 100 < reading(bench, "vbus")["sure_lower_trip"] < 195
    bench.gd.pwm()
    bench.sim.set("vbus", 195)
    bench.time.sleep_ms(10)
    assert bench.causes() == ["undervoltage"] and bench.all_off()
    bench.sim.set("vbus", 0)
    bench.sim.soft_reset()
    assert bench.gd.status()["causes"] == ["undervoltage"]
    assert bench.gd.reset() == "armed"


def test_a_calibration_corrects_the_zero_survives_a_restart_and_hides_no_saturation(direct):
    direct.sim.ain("amps", 1.65 - 0.12)
    before = reading(direct, "amps")
    after = direct.gd.calibrate("amps", 0)
    assert (before["value"], after["value"]) == pytest.approx((-3, 0), abs=0.03)
    assert after["high"] - after["low"] < before["high"] - before["low"]
    direct.sim.reboot()
    assert reading(direct, "amps")["value"] == pytest.approx(0, abs=0.03)
    direct.sim.ain("amps", 0)
    assert not reading(direct, "amps")["valid"]


def test_the_measured_bus_outranks_a_stated_one_in_a_shot(direct):
    direct.sim.set("vbus", 400)
    direct.gd.arm()
    with pytest.raises(ValueError, match="vbus reads 400 V"):  # 400 V for 6 us in 100 uH is 24 A
        direct.gd.pulse(6000, bus_volts=40, inductance_uh=100)
    assert direct.gd.pulse(current_amps=10, inductance_uh=100)["width_ns"] == pytest.approx(2500, abs=10)


def test_the_black_box_holds_each_sample_until_the_next_and_ends_with_the_one_that_tripped(direct):
    direct.run()
    for amps, ms in ((5, 80), (10, 20), (30, 10)):
        direct.sim.set("amps", amps)
        direct.time.sleep_ms(ms)
    box = direct.gd.blackbox()
    amps, step_ms = [round(each) for each in box["amps"]], 1000 / box["rate_hz"]
    assert amps == sorted(amps) and set(amps) == {5, 10, 30}
    assert amps.count(10) * step_ms == pytest.approx(20, abs=step_ms + 0.1)


def test_the_black_box_has_no_value_where_the_tick_was_held_up(new_bench, tmp_path):
    bench = new_bench(board=adc_board(tmp_path))
    bench.gd.arm()
    bench.time.sleep_ms(80)
    bench.exec("sim.set('amps', 30); sim.stall(30); time.sleep_ms(5)")
    assert 23 <= bench.gd.blackbox()["amps"].count(None) / 10 <= 29  # less the 6 ms for which a sample stands


@pytest.mark.parametrize("nf", [22, 2000])
def test_filtered_apwm_has_no_value_until_its_filter_has_settled(new_bench, tmp_path, chip, nf):
    bench = new_bench(board=filtered_board(tmp_path, chip, nf))
    bench.sim.set("vbus", 100)
    assert reading(bench, "vbus")["reason"].startswith("disabled")
    bench.exec(
        "from machine import Timer\nseen = []\n"
        "timer = Timer(-1, period=1, callback=lambda _: seen.append(gd.read()['vbus']['value']))\n"
        "gd.arm(); gd.pwm(); time.sleep_ms(5); timer.deinit()"
    )
    values = [value for value in bench.eval("seen") if value is not None]
    assert values and values == pytest.approx([100] * len(values), abs=2)
    ain_volts = (100 / 1.5e6 + 203e-6) / (1 / 1.5e6 + 1 / 4700)
    assert reading(bench, "vbus")["duty"] == pytest.approx(1 - ain_volts / 5, abs=0.001)
    bench.gd.disarm()
    assert bench.gd.read()["vbus"]["reason"].startswith("disabled")


@pytest.mark.parametrize(
    ("harm", "reason"), [("sim.unplug('adc_vbus')", "stuck high"), ("sim.ain('vbus', None)", "open")]
)
def test_filtered_apwm_shows_an_open_wire_and_an_open_ain(new_bench, tmp_path, harm, reason):
    bench = new_bench(board=filtered_board(tmp_path))
    bench.run()
    bench.exec(harm)
    assert reading(bench, "vbus", 40)["reason"].startswith(reason)
    assert bench.state() == "fault"


def test_a_supervised_controller_can_have_a_sensor_beside_its_out(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, append=CURRENT.format("GP26"), board="pico-ucc280x"))
    assert bench.gd.selftest()["ok"]
    assert bench.gd.status()["calibration"] == {"amps": None}
    assert {name: each["valid"] for name, each in bench.gd.read().items()} == {
        "amps": True,
        "out_duty": False,
        "out_freq": False,
    }


@pytest.mark.parametrize(("chip", "period_ms"), [("pico", 1), ("g474", 4)])
def test_telemetry_carries_five_sensors_of_all_three_ways(new_bench, tmp_path, chip, period_ms):
    more = CURRENT + HEATSINK + '[sensors.ambient]\nkind = "volts"\ndriver = "b_hi"\npin = "{3}"\n'
    path = filtered_board(tmp_path, chip, more=more, part="ucc21756-three-phase")
    bench = new_bench(board=path)
    with connected(bench) as gd:
        bench.exec("sim.set('amps', -7); sim.set('vbus', 600); sim.set('ambient', 2)")
        stream = gd.telemetry()
        bench.time.sleep_ms(40)
        problems = {name: value.problem for name, value in stream.poll()[-1].values.items()}
        assert problems == dict.fromkeys(("temp", "vbus", "ambient"), "disabled") | {
            "amps": None,
            "sink": None,
        }
        gd.arm()
        bench.time.sleep_ms(20)
        stream, samples = gd.telemetry(), []
        for _ in range(5):
            bench.time.sleep_ms(200)
            samples += stream.poll()
        assert (stream.period_ms, stream.lost) == (period_ms, 0) and len(samples) >= 1000 / period_ms - 4
        for name, found in gd.read().items():
            expected = pytest.approx([found["value"], found["low"], found["high"], None], abs=0.35)
            assert all(list(sample.values[name]) == expected for sample in samples)


def test_a_board_with_only_the_adc_records_each_sample_once_and_says_when_it_saturates(direct):
    with connected(direct) as gd:
        stream = gd.telemetry()
        direct.exec("time.sleep_ms(400); sim.set('amps', 99); time.sleep_ms(400)")
        samples = stream.poll()
    problems = [sample.values["amps"].problem for sample in samples]
    assert stream.lost == 0 and len(samples) == pytest.approx(
        250 * (samples[-1].time_s - stream.start_s), abs=1
    )
    assert problems.count(None) >= 99 and problems.count("saturated") >= 99


def test_the_status_command_shows_a_warning_and_both_sure_trips(tmp_path, capsys):
    with EmulatedDevice(load_board(adc_board(tmp_path, BUS + LOWER_LIMIT))) as device:
        assert main(["status", "--port", device.port]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "warning vbus is under its limit of 200 V" in shown
    assert "its limit is sure to trip by" in shown and "its lower limit is sure to trip by" in shown
