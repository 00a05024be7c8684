"""Shows how a run is going: a line for each event, and at a terminal a bar for the step that is held."""

import sys
from contextlib import suppress
from typing import Any, Self

from tqdm import tqdm

from ..runs import Listener
from ..runs.events import Event, Kind
from ..text import printable

_BAR = "          {percentage:3.0f}%|{bar:20}| {n:.0f}/{total:.0f} s  {desc}"


class Progress(Listener):
    def __init__(self) -> None:
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def event(self, event: Event) -> None:
        self._clear()
        if event.detail:
            name = f"step {event.step}" if event.kind is Kind.STEP else event.kind
            indent = "  " * (event.kind in (Kind.ACHIEVED, Kind.DONE, Kind.SUPPLY, Kind.SHOT, Kind.POINT))
            print(printable(f"{event.clock:%H:%M:%S}  {indent}{name}: {event.detail}"))

    def progress(self, done_s: float, most_s: float, news: str) -> None:
        if not (sys.__stderr__ and sys.__stderr__.isatty()):
            return
        with suppress(OSError):  # A run outlasts a terminal that has gone.
            if self._bar is None:
                self._bar = tqdm(total=most_s, bar_format=_BAR, leave=False, mininterval=0.5, miniters=0)
            self._bar.set_description_str(printable(news), refresh=False)
            self._bar.update(done_s - self._bar.n)

    def _clear(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            with suppress(OSError):
                bar.close()
