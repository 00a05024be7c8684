"""A recording says what the bridge was doing, and goes on in the background."""

import csv
import json
from datetime import datetime
from itertools import groupby
from pathlib import Path

import pytest
from serial_bench import connected, wait_for

import gatebench
from gatebench import Point
from gatebench.device.decode import Value

FORMATS = Path(__file__).parents[1] / "formats"
each_family = pytest.mark.parametrize("board", ["pico-ucc21756", "g474-ucc21756", "f446-ucc21756"])


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def samples_of(bench, *steps):
    """The samples while the board's own prompt takes each step, and then waits for 40 ms."""
    with connected(bench) as gd:
        stream, samples = gd.telemetry(), []
        for step in steps:
            bench.exec(step + "\ntime.sleep_ms(40)")
            samples += stream.poll()
    return samples


def spells(samples):
    return [point for point, _ in groupby(sample.point for sample in samples)]


@each_family
def test_each_change_at_the_boards_own_prompt_shows_as_it_was_achieved(new_bench, board):
    bench = new_bench(board=board)
    bench.gd.arm()
    steps = "pass", "gd.pwm(50_000, 0.25, 1000)", "gd.adjust(duty=0.5)", "gd.stop()", "gd.pwm()"
    seen = spells(samples_of(bench, *steps, "sim.glitch('flt', 300)", "gd.reset()"))
    seen = [point for before, point in zip([None, *seen], seen, strict=False) if point != before]
    first, second = (Point("pwm", 50_000, duty, pytest.approx(1000, abs=12)) for duty in (0.25, 0.5))
    assert [point for point in seen if point != Point()] == [first, second, second, Point(fault="desat")]
    assert seen[0] == seen[3] == seen[-1] == Point()


def test_a_change_shows_within_a_millisecond(bench):
    bench.run(duty=0.2)
    samples = samples_of(bench, "time.sleep_ms(13); gd.adjust(duty=0.5); at_ms = gd.bridge.log.now_ms()")
    first = next(sample for sample in samples if sample.point.duty == 0.5)
    assert first.time_s * 1000 == pytest.approx(bench.eval("at_ms"), abs=1)
    assert samples[0].point.duty == 0.2


def test_a_ramp_shows_the_step_it_has_reached_and_so_does_a_trip_in_it(bench):
    bench.gd.arm()
    samples = samples_of(bench, "gd.pwm(duty=0.8, ramp_ms=160)", "pass", "sim.glitch('flt', 300)")
    running = [sample for sample in samples if sample.point.mode]
    for sample in running:
        assert sample.point.duty == pytest.approx((sample.time_s - running[0].time_s) * 5, abs=0.014)
    assert bench.gd.faults()[0]["waveform"]["duty"] == pytest.approx(0.4, abs=0.03)


@each_family
def test_a_shot_marks_one_sample_and_a_short_burst_at_least_one(new_bench, board):
    bench = new_bench(board=board)
    bench.exec("time.sleep_ms(100); gd.arm()")
    modes = [
        sample.point.mode for sample in samples_of(bench, "gd.double_pulse(5000, 2000, 1000)", "gd.burst(1)")
    ]
    assert modes.count("double_pulse") == 1
    assert 1 <= modes.count("burst") <= 8


def test_changes_that_outrun_the_device_are_unknown_and_never_stale(new_bench):
    bench = new_bench(board="g474-ucc21756")
    bench.run(duty=0.1)
    loop = "for step in range(20): gd.adjust(duty=0.3 + step / 100); time.sleep_ms(4)"
    samples = samples_of(bench, "pass", loop)
    modes = [mode for mode, _ in groupby(sample.point.mode for sample in samples)]
    assert modes == ["pwm", "unknown", "pwm"]
    assert samples[-1].point.duty == pytest.approx(0.49, abs=1e-3)


def test_a_sample_still_unpacks_as_four_values(bench):
    time_s, state, values, lost = samples_of(bench, "pass")[0]
    assert (time_s > 0, state, sorted(values), lost) == (True, "off", ["temp", "vbus"], 0)


