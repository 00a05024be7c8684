"""Prints from a second thread, so that a blocked terminal cannot delay a command's stop."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from queue import SimpleQueue
from typing import Any, TextIO

_Texts = SimpleQueue["tuple[_QueuedStream, str] | None"]


@contextmanager
def printing_in_background() -> Iterator[None]:
    """Queue all printing in the block. A paused terminal or a full pipe then delays only the text."""
    texts = _Texts()
    out, err = _QueuedStream(sys.stdout, texts), _QueuedStream(sys.stderr, texts)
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
    for stream, text in iter(texts.get, None):
        stream.deliver(text)


class _QueuedStream:
    """Replaces stdout or stderr, and queues what is written. `flush` raises an earlier write's error."""

    def __init__(self, stream: TextIO | None, texts: _Texts) -> None:
        self._stream = stream  # Python gives None for a stream that was closed at start-up.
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
