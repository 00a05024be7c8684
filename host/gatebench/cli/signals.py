"""Turns each way of ending a command into Ctrl-C, so that the command stops and disarms on its way out."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")  # No system has all five.
_CONSOLE_CLOSING = (2, 5, 6)  # Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_CONSOLE_GRACE_S = 5.0  # Windows ends the process this long after its console is closed.


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Raise KeyboardInterrupt at the first ending signal, and ignore later ones.

    A closing terminal sends two signals, and the second would cut the stop short.
    """
    ending = False

    def end(*_: object) -> None:
        nonlocal ending
        if not ending:
            ending = True
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for name in _ENDING:
            stack.enter_context(_handling(name, end))
        if sys.platform == "win32":
            stack.enter_context(_ending_with_the_console())
        yield


@contextmanager
def ending_on_suspend() -> Iterator[None]:
    """Make Ctrl-Z end the command, because a suspended process could not disable the drivers."""
    with _handling("SIGTSTP", lambda *_: signal.raise_signal(signal.SIGTERM)):
        yield


@contextmanager
def _handling(name: str, handler: Callable[..., None]) -> Iterator[None]:
    """Install a handler for the block. A signal that is ignored, like SIGHUP under `nohup`, stays so."""
    number = getattr(signal, name, None)
    if number is None or signal.getsignal(number) == signal.SIG_IGN:
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


@contextmanager
def _ending_with_the_console() -> Iterator[None]:
    """Treat the closing of a Windows console as SIGTERM.

    Windows ends the process as soon as the console's handler returns, so the handler waits for the stop.
    """
    import ctypes

    windows: Any = ctypes  # Its Windows names have no types on other systems.
    finished = threading.Event()

    def on_event(event: int) -> bool:
        if event not in _CONSOLE_CLOSING:
            return False  # Python's own handler takes Ctrl-C and Ctrl-Break.
        _thread.interrupt_main(signal.SIGTERM)
        finished.wait(_CONSOLE_GRACE_S)
        return True

    handler = windows.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_event)
    windows.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        finished.set()
        windows.windll.kernel32.SetConsoleCtrlHandler(handler, False)
