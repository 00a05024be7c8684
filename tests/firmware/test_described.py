"""Drivers that a board file describes, on the emulator. The figures here are made up for the tests."""

import pytest
from harness import OUTPUTS, Refused

from gatebench.board.files import described_examples
from gatebench.capture.measure import dead_times_ns, times_ns, widths_ns

_FILE = """
format = 1
controller = "pico"
part = "TEST1"
topology = "{topology}"
limits = {{ max_freq_hz = 500_000{least} }}
pwm = {{ freq_hz = 100_000, duty = 0.4{dead} }}
pins = {{ {pins} }}
{more}
[datasheet]
input_filter_ns = 20
propagation_ns = [30, 50, 70]
"""
PLAIN = {"inputs": "two", "enable": "dis", "interlock": "none", "isolated": True, "flt": False, "rdy": False}
LEG = 'a_hi = "GP2", a_lo = "GP3"'
LATCH = {"flt": True, "mute_ns": 3_000_000, "reset_low_ns": 20_000}
RESISTOR = {"interlock": "built-in", "deadtime_ns_per_kohm": [8, 10, 12]}


@pytest.fixture
def described(new_bench, tmp_path):
    def make(pins, more="", topology="half-bridge", corner="typ", **sheet):
        has_leg = topology not in ("single", "independent")
        least = ", min_deadtime_ns = 100" * has_leg
        dead = ", deadtime_ns = 200" * (has_leg and sheet.get("inputs") != "pwm")
        text = _FILE.format(topology=topology, least=least, dead=dead, pins=pins, more=more)
        text += "".join(
            f"{key} = {str(value).lower() if type(value) is bool else repr(value)}\n"
            for key, value in (PLAIN | sheet).items()
        )
        (tmp_path / "mine.toml").write_text(text)
        return new_bench(board=tmp_path / "mine.toml", corner=corner)

    return make


def record(bench, **request):
    report = bench.run(**request)
    bench.time.sleep_us(100)
    return report


@pytest.mark.parametrize("example", described_examples())
def test_each_example_passes_its_self_test_switches_and_stops(new_bench, example):
    bench = new_bench(board=example)
    assert bench.gd.selftest()["ok"]
    record(bench, freq_hz=100_000)
    assert set(dead_times_ns(*bench.edges(*OUTPUTS))) == {504}  # 500 ns, rounded up to 8 ns ticks
    assert (bench.gd.stop(), bench.all_off()) == ("armed", True)


@pytest.mark.parametrize(("corner", "delay_ns"), [("min", 30), ("max", 70)])
def test_the_model_delays_by_the_described_figure(described, corner, delay_ns):
    bench = described(LEG + ', dis = "GP10"', corner=corner)
    record(bench)
    pin, out = (times_ns(edges, 1)[-2] for edges in bench.edges("a_hi", "a_hi_out"))
    assert (out - pin) % 10_000 == pytest.approx(delay_ns)


@pytest.mark.parametrize(
    ("corner", "key", "gap_ns"),
    [("min", "deadtime_min_ns", 320), ("typ", "out_deadtime_ns", 400), ("max", "deadtime_max_ns", 480)],
)
def test_the_reported_gap_is_the_longer_of_the_resistors_and_the_controllers(described, corner, key, gap_ns):
    bench = described(LEG + ', dis = "GP10"', "driver = { dt_ohms = 40_000 }", corner=corner, **RESISTOR)
    for own_ns, expected_ns in ((200, gap_ns), (800, 800)):
        report = record(bench, deadtime_ns=own_ns)
        assert (report["deadtime_ns"], report[key]) == (own_ns, expected_ns)
        assert bench.gd.status()["waveform"] == report
        assert {round(ns) for ns in dead_times_ns(*bench.edges(*OUTPUTS))} == {expected_ns}


