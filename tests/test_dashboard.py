"""The dashboard behind the page: decimation, STOP, the lease, access and the commands."""

import asyncio
import http.client
import json
import os
import subprocess
import sys
import threading
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from dashboard_bench import PATIENCE_S, cut_cable, served, state, station_on, wait_for
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from gatebench import connect
from gatebench.board import load_board
from gatebench.board.compile import device_table
from gatebench.cli import dashboard, emulate
from gatebench.dashboard.access import Access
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
        station.submit(form["call"], {field["argument"]: field["default"] for field in form["fields"]})
        wait_for(lambda: station.watch.report()["status"]["state"] == "running")
        report = station.watch.report()
        assert report["status"]["waveform"]["mode"] == form["mode"]
        assert [*report["timing"]["on"]] == described["lanes"]
        assert {lamp["looks"][report["status"][lamp["line"]]][0] for lamp in described["lamps"]} == {"good"}


# STOP and the lease


@pytest.fixture
def station(tmp_path):
    with station_on(tmp_path) as station:
        yield station


def start(station):
    station.submit("arm", {})
    station.submit("pwm", {"freq_hz": 10_000})
    wait_for(lambda: state(station) == "running")


def drain(station):
    """Commands run in order, so once this one is refused the others are done."""
    station.submit("drained", {})
    wait_for(lambda: "drained" in (station.report()["notice"] or ""))


def hold_up(target, name):
    entered, released, original = threading.Event(), threading.Event(), getattr(target, name)

    def slow(*arguments, **keywords):
        entered.set()
        released.wait(2 * PATIENCE_S)
        return original(*arguments, **keywords)

    setattr(target, name, slow)
    return entered, released


def test_stop_passes_a_slow_command_and_a_slow_disk_and_voids_what_was_waiting(station):
    start(station)
    resetting, end_reset = hold_up(station.watch.gd, "reset")
    writing, end_write = hold_up(station.recordings, "write")
    starting, end_start = hold_up(station.watch.gd, "pwm")
    station.submit("reset", {})
    station.submit("pwm", {})
    assert resetting.wait(PATIENCE_S) and writing.wait(PATIENCE_S)
    station.stop()
    wait_for(lambda: state(station) == "armed")
    for event in (end_reset, end_write, end_start):
        event.set()
    drain(station)
    assert not starting.is_set()


def test_a_start_that_stop_overtook_is_stopped_too(station):
    station.submit("arm", {})
    starting, released = hold_up(station.watch.gd, "pwm")
    station.submit("pwm", {})
    assert starting.wait(PATIENCE_S)
    station.stop()
    released.set()
    drain(station)
    assert state(station) == "armed"


def test_reconnecting_repeats_nothing_and_the_log_says_why_switching_ended(station):
    start(station)
    cut_cable(station)
    assert "was lost" in wait_for(lambda: station.watch.lost)
    station.submit("reset", {})
    station.submit("pwm", {})
    station.submit("reconnect", {})
    drain(station)
    assert wait_for(lambda: station.watch.gd.status()["fault"])["cause"] == "lease"


def test_switching_from_the_repl_outlasts_the_last_page_and_the_dashboard(tmp_path):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        checked, end_lease = threading.Event(), station._end_lease
        station._end_lease = lambda watch: (end_lease(watch), checked.set())
        station.last_page_closed()
        assert checked.wait(PATIENCE_S)
        station.__exit__()
        with closing(connect(station.watch.gd.port)) as gd:
            assert (gd.status()["state"], gd.status()["lease"]) == ("running", None)


def test_stop_reconnects_to_reach_switching_that_has_no_lease(tmp_path):
    with station_on(tmp_path, typed="gd.arm(); gd.pwm()") as station:
        cut_cable(station)
        wait_for(lambda: station.watch.lost)
        station.stop()
        wait_for(lambda: not station.watch.lost and state(station) == "armed")


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("pwm", {"duty": "half"}, "duty must be a number"),
        ("pwm", {"duty": None, "freq_hz": 5000}, "duty must be a number"),
        ("pwm", {"volts": 1}, "volts"),
        ("close", {}, "no command 'close'"),
        ("inject", {"name": "reboot", "on": True}, "no 'reboot'"),
        ("set", {"sensor": "vbus", "value": 1e9}, "vbus spans"),
    ],
)
def test_a_bad_command_is_explained_and_changes_nothing(site, call, arguments, words):
    station, _ = site
    station.submit(call, arguments)
    wait_for(lambda: words in (station.report()["notice"] or ""))
    assert state(station) == "off"
    drain(station)


def test_a_folder_that_cannot_be_made_refuses_the_recording_alone(tmp_path):
    (tmp_path / "file").touch()
    with station_on(tmp_path / "file" / "folder") as station:
        station.submit("record", {})
        assert "cannot record" in wait_for(lambda: station.report()["notice"])
        assert not station.watch.lost


# Access


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with station_on(tmp_path_factory.mktemp("site")) as station, served(station) as url:
        yield station, url


def get(url, path=None, **headers):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=PATIENCE_S)) as client:
        client.request("GET", path or f"/?{parts.query}", headers=headers)
        response = client.getresponse()
        response.read()
        return response


async def open_socket(url, query=None, **headers):
    parts = urlsplit(url)
    headers = {"Origin": f"http://{parts.netloc}", **headers}
    headers = {name: value for name, value in headers.items() if value}
    address = f"ws://{parts.netloc}/socket?{parts.query if query is None else query}"
    return await websocket_connect(HTTPRequest(address, headers=headers))


