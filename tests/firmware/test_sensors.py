"""Expected values are from the data sheet's equation 9 at 203 uA, or worked by hand in the test."""

import math
import random

import pytest
from harness import GATES, Refused, board_file, last_edge_ns

BIAS_AMPS = 203e-6
SHIPPED_NTC = (
    'kind = "ntc"\ndriver = "a_hi"\npin = "GP14"\nr25_ohms = 4700\nbeta_kelvin = 3500\nseries_ohms = 3000\n'
)
NO_LIMITS = ("max_celsius = 85", ""), ("max_volts = 900", "")


@pytest.fixture
def unlimited(new_bench, tmp_path):
    bench = new_bench(board=board_file(tmp_path, *NO_LIMITS))
    bench.gd.arm()
    return bench


def read_after_10_ms(bench):
    bench.time.sleep_ms(10)
    return bench.gd.read()


def test_both_channels_are_within_a_tenth_of_a_point_and_fresh_within_10_ms(unlimited):
    rng = random.Random(4)
    for freq_hz in [380_000, 420_000, *(rng.uniform(380e3, 420e3) for _ in range(18))]:
        duties = {"temp": rng.uniform(0.1, 0.88), "vbus": rng.uniform(0.1, 0.88)}
        unlimited.sim.square("temp", freq_hz, duties["temp"])
        unlimited.sim.square("vbus", 800_000 - freq_hz, duties["vbus"])
        readings = read_after_10_ms(unlimited)
        assert {name: readings[name]["duty"] for name in duties} == pytest.approx(duties, abs=0.001)


@pytest.mark.parametrize(
    ("freq_hz", "bound"), [(400_000, 0.0016), (125e6 / 312, 0.0032), (125e6 / 313, 0.0032)]
)
def test_apwm_locked_to_the_controllers_clock_is_within_the_sampling_limit(unlimited, freq_hz, bound):
    """Edges at one phase of the 8 ns clock resolve 1 cycle in 312, and at two phases half of that."""
    for step in range(12):
        duty = 0.5 + step * 0.00055
        unlimited.sim.square("temp", freq_hz, duty)
        assert read_after_10_ms(unlimited)["temp"]["duty"] == pytest.approx(duty, abs=bound + 0.0001)


@pytest.mark.parametrize(
    ("sensor", "ain_volts", "value", "low", "high", "within"),
    [
        ("temp", 3.403, 0, -3.7, 3.5, 0.4),
        ("temp", 1.563, 25, 18.4, 32.6, 1),
        ("temp", 0.7425, 85, 52.8, None, 0.8),
        ("vbus", 0.951, 0, -61.8, 64.3, 1.5),
        ("vbus", 3.450, 800, 723.7, 880.4, 1.5),
    ],
)
def test_readings_carry_the_bounds_of_the_driver_its_bias_current_and_the_parts(
    unlimited, sensor, ain_volts, value, low, high, within
):
    """The values that give this AIN at the two worst corners of the circuits in test_bounds.py."""
    unlimited.sim.ain(sensor, ain_volts)
    reading = read_after_10_ms(unlimited)[sensor]
    assert reading == {
        "valid": True,
        "unit": "C" if sensor == "temp" else "V",
        "duty": pytest.approx(1 - ain_volts / 5, abs=0.001),
        "volts": pytest.approx(ain_volts, abs=0.005),
        "value": pytest.approx(value, abs=within),
        "low": pytest.approx(low, abs=within),
        "high": pytest.approx(high, abs=within),
    }


@pytest.mark.parametrize("corner", ["min", "max"])
def test_the_true_value_is_inside_the_bounds_at_each_corner(new_bench, corner):
    bench = new_bench(corner=corner)
    truth = {"temp": 50, "vbus": 700}
    for name, value in truth.items():
        bench.sim.set(name, value)
    bench.gd.arm()
    for name, reading in bench.gd.read().items():
        assert reading["low"] < truth[name] < reading["high"]
        assert abs(reading["value"] - truth[name]) > 3


_NTC_60C_OHMS = 10_000 * math.exp(3435 * (1 / 333.15 - 1 / 298.15))


@pytest.mark.parametrize(
    ("keys", "ain_volts", "value"),
    [
        (
            'kind = "ntc"\nr25_ohms = 10000\nbeta_kelvin = 3435\nseries_ohms = 2000\nparallel_ohms = 20000',
            BIAS_AMPS * (2000 + 1 / (1 / _NTC_60C_OHMS + 1 / 20_000)),
            60,
        ),
        # The common coefficients of a 10 kohm thermistor
        ('kind = "ntc"\nsteinhart_hart = [1.129148e-3, 2.34125e-4, 8.76741e-8]', BIAS_AMPS * 10_000, 25),
        (
            'kind = "ptc"\nref_ohms = 2000\nalpha_per_kelvin = 7.88e-3\nbeta_per_kelvin2 = 1.937e-5\n'
            "series_ohms = 1000",
            BIAS_AMPS * (1000 + 2000 * (1 + 7.88e-3 * 75 + 1.937e-5 * 75**2)),
            100,
        ),
        ('kind = "diode"\ncount = 4\nvolts_at_25c = 0.625\nmillivolts_per_kelvin = -2.0455', 1.6, 135),
        ('kind = "volts"', 2.5, 2.5),
    ],
)
def test_each_kind_of_sensor_reads_its_value(new_bench, tmp_path, keys, ain_volts, value):
    bench = new_bench(
        board=board_file(tmp_path, (SHIPPED_NTC, f'driver = "a_hi"\npin = "GP14"\n{keys}\n'), *NO_LIMITS)
    )
    bench.sim.ain("temp", ain_volts)
    bench.gd.arm()
    reading = bench.gd.read()["temp"]
    assert reading["value"] == pytest.approx(value, rel=0.006)
    assert reading["low"] < reading["value"] < reading["high"]


