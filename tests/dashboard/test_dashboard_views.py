"""What the dashboard makes for its page: decimation, advice, drawings and forms."""

import pytest
from dashboard_bench import station_on
from serial_bench import wait_for

from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.dashboard.advice import advise
from gatebench.dashboard.history import COLUMNS, SPANS_S, History
from gatebench.dashboard.timing import timing
from gatebench.device.decode import Value
from gatebench.device.telemetry import Sample
from gatebench.resources import BOARDS

QUIET = Value(800, 750, 850)


def history_of(times_ms, unusual=None, lost=None):
    history, unusual, lost = History(), unusual or {}, lost or {}
    for at in range(0, len(times_ms), 77):
        history.add(
            Sample(ms / 1000, "armed", {"vbus": unusual.get(ms, QUIET)}, lost.get(ms, 0))
            for ms in times_ms[at : at + 77]
        )
    return history


@pytest.mark.parametrize("span_s", SPANS_S)
def test_a_spike_of_one_sample_survives_decimation(span_s):
    history = history_of(range(5000), {1234: Value(990, 940, None), 1235: Value(10, -40, 60)})
    extents = [column.extents[0] for column in history.since(span_s, -1)]
    assert [extent for extent in extents if extent.most != 800] == [(10, 990, -40, None, False)]


@pytest.mark.parametrize("span_s", SPANS_S)
def test_lost_and_invalid_samples_are_marked_and_never_filled_in(span_s):
    times_ms = [*range(1200), *range(3600, 7000)]
    columns = history_of(times_ms, {7: Value(problem="open")}, {3600: 2400}).since(span_s, -1)
    assert [(column.time_ms, column.lost) for column in columns if column.lost] == [(3600, 2400)]
    assert [column.time_ms for column in columns if column.extents[0].invalid] == [0]
    assert not [column for column in columns if 1200 <= column.time_ms < 3600]


def test_history_stops_growing():
    history = history_of(range(0, 1_000_000, 200))
    assert [len(history.since(span_s, -1)) for span_s in SPANS_S] == [COLUMNS] * 3


def test_an_unknown_fault_still_gets_a_next_step():
    assert "gremlins" in advise("gremlins").title
    assert "reset" in advise("gremlins").next_step


@pytest.mark.parametrize(
    ("board", "achieved", "on", "dead"),
    [
        (
            "pico-ucc21220",
            {"duty": 0.25, "high_ns": 2300, "low_ns": 7300},
            {"a_hi": [(200, 2500)], "a_lo": [(2700, 10_000)]},
            [(0, 200), (2500, 2700)],
        ),
        (
            "pico-ucc21220",
            {"duty": 0, "high_ns": 0, "low_ns": 10_000},
            {"a_hi": [], "a_lo": [(0, 10_000)]},
            [],
        ),
        (
            "pico-ucc20225",
            {"duty": 0.25, "high_ns": 2300, "low_ns": 7300},
            {"pwm": [(0, 2500)], "a_hi_out": [(200, 2500)], "a_lo_out": [(2700, 10_000)]},
            [(0, 200), (2500, 2700)],
        ),
        (
            "pico-ucc27524",
            {"duty": 0.25, "on_ns": 2300},
            {"ch_a": [(200, 2500)], "ch_b": [(5200, 7500)]},
            [(0, 200), (5000, 5200)],
        ),
    ],
)
def test_the_drawing_puts_dead_time_before_each_turn_on(board, achieved, on, dead):
    waveform = {"mode": "pwm", "freq_hz": 100_000, "deadtime_ns": 200, **achieved}
    drawing = timing(device_table(load_board(board)), waveform)
    assert (drawing["span_ns"], drawing["on"]) == (10_000, on)
    assert drawing["dead"] == {lane: [] if lane == "pwm" else dead for lane in on}


@pytest.mark.parametrize("board", sorted(path.stem for path in BOARDS.glob("*.toml")))
def test_every_board_starts_from_its_form_and_reports_what_the_page_draws(tmp_path, board):
    with station_on(tmp_path, board) as station:
        described = station.watch.describe()
        form, lacks = described["forms"][0], load_board(board).refused_modes
        calls = {each["call"] for each in described["forms"]}
        arguments = {field["argument"] for field in form["fields"]}
        offered = {"sine": "sine" in calls, "pulse": "double_pulse" in calls, "ramp": "ramp_ms" in arguments}
        assert offered == {mode: mode not in lacks for mode in offered}
        station.submit("arm", {})
        station.submit(
            form["call"],
            {field["argument"]: field["default"] for field in form["fields"] if not field["if_blank"]},
        )
        wait_for(lambda: station.watch.report()["status"]["state"] == "running")
        report = station.watch.report()
        assert report["status"]["waveform"]["mode"] == form["mode"]
        assert [*report["timing"]["on"]] == described["lanes"]
        assert {lamp["looks"][report["status"][lamp["line"]]][0] for lamp in described["lamps"]} == {"good"}