def socket_status(url, query=None, **headers):
    async def attempt():
        try:
            (await open_socket(url, query, **headers)).close()
        except HTTPClientError as error:
            return error.code
        return 101

    return asyncio.run(attempt())


def test_the_printed_address_opens_the_page_and_its_socket(site):
    response = get(site[1])
    assert (response.status, socket_status(site[1])) == (200, 101)
    for rule in ("default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"):
        assert rule in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("query", ["", "token=", "token=guess", "token=%C3%A9"])
def test_nothing_is_served_without_the_token(site, query):
    for path in ("/", "/guess/page/main.js", "/guess/bokeh/bokeh.min.js", "/recordings/a.csv", "/other"):
        assert get(site[1], f"{path}?{query}").status == 403
    assert socket_status(site[1], query) == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.example", "Origin": "http://localhost.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(site, headers):
    assert (get(site[1], **headers).status, socket_status(site[1], **headers)) == (403, 403)


def test_a_socket_must_name_its_origin(site):
    assert socket_status(site[1], Origin=None) == 403


def test_only_the_page_and_its_own_recordings_can_be_fetched(site):
    station, url = site
    token = url.partition("token=")[2]
    with open(station.report()["recordings"]["folder"] + "/private.csv", "w"):
        pass
    assert get(url, f"/{token}/page/main.js").status == 200
    for path in ("/recordings/private.csv", f"/{token}/page/../server.py", f"/{token}/page/..%2Fserver.py"):
        assert get(url, f"{path}?token={token}").status == 404


def test_listening_everywhere_admits_addresses_but_no_strange_name():
    access = Access("0.0.0.0")
    assert access.token != Access("0.0.0.0").token
    assert not access.loopback_only
    assert access.refusal("192.0.2.7:80", "http://192.0.2.7:80", access.token) is None
    assert access.refusal("rebound.example:80", None, access.token)


@pytest.mark.parametrize("last_words", [None, "not JSON"])
def test_a_page_that_falls_silent_or_babbles_is_dropped_and_switching_stops(station, last_words):
    async def visit(url):
        page = await open_socket(url)
        page.write_message(json.dumps(["beat", {}]))
        if last_words:
            page.write_message(last_words)
        messages = 0
        while await asyncio.wait_for(page.read_message(), PATIENCE_S):
            messages += 1
        page.close()
        return messages

    start(station)
    if not last_words:
        del station.patience_s
    with served(station) as url:
        assert asyncio.run(visit(url)) <= 2  # the board, and one frame for the one beat
        wait_for(lambda: state(station) == "armed")


# The commands


def test_the_command_prints_its_address_first_and_ends_cleanly(tmp_path):
    command = [sys.executable, "-m", "gatebench", "dashboard", "--sim", "pico-ucc21756", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            assert get(url).status == 200
        finally:
            process.terminate()
    assert process.returncode == 0
    assert not [*tmp_path.iterdir()]


def test_a_port_in_use_is_explained(site, cli):
    result = cli("dashboard", "--sim", "pico-ucc21756", "--no-browser", "--http-port", urlsplit(site[1]).port)
    assert result.status == 2
    assert "--http-port" in result.err


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ("pico-ucc21220", "200 and 200 ns"),
        ("pico-ucc20225", "200 and 200 ns"),
        ("pico-ucc27524", "2.800 and 2.800 us"),
        ("pico-ucc280x", "('fault', 'uvlo')"),
    ],
)
def test_with_no_browser_the_demo_of_any_board_ends_after_its_story(cli, monkeypatch, board, words):
    monkeypatch.setattr(emulate, "has_browser", lambda: False)
    result = cli("demo", board)
    assert result.status == 0
    assert words in result.out and "add --no-browser" in result.out
    assert "FLT" not in result.out


def test_a_linux_machine_with_no_desktop_has_no_browser(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "environ", {"TERM": "xterm"})
    monkeypatch.setattr("webbrowser.get", lambda: "lynx")
    assert not dashboard.has_browser()
    os.environ["DISPLAY"] = ":0"
    assert dashboard.has_browser()


def test_with_no_terminal_the_demo_ends_when_no_page_comes(cli, monkeypatch):
    monkeypatch.setattr("gatebench.emulator.demo.play", lambda *_: None)
    monkeypatch.setattr(emulate, "_DEMO_UNVISITED_S", 0.2)
    monkeypatch.setattr(sys, "stdin", None)
    result = cli("demo", "--no-browser")
    assert result.status == 0
    assert "until no page has been open" in result.err


def test_the_demo_opens_the_browser_on_a_bench_that_is_switching(tmp_path):
    async def watch(url):
        page, volts = await open_socket(url), set()
        assert json.loads(await page.read_message())["board"]["name"] == "pico-ucc21756"
        while len(volts) < 3:  # the readings wander
            page.write_message(json.dumps(["beat", {}]))
            frame = json.loads(await page.read_message())
            if frame["status"]["state"] == "running" and frame["readings"]:
                volts |= {frame["readings"][1]["value"]} - {None}
        page.close()
        return volts

    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text('#!/bin/sh\necho "$1" > address && mv address opened\n')
    browser.chmod(0o755)
    command, environment = [sys.executable, "-m", "gatebench", "demo"], os.environ | {"BROWSER": str(browser)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(opened.exists)
            volts = asyncio.run(asyncio.wait_for(watch(opened.read_text().strip()), PATIENCE_S))
            assert max(volts) == pytest.approx(780, abs=20)
        finally:
            process.terminate()
    assert process.returncode == 0
