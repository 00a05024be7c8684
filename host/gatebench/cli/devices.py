"""How commands choose and open a device."""

import signal
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from ..board import load_board
from ..device.api import Bridge, connect
from ..device.link import Link
from ..emulator.device import EmulatedDevice
from ..errors import LinkError, Refused


def add_device(command: ArgumentParser) -> ArgumentParser:
    device = command.add_mutually_exclusive_group()
    device.add_argument("--port", help="a serial port; not needed when one board is plugged in")
    device.add_argument("--sim", metavar="BOARD", help="use an emulated device, for this command alone")
    return command


def add_arm(command: ArgumentParser) -> None:
    command.add_argument("--arm", action="store_true", help="if the drivers are off, enable them meanwhile")


@contextmanager
def chosen_port(args: Namespace) -> Iterator[str | None]:
    with ExitStack() as stack:
        yield stack.enter_context(EmulatedDevice(load_board(args.sim))).port if args.sim else args.port


@contextmanager
def open_link(args: Namespace) -> Iterator[Link]:
    with chosen_port(args) as port, closing(Link(port)) as link:
        yield link


@contextmanager
def open_bridge(args: Namespace, interrupt: bool = False) -> Iterator[Bridge]:
    """Leaves alone any switching that the command did not start."""
    with chosen_port(args) as port, closing(connect(port, interrupt=interrupt)) as gd:
        yield gd


@contextmanager
def armed(gd: Bridge, args: Namespace, needed: bool = True) -> Iterator[None]:
    """With --arm, drivers that were off are enabled until the command ends. A fault stays as it is."""
    state = gd.status()["state"]
    if state == "off" and needed and not args.arm:
        raise Refused("the drivers are off; add --arm")
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # ends it as Ctrl-C does
    try:
        if state == "off" and args.arm:
            gd.arm()
        yield
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        if state == "off" and args.arm:
            with suppress(LinkError):
                gd.disarm()
