"""Printing that cannot hold a command up while it has the bridge."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from queue import SimpleQueue
from typing import Any, TextIO

_Texts = SimpleQueue["tuple[_StandIn, str] | None"]


@contextmanager
def printing_in_background() -> Iterator[None]:
    """A paused terminal or a full pipe then delays only the text, and never the stop that follows it."""
    texts = _Texts()
    out, err = _StandIn(sys.stdout, texts), _StandIn(sys.stderr, texts)
    printer = threading.Thread(target=_print_all, args=(texts,), daemon=True)
    printer.start()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        texts.put(None)
        printer.join()
    out.flush()


def _print_all(texts: _Texts) -> None:
    for stand_in, text in iter(texts.get, None):
        stand_in.deliver(text)


class _StandIn:
    """Takes the place of `stream`, and queues what is written. `flush` raises any error met since."""

    def __init__(self, stream: TextIO | None, texts: _Texts) -> None:
        self._stream = stream  # It is None if it was closed before the command began.
        self._texts = texts
        self._error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._texts.put((self, text))
        return len(text)

    def flush(self) -> None:
        if self._error:
            raise self._error

    def deliver(self, text: str) -> None:
        try:
            if self._stream:
                self._stream.write(text)
                self._stream.flush()
        except OSError as error:
            self._error = error
