"""A script that serves the dashboard, and a dashboard that `gatebench stop` stops."""

import asyncio
import json
import socket
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from dashboard_bench import carry_out, get, open_socket, state, station_on
from harness import board_file
from serial_bench import wait_for

import gatebench

PLAIN = "pico-ucc21220-full-bridge"


@pytest.fixture
def gd():
    with gatebench.emulate("pico-ucc21756") as gd:
        gd.arm()
        gd.pwm(freq_hz=10_000, duty=0.3)
        yield gd


def visit(url, *commands):
    """Opens a page, sends the commands, and returns the board and the frame that follows."""

    async def talk():
        with closing(await open_socket(url)) as page:
            board = json.loads(await page.read_message())["board"]
            for command in [*commands, ["beat", {}]]:
                await page.write_message(json.dumps(command))
            return board, json.loads(await page.read_message())

    return asyncio.run(talk())


def test_a_scripts_page_can_do_nothing_but_watch_and_closing_it_stops_nothing(gd):
    calls = ["arm", "disarm", "reset", "pwm", "adjust", "selftest", "record", "reconnect", "inject", "set"]
    with gatebench.serve_dashboard(gd) as dashboard:
        assert (get(dashboard.url).status, get(dashboard.url, "/").status) == (200, 403)
        board, frame = visit(dashboard.url, *([call, {}, n] for n, call in enumerate(calls)))
        assert (board["drives"], board["emulated"], board["injections"]) == (False, True, None)
        assert frame["answers"] == [[n, False] for n in range(len(calls))]
        assert "can only watch and STOP" in frame["refusals"]["0"]["words"]
    assert gd.status()["waveform"]["duty"] == pytest.approx(0.3)
    with pytest.raises(ConnectionRefusedError):
        get(dashboard.url)


def test_neither_the_script_nor_the_page_undoes_the_pages_stop(gd):
    with gatebench.serve_dashboard(gd) as dashboard:
        visit(dashboard.url, ["stop", {}])
        wait_for(lambda: gd.status()["state"] == "armed")
        assert visit(dashboard.url, ["arm", {}])[1]["stopped_by"] == "the dashboard's STOP"
        with pytest.raises(gatebench.Refused, match="stopped by the dashboard's STOP"):
            gd.pwm(duty=0.4)
        gd.resume()
        assert gd.pwm(duty=0.4)["duty"] == pytest.approx(0.4)


def test_the_script_and_the_page_both_get_the_black_box(gd):
    with gatebench.serve_dashboard(gd) as dashboard:
        gd.sim.desat("a_hi")
        wait_for(lambda: gd.status()["fault"])
        assert {gd.last_trip().fault["cause"] for _ in range(3)} == {"desat"}
        query = urlsplit(dashboard.url).query
        wait_for(lambda: get(dashboard.url, f"/blackbox.csv?{query}").status == 200)


def test_an_address_that_cannot_be_used_is_explained_and_leaves_the_script_running(gd):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(gatebench.InputError, match="listen"):
        gatebench.serve_dashboard(gd, http_port=taken.getsockname()[1])
    assert gd.status()["state"] == "running"


def test_only_a_later_start_undoes_gatebench_stop(tmp_path):
    slow_to_cool = board_file(tmp_path, ("cooldown_ms = 100", "cooldown_ms = 600_000"), board=PLAIN)
    with station_on(tmp_path, slow_to_cool) as station:
        answers = []
        assert carry_out(station, "arm")
        station.submit("double_pulse", {"first_ns": 1000, "gap_ns": 1000, "second_ns": 1000}, answers.append)
        wait_for(lambda: station.report()["shot_waits"])
        station.watch.gd.stop_for("`gatebench stop`")
        assert carry_out(station, "end_recording")
        assert (answers, station.watch.report()["stopped_by"]) == ([False], "`gatebench stop`")
        assert carry_out(station, "pwm")
        assert (state(station), station.watch.report()["stopped_by"]) == ("running", None)
