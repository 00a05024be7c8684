"""How commands choose and open a device."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext

from ..board import load_board
from ..device.api import Bridge, connect
from ..device.link import Link
from ..emulator.device import EmulatedDevice
from ..errors import Refused
from .output import printing_in_background
from .signals import ending_on_signals, ending_on_suspend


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
def open_bridge(args: Namespace) -> Iterator[Bridge]:
    """Leaves alone any switching that the command did not start."""
    with (
        printing_in_background(),  # This is outermost, because its end waits for the terminal.
        ending_on_signals(),
        chosen_port(args) as port,
        closing(connect(port)) as gd,
    ):
        yield gd


@contextmanager
def armed(gd: Bridge, args: Namespace, needed: bool = True) -> Iterator[None]:
    """With --arm, drivers that were off are enabled until the command ends. A fault stays as it is."""
    state = gd.status()["state"]
    if state == "off" and needed and not args.arm:
        raise Refused("the drivers are off; add --arm")
    arms = state == "off" and args.arm
    with ending_on_suspend() if needed or arms else nullcontext():
        try:
            if arms:
                gd.arm()
            yield
        finally:
            if arms:
                gd.disarm()
