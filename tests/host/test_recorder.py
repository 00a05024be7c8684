"""`gatebench record`, and the file that it writes."""

import csv
import resource
import subprocess
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial_bench import connected, started, wait_for

import gatebench
from gatebench.board import load_board
from gatebench.cli import record
from gatebench.device.decode import Value

SAMPLE = Path(__file__).parents[1] / "formats" / "recording-1.csv"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture
def record_with(bench, cli, monkeypatch):
    """Runs `gatebench record` in virtual time. Between polls, the bench runs each of `pauses` in turn."""

    def run(pauses, *arguments):
        pauses = iter(pauses)
        monkeypatch.setattr(record, "open_bridge", lambda _: connected(bench))
        clock = SimpleNamespace(sleep=lambda _: bench.exec(next(pauses, "time.sleep_ms(200)")))
        monkeypatch.setattr(record, "time", clock)
        return cli("record", "run.csv", *arguments)

    bench.gd.arm()
    return run


@pytest.mark.parametrize(("flush_ms", "losses"), [(43, 1), (0, 0)])
def test_a_nucleo_loses_samples_after_a_trip_only_to_its_flash_and_says_so(
    new_bench, capsys, flush_ms, losses
):
    bench = new_bench(board="g474-ucc21756")
    bench.exec(f"sim._chip.flash.flush_ms = {flush_ms}; gd.arm(); gd.pwm(); time.sleep_ms(20)")
    with connected(bench) as gd:
        run = record._Run(gd.telemetry(), 10, 1)
        bench.exec("time.sleep_ms(20); sim.desat(); time.sleep_ms(300)")
        assert list(run.poll())[-1].state == "fault"
    told = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Lost")]
    assert [line.endswith("while it writes a fault to its flash.") for line in told] == [True] * losses
    assert run.lost <= 4 * flush_ms // 4  # A save flushes up to four times, and a sample takes 4 ms.


def test_for_counts_device_time_and_the_file_shows_the_states_and_the_gaps(record_with):
    pauses = ["gd.pwm(); time.sleep_ms(50); sim.desat()", "time.sleep_ms(1200)", "time.sleep_ms(2000)"]
    result = record_with(pauses, "--for", 1.5)
    rows = rows_of("run.csv")
    in_gaps = sum(int(row["lost_samples"]) for row in rows)
    assert f"Wrote {len(rows)} rows to run.csv; {1500 - len(rows)} samples were lost." in result.out
    assert f"Lost {in_gaps} samples" in result.err and f"Lost {1500 - len(rows) - in_gaps} " in result.err
    assert list(dict.fromkeys(row["state"] for row in rows)) == ["armed", "running", "fault"]
    assert "The state became fault at" in result.err


def test_arming_a_nucleo_costs_a_recording_no_sample(new_bench, cli, monkeypatch):
    bench = new_bench(board="g474-ucc21220")
    monkeypatch.setattr(record, "open_bridge", lambda _: connected(bench))
    monkeypatch.setattr(record, "time", SimpleNamespace(sleep=lambda _: bench.time.sleep_ms(20)))
    for phase_us in range(0, 4000, 500):
        bench.time.sleep_us(phase_us)
        assert (
            "5 rows to run.csv; 0 samples" in cli("record", "run.csv", "--arm", "--for", 0.02, "--force").out
        )


def test_every_thins_the_rows(record_with):
    assert record_with([], "--for", 0.5, "--every", 100).err == ""
    times = [float(row["time_s"]) for row in rows_of("run.csv")]
    assert [round(end - start, 3) for start, end in pairwise(times)] == [0.1] * 4


def test_an_existing_file_is_kept_unless_forced(record_with, cli, tmp_path):
    (tmp_path / "run.csv").write_text("mine")
    result = record_with([], "--for", 0.01)
    assert (result.status, "add --force" in result.err, (tmp_path / "run.csv").read_text()) == (
        2,
        True,
        "mine",
    )
    with pytest.raises(gatebench.InputError, match="add overwrite=True"):
        gatebench.Recorder(tmp_path / "run.csv", {})
    assert cli("record", "nowhere/run.csv").status == 2
    assert record_with([], "--for", 0.01, "--force").status == 0
    assert len(rows_of("run.csv")) == 10


def test_format_1_is_what_is_written_today(record_with):
    record_with(["time.sleep_ms(4)"], "--for", 0.004)
    stored, written = rows_of(SAMPLE), rows_of("run.csv")
    assert list(written[0])[: len(stored[0])] == list(stored[0])
    assert (written[0]["state"], written[0]["temp_problem"]) == (stored[0]["state"], "")
    assert float(written[0]["temp_C"]) == pytest.approx(float(stored[0]["temp_C"]), abs=0.1)
    assert (stored[-1]["temp_C"], stored[-1]["temp_problem"]) == ("", "stuck")


def test_a_name_from_the_device_cannot_become_a_formula(tmp_path):
    gatebench.Recorder(tmp_path / "run.csv", {"=A1,\n": "V"}).close()
    assert (tmp_path / "run.csv").read_text().startswith("time_s,state,_A1___V,")


def test_a_sensor_that_is_named_like_anothers_bound_has_a_column_of_its_own(tmp_path):
    values = {"temp": Value(50, 45, 55), "temp_low": Value(30, 25, 35)}
    with gatebench.Recorder(tmp_path / "run.csv", dict.fromkeys(values, "C")) as recorder:
        recorder.write([gatebench.Sample(1, "armed", values, 0)])
    (row,) = csv.DictReader((tmp_path / "run.csv").read_text().splitlines())
    expected = {"temp_C": "50", "temp_C_low": "45", "temp_high_C": "55"}
    expected |= {"temp_low_C": "30", "temp_low_low_C": "25", "temp_low_high_C": "35"}
    assert {name: cell for name, cell in row.items() if "_C" in name} == expected


def test_a_board_file_with_sensors_temp_and_temp_low_still_loads(tmp_path):
    released = (Path(__file__).parents[1] / "formats" / "board-1.toml").read_text()
    (tmp_path / "mine.toml").write_text(released.replace("[sensors.vbus]", "[sensors.temp_low]"))
    assert list(load_board(tmp_path / "mine.toml").sensors) == ["temp", "temp_low"]


def test_a_full_disk_leaves_whole_rows(tmp_path):
    sample = gatebench.Sample(1, "armed", {"vbus": Value(800.5, 750, 850)}, 0)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with gatebench.Recorder(tmp_path / "run.csv", {"vbus": "V"}) as recorder:
        recorder.write([sample])
        resource.setrlimit(resource.RLIMIT_FSIZE, (300, limits[1]))
        try:
            with pytest.raises(OSError, match=r"run\.csv"):
                recorder.write([sample] * 9)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [row["lost_samples"] for row in rows_of(tmp_path / "run.csv")] == ["0"]


def test_a_killed_recorder_leaves_whole_rows(port, tmp_path):
    path = tmp_path / "run.csv"
    with started("record", path, "--arm", "--port", port, stderr=subprocess.DEVNULL):
        wait_for(lambda: path.exists() and path.stat().st_size > 5000)
    assert path.read_text().endswith("\n")
    assert {round(float(row["temp_C"])) for row in rows_of(path)} == {25}