TROUBLES = [
    ("temp", "sim.unplug('apwm_temp')", "stuck low"),
    ("temp", "sim.force('apwm_temp', 1)", "stuck high"),
    ("temp", "sim.square('temp', 370_000, 0.5)", "off-frequency"),
    ("temp", "sim.square('temp', 430_000, 0.5)", "off-frequency"),
    ("temp", "sim.square('temp', 150_000, 0.24)", "off-frequency"),
    ("temp", "sim.square('temp', 20_000, 0.5)", "off-frequency"),
    ("temp", "sim.square('temp', 2_000_000, 0.5)", "off-frequency"),
    ("temp", "sim.ain('temp', None)", "open"),
    ("temp", "sim.square('temp', 400_100, 0.129)", "open"),
    ("temp", "sim.ain('temp', 0.3)", "out of range"),
    ("vbus", "sim.ain('vbus', 0.7)", "out of range"),
]


@pytest.mark.parametrize(("sensor", "trouble", "reason"), TROUBLES)
def test_a_bad_input_is_invalid_with_the_reason_and_spares_the_other_channel(
    unlimited, sensor, trouble, reason
):
    unlimited.gd.pwm()
    unlimited.exec(trouble)
    readings = read_after_10_ms(unlimited)
    bad = readings.pop(sensor)
    assert (bad["valid"], bad["value"], bad["low"], bad["high"]) == (False, None, None, None)
    assert bad["reason"].startswith(reason)
    assert [reading["valid"] for reading in readings.values()] == [True]
    assert unlimited.state() == "running"  # it has no limit


def test_no_wrong_value_shows_while_a_sensor_goes_and_comes_back(unlimited):
    unlimited.exec("""
seen = set()
for phase_us in range(0, 4000, 330):
    for change in (sim.unplug, sim.plug):
        sim.after(phase_us * 1000, change, "apwm_temp")
        for _ in range(16):
            time.sleep_ms(1)
            value = gd.read()["temp"]["value"]
            seen.add(value and round(value))
""")
    assert set(unlimited.eval("list(seen)")) == {None, 25}


def test_sensors_are_live_from_arm_to_disarm(bench):
    assert bench.gd.read()["temp"]["reason"].startswith("disabled")
    bench.gd.arm()
    assert bench.gd.read()["temp"]["valid"]
    bench.gd.disarm()
    assert bench.gd.read()["vbus"]["reason"].startswith("disabled")


@pytest.mark.parametrize(
    ("before", "trouble", "after", "cause"),
    [
        ("sim.set('temp', 83)", "sim.set('temp', 87)", "sim.set('temp', 25)", "overtemperature"),
        ("sim.set('vbus', 0)", "sim.set('vbus', 903)", "sim.set('vbus', 897)", "overvoltage"),
        ("", "sim.unplug('apwm_temp')", "sim.plug('apwm_temp')", "sensor_lost"),
        ("", "sim.ain('temp', None)", "sim.set('temp', 25)", "sensor_lost"),
    ],
)
@pytest.mark.parametrize("wait", ["time.sleep_ms(12)", "for _ in range(100): gd.status()"])
def test_a_limit_or_a_lost_sensor_stops_the_gates_within_10_ms_at_any_phase(
    bench, before, trouble, after, cause, wait
):
    bench.gd.arm()
    for phase_us in range(0, 4000, 450):
        bench.exec(before)
        bench.run(duty=1)
        bench.time.sleep_ms(10)
        bench.exec(f"sim.after({phase_us * 1000}, lambda: {trouble})")
        start_ns = bench.sim.now_ns() + phase_us * 1000
        bench.time.sleep_us(phase_us)
        bench.exec(wait)
        assert 0 < last_edge_ns(*bench.edges(*GATES)) - start_ns < 10e6
        assert bench.gd.status()["fault"]["cause"] == cause
        bench.exec(after)
        assert bench.gd.reset() == "armed"


def test_reset_is_refused_while_a_limit_is_still_passed_and_the_sensor_stays_readable(bench):
    bench.run()
    bench.sim.set("temp", 100)
    bench.time.sleep_ms(10)
    with pytest.raises(Refused, match="temp is over its limit of 85 C"):
        bench.gd.reset()
    assert bench.gd.read()["temp"]["value"] == pytest.approx(100, abs=1.5)
    assert bench.causes() == ["overtemperature"]


@pytest.mark.parametrize("volts", [950, 1200])
def test_arming_with_the_bus_over_its_limit_or_off_scale_latches(bench, volts):
    bench.sim.set("vbus", volts)
    with pytest.raises(Refused, match="vbus"):
        bench.gd.arm()
    assert bench.state() == "fault"


def test_switching_does_not_start_without_a_limited_sensor(bench):
    bench.sim.unplug("apwm_vbus")
    bench.gd.arm()
    with pytest.raises(Refused, match="vbus has a limit, but is stuck low"):
        bench.gd.pwm()
    assert bench.state() == "armed"
