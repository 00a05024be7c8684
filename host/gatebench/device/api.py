"""The Python API: `gd`'s calls, under the same names, over a serial port."""

import json
import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self, cast

from ..board import Board, load_board
from ..board.parts import Corner
from ..emulator.device import EmulatedDevice
from ..errors import BadType, BadValue, GatebenchError, LineNoise, LinkError, Refused
from ..text import printable
from .link import Link, last_line
from .records import Fault, Reading, State, Status, Waveform
from .session import Session
from .telemetry import Stream

_POLL_S = 0.08  # a fifth of the lease
_HELP = "__import__('gatedrive').start().help()"


def connect(port: str | None = None, *, interrupt: bool = False) -> "Bridge":
    """Open the one board that is plugged in, or `port`. A bridge that is switching goes on switching.

    With `interrupt`, a program that is running on the board is ended by Ctrl-C.
    """
    with ExitStack() as stack:
        return _open(stack, port, interrupt)


def emulate(board: str | Path | Board, corner: Corner = "typ") -> "Bridge":
    """Start an emulated device and connect to it. It ends with the connection."""
    with ExitStack() as stack:
        device = EmulatedDevice(board if isinstance(board, Board) else load_board(board), corner)
        return _open(stack, stack.enter_context(device).port, False)


def _open(stack: ExitStack, port: str | None, interrupt: bool) -> "Bridge":
    link = Link(port)
    stack.callback(link.close)
    link.enter(interrupt)
    return Bridge(Session(link), stack.pop_all())


class Bridge:
    """As a context manager, it stops the switching on exit, whoever started it."""

    def __init__(self, session: Session, resources: ExitStack) -> None:
        self.port: str = session.link.port
        self.board: dict[str, Any] = session.hello["board"]  # as flashed: name, limits, sensors
        self.emulated: bool = "(emulated)" in session.hello["runtime"]
        self._session = session
        self._resources = resources
        self._closed = threading.Event()
        self._holds_lease = False
        self._decoding: list[dict[str, Any]] | None = None
        self._fault_watch = threading.Event()
        threading.Thread(target=self._keep_lease, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failed: object, *_: object) -> None:
        try:
            if not self._closed.is_set():
                self.stop()
        except LinkError:
            if not failed:  # otherwise the first error is the one to see
                raise
        finally:
            self.close()

    def close(self) -> None:
        """Stops only switching that this connection started."""
        self._closed.set()
        self._fault_watch.set()
        with self._resources:
            self._resources.callback(self._session.close)
            if self._holds_lease:
                with suppress(LinkError):  # then the lease stops it
                    self.stop()

    def help(self) -> None:
        print(printable(self._session.run(_HELP)[0].decode(errors="replace").replace("\r", "")), end="")

    def arm(self) -> State:
        return cast(State, self._session.call("arm"))

    def pwm(
        self,
        freq_hz: float | None = None,
        duty: float | Sequence[float] | None = None,
        deadtime_ns: float | None = None,
    ) -> Waveform:
        """The switching lasts only as long as this connection."""
        return cast(Waveform, self._switch("pwm", freq_hz=freq_hz, duty=duty, deadtime_ns=deadtime_ns))

    def stop(self) -> State:
        self._holds_lease = False
        return cast(State, self._session.call("stop"))

    def disarm(self) -> State:
        self._holds_lease = False
        return cast(State, self._session.call("disarm"))

    def reset(self) -> State:
        return cast(State, self._session.call("reset"))

    def status(self) -> Status:
        return cast(Status, self._session.call("status"))

    def read(self) -> dict[str, Reading]:
        return cast(dict[str, Reading], self._session.call("read"))

    def faults(self) -> list[Fault]:
        return cast(list[Fault], self._session.call("faults"))

    def calibrate(self, sensor: str, value: float | None, second: bool = False) -> Reading:
        try:
            return cast(Reading, self._session.call("calibrate", sensor=sensor, value=value, second=second))
        finally:
            self._decoding = None

    def keepalive(self) -> None:
        """A thread does this for you."""
        self._session.call("keepalive")

    def on_fault(self, callback: Callable[[Fault], object] | None) -> None:
        """Call `callback`, on another thread, for each later entry in the fault log."""
        if callback is not None and not callable(callback):
            raise BadType(f"on_fault takes a function or None, not {callback!r}")
        self._fault_watch.set()
        self._fault_watch = threading.Event()
        if callback:
            newest = self.status()["log"]["entries"]
            threading.Thread(
                target=self._watch, args=(callback, newest, self._fault_watch), daemon=True
            ).start()

    def telemetry(self) -> Stream:
        """Every sample from now on."""
        return Stream(self.board, self._sensors, lambda cursor: self._session.call("samples", cursor=cursor))

    @property
    def sim(self) -> "Sim":
        if not self.emulated:
            raise Refused(f"{self.port} is a real board, so it has no sim")
        return Sim(self._session)

    def _switch(self, name: str, **arguments: object) -> Any:
        held, self._holds_lease = self._holds_lease, True  # first, so that Ctrl-C in the call ends in a stop
        try:
            return self._session.call(
                name, **{key: value for key, value in arguments.items() if value is not None}
            )
        except (Refused, BadValue, BadType):
            self._holds_lease = held
            raise

    def _sensors(self) -> list[dict[str, Any]]:
        if self._decoding is None:
            self._decoding = self._session.call("sensors")
        return self._decoding

    def _keep_lease(self) -> None:
        with suppress(LinkError):
            while not self._closed.wait(_POLL_S):
                with suppress(LineNoise):
                    if self._holds_lease:
                        self.keepalive()

    def _watch(self, callback: Callable[[Fault], object], newest: int, cancelled: threading.Event) -> None:
        with suppress(LinkError):
            while not cancelled.wait(_POLL_S):
                with suppress(LineNoise):
                    faults = self.faults() if self.status()["log"]["entries"] > newest else []
                    for fault in [fault for fault in faults if fault["number"] > newest]:
                        newest = fault["number"]
                        try:
                            callback(fault)
                        except Exception:
                            logging.getLogger("gatebench").exception("an on_fault callback raised")


class Sim:
    """An emulated device's `sim`: `gd.sim.desat("a_hi")`. Arguments and results are plain values."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)

        def call(*arguments: object, **keywords: object) -> Any:
            request = json.dumps([name, arguments, keywords])
            printed, error = self._session.run(f"print(sim._serve({request!r}))")
            if error:
                kind, _, message = last_line(error).partition(": ")
                raise BadValue(message) if kind == "ValueError" else GatebenchError(f"{kind}: {message}")
            if name in ("reboot", "soft_reset"):
                self._session.run("del _gb")  # as a board forgets it, which ends this connection
            return json.loads(printed.splitlines()[-1])

        return call