def test_an_interval_has_the_mean_and_extremes_and_ends_at_a_change_of_mode(tmp_path):
    samples = [
        gatebench.Sample(ms / 1000, "running", {"t": Value(ms, ms - 1, ms + 1)}, 0) for ms in range(1, 26)
    ]
    samples[2] = gatebench.Sample(0.003, "running", {"t": Value(problem="stuck")}, 4)
    for sample in samples:
        sample.point = Point("pwm", 1000, sample.time_s) if sample.time_s < 0.0155 else Point("sine", 2000)
    with gatebench.Recorder(tmp_path / "run.csv", {"t": "C"}, interval_s=0.01) as recorder:
        recorder.write(samples[:7])
        recorder.write(samples[7:])
    columns = "time_s", "t_C", "t_C_min", "t_C_max", "samples", "mode", "duty", "t_problem", "lost_samples"
    assert [tuple(row[name] for name in columns) for row in rows_of(tmp_path / "run.csv")] == [
        ("0.010", "5.777778", "1", "10", "10", "pwm", "0.0055", "stuck", "4"),
        ("0.015", "13.0", "11", "15", "5", "pwm", "0.013", "", "0"),
        ("0.020", "18.0", "16", "20", "5", "sine", "", "", "0"),
        ("0.025", "23.0", "21", "25", "5", "sine", "", "", "0"),
    ]


def test_a_script_that_makes_no_call_is_still_recorded_and_the_black_box_lines_up(port, tmp_path):
    with gatebench.connect(port) as gd:
        gd.arm()
        gd.calibrate("temp", 26)
        recording = gd.record(tmp_path / "run.csv")
        gd.pwm(duty=0.4)
        wait_for(lambda: recording.rows > 1500)  # The device holds under 1000.
        gd.sim.set("vbus", 950)
        wait_for(lambda: recording.latest.state == "fault")
        gd.last_trip().save(tmp_path / "box.csv")
    rows, box = rows_of(tmp_path / "run.csv"), rows_of(tmp_path / "box.csv")
    assert (len(rows), recording.error) == (recording.rows, None)
    tripped = next(row for row in rows if row["fault"] == "overvoltage")
    assert float(box[-1]["time_s"]) == pytest.approx(float(tripped["time_s"]), abs=0.005)
    assert (box[-1]["board"], box[-1]["mode"], box[-1]["duty"]) == ("pico-ucc21756", "pwm", "0.4")
    about = json.loads((tmp_path / "run.csv.json").read_text())
    assert (about["board"]["name"], about["boot"]) == ("pico-ucc21756", int(box[0]["boot"]))
    assert about["calibration"]["temp"]["kind"] == "one-point"
    assert datetime.fromisoformat(about["started"]).tzinfo
    assert list(rows[0]) == list(rows_of(FORMATS / "recording-2.csv")[0])
    assert list(box[0]) == list(rows_of(FORMATS / "blackbox-2.csv")[0])
    assert about.keys() >= json.loads((FORMATS / "recording-2.csv.json").read_text()).keys()


def test_an_error_ends_the_recording_and_is_raised_when_its_block_ends(port, tmp_path):
    with (
        gatebench.connect(port) as gd,
        pytest.raises(ZeroDivisionError),
        gd.record(tmp_path / "run.csv", on_samples=lambda _: 1 / 0) as recording,
    ):
        wait_for(lambda: recording.error)


def test_pwm_records_and_refuses_a_bad_file_before_it_arms(cli, port, tmp_path):
    command = "pwm", "--arm", "--duty", 0.3, "--for", 0.3, "--port", port
    result = cli(*command, "--record", "run.csv", "--interval", "100ms")
    assert (result.status, "rows to run.csv" in result.err) == (0, True)
    assert {row["duty"] for row in rows_of("run.csv") if row["mode"] == "pwm"} == {"0.3"}
    before = (tmp_path / "run.csv").read_text()
    for options in ("--record", "run.csv"), ("--force",), ("--record", "new.csv", "--interval", 600):
        assert cli(*command[:-1], "no-such-port", *options).status == 2
    assert (tmp_path / "run.csv").read_text() == before
