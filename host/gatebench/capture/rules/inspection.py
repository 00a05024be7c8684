"""What every rule reads, and where it leaves what it finds."""

from collections.abc import Mapping
from dataclasses import replace

from ..findings import Outcome
from ..model import Capture, Channel, Floats
from ..spec import Spec
from ..timing import stretches

# The firmware promises this for its slowest trip. FLT trips in 48 ns, but is held to the same limit,
# because a probe and the pin see a falling line at different times.
TRIP_NS = 250
_OPPOSITES = {"high": "low", "low": "high", "rises": "falls", "falls": "rises"}


def turned_over(channel: Channel) -> Channel:
    """Return the channel's inverse. It has no bumps, since those were found only in the original's lows."""
    return replace(channel, starts_high=not channel.starts_high, bumps_ns=channel.bumps_ns[:0])


class Inspection:
    """Its `signals` are all the usual way up, whatever their polarity on the board."""

    def __init__(self, capture: Capture, signals: Mapping[str, Channel], spec: Spec) -> None:
        self.capture = capture
        self.signals = {
            name: turned_over(each) if name in spec.inverted else each for name, each in signals.items()
        }
        self.spec = spec
        self.gates = {name: self.signals[name] for name in spec.gates if name in signals}
        self.findings: list[Outcome] = []

    def begin(self, rule: str, subject: str, *signals: str) -> Outcome:
        """Add a finding for a rule to fill in. It inherits any doubt about the signals that it reads."""
        doubts = [self.signals[name].doubt for name in signals if self.signals[name].doubt]
        self.findings.append(Outcome(rule, subject, signals, doubts=doubts))
        return self.findings[-1]

    def skip(self, rule: str, subject: str, why: str) -> None:
        self.findings.append(Outcome(rule, subject, (), why, checked=False))

    def word(self, signal: str, usual: str) -> str:
        """Return "high", "low", "rises" or "falls" as a probe on that signal shows it."""
        return _OPPOSITES[usual] if signal in self.spec.inverted else usual

    def released(self, line: str | None) -> Channel | None:
        """Return an enable or a reset line as a channel that is high while it lets the drivers work."""
        channel = self.signals.get(line or "")
        return turned_over(channel) if channel and self.spec.enables.get(line or "") == 0 else channel

    def stretches(self, channel: Channel, high: bool) -> tuple[Floats, Floats]:
        return stretches(channel, self.capture.start_ns, self.capture.end_ns, high)

    def trip_ns(self, name: str) -> float:
        """Return how soon after a trip line falls that signal must be off."""
        return TRIP_NS + self.spec.gates.get(name, 0)