def test_a_pulse_that_the_resistor_would_shave_to_a_runt_is_dropped(described):
    bench = described(LEG + ', dis = "GP10"', "driver = { dt_ohms = 40_000 }", corner="max", **RESISTOR)
    bench.run(deadtime_ns=100)
    for share_ns in range(464, 536, 8):  # The resistor takes 480 ns of each share.
        bench.gd.pwm(duty=share_ns / 10_000)
    assert 20 <= min(widths_ns(bench.edges("a_hi_out")[0])) < 40


def test_a_built_in_interlock_keeps_both_outputs_off_when_both_inputs_are_on(described):
    bench = described(LEG + ', dis = "GP10"', interlock="built-in")
    bench.gd.arm()
    bench.sim.force("a_hi", 1)
    bench.time.sleep_us(1)
    assert bench.sim.level("a_hi_out") == 1
    bench.sim.force("a_lo", 1)
    bench.time.sleep_us(1)
    assert [bench.sim.level(name) for name in OUTPUTS] == [0, 0]


@pytest.mark.parametrize(
    ("pins", "sheet", "line"),
    [
        (LEG + ', en = "GP10", flt = "GP11"', {"inputs": "one", "enable": "en"}, "en"),
        (LEG + ', dis = "GP10", flt = "GP11"', {}, "dis"),
        (LEG + ', rst = "GP10", flt = "GP11"', {"enable": "none", "isolated": False}, "rst"),
    ],
)
def test_a_reset_keeps_to_the_described_timing(described, pins, sheet, line):
    bench = described(pins, **LATCH, **sheet)
    bench.run()
    bench.sim.desat("a_lo")
    bench.time.sleep_us(20)
    bench.sim.desat("a_lo", False)
    with pytest.raises(Refused, match="desat fault"):
        bench.gd.pwm()
    assert (bench.gd.reset(), bench.sim.level("flt"), bench.all_off()) == ("armed", 1, True)
    _, (began_ns, _), (ended_ns, _) = bench.sim.edges(line)
    assert ended_ns - began_ns >= 3_020_000


@pytest.mark.parametrize("active", ["high", "low"])
def test_a_driver_with_one_pwm_input_is_off_only_through_its_disable(described, active):
    more = f'driver = {{ dt_ohms = 20_000 }}\nactive = {{ dis = "{active}" }}'
    bench = described('pwm = "GP2", dis = "GP10"', more, inputs="pwm", **RESISTOR)
    assert bench.gd.selftest()["ok"]
    assert record(bench)["deadtime_ns"] == 200
    assert {round(ns) for ns in dead_times_ns(*bench.edges(*OUTPUTS))} == {200}
    assert (bench.gd.stop(), bench.all_off()) == ("armed", True)
    assert bench.gd.status()["dis"] == bench.sim.level("dis") == (active == "high")


@pytest.mark.parametrize("topology", ["independent", "push-pull"])
def test_two_low_side_channels_switch_and_have_only_a_gate_supply(described, topology):
    bench = described(
        'ch_a = "GP2", ch_b = "GP3", en = "GP10"', topology=topology, enable="en", isolated=False
    )
    record(bench)
    assert all(len(edges) > 10 for edges in bench.edges(*bench.outputs))
    assert (bench.sim.can()["desat"], list(bench.sim.can()["supplies"])) == ([], ["vdd"])


@pytest.mark.parametrize("freq_hz", [200_000, 500_000])
def test_a_sensor_reads_through_a_described_apwm(new_bench, tmp_path, freq_hz):
    sheet = f"[datasheet]\napwm_freq_hz = {freq_hz}\napwm_span_volts = 6\n"
    sensor = '[sensors.v]\nkind = "volts"\ndriver = "a_hi"\npin = "GP14"\n'
    text = described_examples()["described-ucc21750"].read_text().replace("[datasheet]\n", sheet)
    (tmp_path / "mine.toml").write_text(text + sensor)
    bench = new_bench(board=tmp_path / "mine.toml")
    bench.sim.ain("v", 3)
    bench.gd.arm()
    assert bench.gd.read()["v"]["value"] == pytest.approx(3, abs=0.03)
