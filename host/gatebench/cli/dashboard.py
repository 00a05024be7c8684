"""The command that opens the dashboard."""

import math
import signal
import sys
import threading
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ..dashboard.access import Access
from ..dashboard.background import has_browser, open_in_browser
from ..dashboard.station import Station
from .common import Commands, add_command
from .devices import add_device, open_bridge

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def add_to(commands: Commands) -> None:
    add_server(add_device(add_command(commands, "dashboard", _dashboard)), Path("gatebench-recordings"))


def add_server(command: ArgumentParser, folder: Path) -> None:
    """Add the web server's options. `folder` is the default for recordings."""
    command.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=folder,
        help="where files go; default: %(default)s",
    )
    command.add_argument(
        "--host", type=_host, default="127.0.0.1", help="the address to listen on; default: %(default)s"
    )
    command.add_argument("--http-port", metavar="N", type=_port, default=0, help="default: any free port")
    command.add_argument("--no-browser", action="store_true", help="only print the page's address")


def _host(text: str) -> str:
    if not text.strip():  # A socket would take an empty name to mean every address.
        raise ArgumentTypeError("must be an address or a host name")
    return text


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 1 << 16):
        raise ArgumentTypeError(f"must be 0 to 65535, not {text}")
    return int(text)


def _dashboard(args: Namespace) -> None:
    """watch and drive a device from the browser"""
    with open_bridge(args) as gd, Station(gd, args.output) as station:
        show(station, args)


def show(station: Station, args: Namespace, unvisited_s: float = math.inf) -> None:
    """Serve the page until Ctrl-C, or until no page has been open for `unvisited_s`."""
    import asyncio  # This and the server are slow to import, and most commands need neither.

    from ..dashboard.server import serve

    access = Access(args.host)

    def announce(url: str) -> None:
        print(url, flush=True)
        until = "Ctrl-C" if unvisited_s == math.inf else f"no page has been open for {unvisited_s:g} s"
        print(f"The dashboard is at that address until {until}.", file=sys.stderr)
        if not access.loopback_only:
            print("Other machines can reach it, and the link is not encrypted.", file=sys.stderr)
        if not args.no_browser and has_browser():
            open_in_browser(url)

    ending = threading.Event()
    handlers = {number: signal.signal(number, lambda *_: ending.set()) for number in _ENDING_SIGNALS}
    try:
        asyncio.run(serve(station, access, args.http_port, announce, ending, unvisited_s))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
