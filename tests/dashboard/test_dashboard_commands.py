"""`gatebench dashboard` and `gatebench demo`."""

import asyncio
import json
import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest
from dashboard_bench import get, open_socket, state
from harness import board_file
from serial_bench import GATEBENCH, connected, wait_for

from gatebench.cli import dashboard, emulate


def test_the_command_prints_its_address_first_and_ends_cleanly(tmp_path):
    command = [*GATEBENCH, "dashboard", "--sim", "pico-ucc21756", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            assert get(url).status == 200
        finally:
            process.terminate()
    assert process.returncode == 0
    assert not [*tmp_path.iterdir()]


def test_a_port_in_use_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("dashboard", "--sim", "pico-ucc21756", "--no-browser", "--http-port", port)
    assert result.status == 2
    assert "--http-port" in result.err


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ("pico-ucc21220", "200 and 200 ns"),
        ("pico-ucc21220-full-bridge", "200 and 200 ns"),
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


def test_the_demo_keeps_its_readings_under_a_boards_own_limits(cli, tmp_path, monkeypatch):
    values = {}
    monkeypatch.setattr(
        emulate, "show", lambda station, *_: values.update(station.watch.injector.report()["values"])
    )
    result = cli("demo", board_file(tmp_path, ("max_volts = 900", "max_volts = 400")), "--no-browser")
    assert (result.status, "('fault', 'desat')" in result.out) == (0, True)
    assert values == {"temp": 52, "vbus": pytest.approx(350, abs=10)}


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


def test_the_demos_bench_is_switching_and_its_readings_wander(cli, new_bench, monkeypatch):
    """Time passes only when told. By the wall clock, a busy machine can run the lease out."""
    states, volts = set(), set()

    def watch(station, *_):
        wait_for(lambda: state(station) == "running")
        for _ in range(8):
            before_ms = station.watch.report()["time_ms"]
            gd.keepalive()
            gd._session.run("time.sleep_ms(200)")
            wait_for(lambda since_ms=before_ms: station.watch.report()["time_ms"] > since_ms + 190)
            states.add(state(station))
            volts.add(round(station.watch.report()["readings"][1]["value"]))

    monkeypatch.setattr("gatebench.emulator.demo.play", lambda *_: None)
    monkeypatch.setattr(emulate, "show", watch)
    with connected(new_bench()) as gd:
        monkeypatch.setattr(emulate, "emulate", lambda _: gd)
        assert cli("demo", "--no-browser").status == 0
    assert states == {"running"}
    assert len(volts) >= 3
    assert [*volts] == pytest.approx([780] * len(volts), abs=20)


def test_the_demo_opens_the_browser_on_its_bench(tmp_path):
    async def board_name(url):
        with closing(await open_socket(url)) as page:
            return json.loads(await page.read_message())["board"]["name"]

    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text('#!/bin/sh\necho "$1" > address && mv address opened\n')
    browser.chmod(0o755)
    command, environment = [*GATEBENCH, "demo"], os.environ | {"BROWSER": str(browser)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(opened.exists)
            assert asyncio.run(board_name(opened.read_text().strip())) == "pico-ucc21756"
        finally:
            process.terminate()
    assert process.returncode == 0
