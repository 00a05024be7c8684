"""A dashboard in this process, on an emulated device."""

import asyncio
import queue
import threading
import time
from contextlib import contextmanager

import serial

from gatebench import connect
from gatebench.board import load_board
from gatebench.dashboard.access import Access
from gatebench.dashboard.server import serve
from gatebench.dashboard.station import Station
from gatebench.emulator.device import EmulatedDevice

PATIENCE_S = 60


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result


@contextmanager
def station_on(folder, board="pico-ucc21756", typed=None):
    """`typed` is a line that a person enters at the REPL first."""
    with EmulatedDevice(load_board(board)) as device:
        if typed:
            with serial.Serial(device.port, timeout=PATIENCE_S) as terminal:
                terminal.write(typed.encode() + b"; print(6 * 7, 'done')\r")
                assert terminal.read_until(b"42 done").endswith(b"42 done")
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


def state(station):
    return station.watch.gd.status()["state"]


def cut_cable(station):
    def fail(_):
        raise OSError("unplugged")

    station.watch.gd._session.link.serial.write = fail
