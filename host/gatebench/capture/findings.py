"""The result of one rule on a capture, and how the capture's resolution limits what it can prove."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ..units import show_ns
from .model import Flags, Floats
from .timing import Spans

Verdict = Literal["pass", "broken", "not proved", "not checked"]
MOST_LISTED = 10_000
_ROUNDING_NS = 1.001  # Limits are whole nanoseconds, and files round their times to that.


class Event(NamedTuple):
    start_ns: float
    length_ns: float
    text: str


@dataclass
class Outcome:
    """What one rule found about one leg or signal, which is its `subject`."""

    rule: str
    subject: str
    signals: tuple[str, ...]
    summary: str = ""
    checked: bool = True
    count: int = 0  # all violations, of which `violations` lists the first MOST_LISTED
    violations: list[Event] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    worst: Event | None = None  # what to draw: the worst violation, or the least margin

    @property
    def verdict(self) -> Verdict:
        if self.count:
            return "broken"
        return "not checked" if not self.checked else "not proved" if self.doubts else "pass"

    def violated(self, spans: Spans, text: str, *, longest: bool = False) -> None:
        """Record each span as a violation. `text` has a `{}` for the span's length."""
        if not len(spans.starts_ns):
            return
        if not self.count:
            self.worst = extreme(spans, text, longest=longest)
        self.count += len(spans.starts_ns)
        self.violations += [
            _event(spans, int(index), text) for index in np.argsort(spans.starts_ns)[:MOST_LISTED]
        ]
        self.violations = sorted(self.violations)[:MOST_LISTED]

    def judge(self, margins_ns: Floats, error_ns: float) -> Flags:
        """Return which margins are surely negative. Record a doubt if any is within the capture's error."""
        broken: Flags = margins_ns <= -error_ns + 1e-3 * min(error_ns, 1)
        unsure = np.count_nonzero(~broken & ((margins_ns < error_ns - _ROUNDING_NS) | (margins_ns < -1e-3)))
        doubt = f"a capture good to {show_ns(error_ns)} is too coarse to prove it; sample faster"
        if unsure and doubt not in self.doubts:
            self.doubts.append(doubt)
        return broken


Finding = Outcome  # the name that was released


def extreme(spans: Spans, text: str, *, longest: bool = False) -> Event | None:
    """Return the shortest span, or the longest, as an event."""
    if not len(spans.starts_ns):
        return None
    return _event(spans, int(np.argmax(spans.lengths_ns) if longest else np.argmin(spans.lengths_ns)), text)


def _event(spans: Spans, index: int, text: str) -> Event:
    length_ns = float(spans.lengths_ns[index])
    return Event(float(spans.starts_ns[index]), length_ns, text.format(show_ns(length_ns)))
