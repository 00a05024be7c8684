"""Shows a device to the pages, and lets them STOP it. It has no way to do anything else to the device.

The poller reads the device, and the guard only stops the switching. Each is a thread, so that neither holds
up the other. Nothing that a page calls here waits for the device.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from ..device.api import Bridge
from ..device.telemetry import Sample
from ..errors import MAY_BE_SWITCHING, GatebenchError, LineNoise, LinkError
from .refusals import Refusal
from .watch import Watch

POLL_S = 0.1


class Viewer:
    """A guest on a script's connection, which it never closes. `Station` adds the commands."""

    drives = False  # whether a page may do more than watch and STOP
    patience_s = 2.0  # A page that is silent for this long counts as closed.
    stale_s = 1.0  # The page greys out data that is older than this.

    def __init__(self, gd: Bridge) -> None:
        self.watch = Watch(gd, self.drives)
        self._notice: str | None = None
        self._failed_stop: str | None = None  # This warning stays until a stop gets through.
        self._stop_wanted = False
        self._wake_guard = threading.Event()
        self._closed = threading.Event()
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._poll, self._guard)]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._wake_guard.set()
        for thread in self._threads:
            thread.join()

    # For the pages

    def heard_from_page(self) -> None:
        """A script's switching does not depend on any page, so this and `last_page_closed` do nothing."""

    def last_page_closed(self) -> None:
        pass

    def stop(self) -> None:
        self._notice = None
        self._stop_wanted = True
        self._wake_guard.set()

    def submit(
        self,
        call: str,
        arguments: dict[str, Any],
        answer: Callable[[bool], object] = lambda _: None,
        refuse: Callable[[Refusal], object] | None = None,
    ) -> None:
        """Refuse a command."""
        self._refuse(
            f"A script has the device, so this page can only watch and STOP; {call} was not sent.", refuse
        )
        answer(False)

    def _refuse(self, words: str, refuse: Callable[[Refusal], object] | None) -> None:
        """Tell the page that asked why not. With no way back to it, tell every page."""
        if refuse:
            refuse(Refusal(words, []))
        else:
            self._notice = words

    def report(self) -> dict[str, Any]:
        failed_stop = self._failed_stop
        return {
            "notice": "\n".join(filter(None, (failed_stop, self._notice))) or None,
            "stop_failed": bool(failed_stop),
            "stale_s": self.stale_s,
        }

    def recording(self, name: str) -> Path | None:
        """Return the file of a recording that a page has made."""
        return None

    # The threads

    def _poll(self) -> None:
        while not self._closed.wait(POLL_S):
            with self._reporting() as watch:
                if not watch.lost:
                    self._keep(watch.poll())

    def _keep(self, samples: list[Sample]) -> None:
        """Take each poll's new samples."""

    def _guard(self) -> None:
        while self._stop_wanted or not self._closed.is_set():
            self._wake_guard.wait(POLL_S)
            self._wake_guard.clear()
            if self._stop_wanted:
                self._stop_wanted = False
                with self._reporting(stopping="STOP"):
                    self._stop_device()
                    self._failed_stop = None
            self._check_pages()

    def _stop_device(self) -> None:
        self.watch.gd.stop_for("the dashboard's STOP")

    def _check_pages(self) -> None:
        """Act on pages that have gone. The guard calls this after every wait."""

    @contextmanager
    def _reporting(self, stopping: str | None = None) -> Iterator[Watch]:
        """Turn any error in the block into a notice on the page, so that the thread lives on.

        If the block is a stop, `stopping` names its button.
        """
        watch = self.watch
        try:
            yield watch
        except Exception as error:
            why, link_failed = str(error), isinstance(error, LinkError) and not isinstance(error, LineNoise)
            if not isinstance(error, GatebenchError):
                logging.getLogger("gatebench").exception("the dashboard met an unforeseen error")
                why, link_failed = f"the dashboard met an unforeseen error: {error!r}", True
            if stopping:
                self._failed_stop = _stop_warning(stopping, why)
            if link_failed and not watch.lost:
                self._lose(watch, why)
            if not stopping and why != watch.lost:
                self._notice = why

    def _lose(self, watch: Watch, why: str) -> None:
        watch.lost = why


def _stop_warning(button: str, why: str) -> str:
    """Return the warning for a failed stop. It gives the danger first, and only once."""
    cause = why.removeprefix(MAY_BE_SWITCHING).removeprefix(", because the stop failed").lstrip(":;,. ")
    return f"{MAY_BE_SWITCHING.capitalize()}. {button} failed: {cause}"
