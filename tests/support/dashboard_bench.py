"""A dashboard in this process, on an emulated device."""

import asyncio
import http.client
import queue
import threading
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import serial
from serial_bench import PATIENCE_S, wait_for
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from gatebench import connect
from gatebench.board import load_board
from gatebench.dashboard.access import Access
from gatebench.dashboard.server import serve
from gatebench.dashboard.station import Station
from gatebench.emulator.device import EmulatedDevice


@contextmanager
def station_on(folder, board="pico-ucc21756", typed=None):
    """`typed` is a line that a person enters at the REPL first."""
    with EmulatedDevice(load_board(board)) as device:
        if typed:
            with serial.Serial(device.port, timeout=PATIENCE_S) as terminal:
                terminal.write(typed.encode() + b"; print(6 * 7, 'done')\r")
                shown = terminal.read_until(b"42 done")
                assert shown.endswith(b"42 done"), shown
        with Station(connect(device.port), folder) as station:
            # A busy machine freezes a page for seconds. Tests of these two put them back.
            station.patience_s = station.stale_s = 10 * PATIENCE_S
            yield station


@contextmanager
def served(station):
    """Yields the page's address."""
    urls, ending = queue.Queue(), threading.Event()
    thread = threading.Thread(
        target=asyncio.run, args=[serve(station, Access("127.0.0.1"), 0, urls.put, ending)]
    )
    thread.start()
    try:
        yield urls.get(timeout=PATIENCE_S)
    finally:
        ending.set()
        thread.join()


def without_lease(station):
    """Returns the bridge, whose lease never runs out from now on. A busy machine can stall for that long."""
    assert station.watch.gd._session.run("gd.bridge.lease.ran_out = lambda: False") == (b"", "")
    return station.watch.gd


def state(station):
    return station.watch.gd.status()["state"]


def cut_cable(station):
    def fail(_):
        raise OSError("unplugged")

    station.watch.gd._session.link.serial.write = fail


def start(station):
    station.submit("arm", {})
    station.submit("pwm", {"freq_hz": 10_000})
    wait_for(lambda: state(station) == "running")


def carry_out(station, call, **arguments):
    """Waits for a command's answer: whether it was carried out."""
    answers = queue.Queue()
    station.submit(call, arguments, answers.put)
    return answers.get(timeout=PATIENCE_S)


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
