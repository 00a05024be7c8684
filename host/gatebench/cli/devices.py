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
    """Yield the port of `--port`, or of a new emulated device for `--sim`. None means to search."""
    with ExitStack() as stack:
        yield stack.enter_context(EmulatedDevice(load_board(args.sim))).port if args.sim else args.port


@contextmanager
def open_link(args: Namespace) -> Iterator[Link]:
    with chosen_port(args) as port, closing(Link(port)) as link:
        yield link


@contextmanager
def open_bridge(args: Namespace) -> Iterator[Bridge]:
    """Connect to the chosen device. On exit, only switching that this command started is stopped."""
    with (
        printing_in_background(),  # This is outermost, because its end waits for the terminal.
        ending_on_signals(),
        chosen_port(args) as port,
        closing(connect(port)) as gd,
    ):
        yield gd


@contextmanager
def armed(gd: Bridge, args: Namespace, needed: bool = True) -> Iterator[None]:
    """Apply `--arm`: enable drivers that are off, until the block ends. A fault stays latched.

    If the command cannot work with the drivers off (`needed`), it is refused without `--arm`.
    """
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
