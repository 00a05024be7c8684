"""What every rule reads, and where it leaves what it finds."""

from collections.abc import Mapping

from ..findings import Finding
from ..model import Capture, Channel, Floats
from ..spec import Spec
from ..timing import stretches

# What the firmware promises for its slower trip. FLT's is 48 ns, but a probe's threshold is not the pin's.
TRIP_NS = 250


class Inspection:
    def __init__(self, capture: Capture, signals: Mapping[str, Channel], spec: Spec) -> None:
        self.capture = capture
        self.signals = signals
        self.spec = spec
        self.gates = {name: signals[name] for name in spec.gates if name in signals}
        self.findings: list[Finding] = []

    def begin(self, rule: str, subject: str, *signals: str) -> Finding:
        doubts = [self.signals[name].doubt for name in signals if self.signals[name].doubt]
        self.findings.append(Finding(rule, subject, signals, doubts=doubts))
        return self.findings[-1]

    def skip(self, rule: str, subject: str, why: str) -> None:
        self.findings.append(Finding(rule, subject, (), why, checked=False))

    def stretches(self, channel: Channel, high: bool) -> tuple[Floats, Floats]:
        return stretches(channel, self.capture.start_ns, self.capture.end_ns, high)

    def trip_ns(self, name: str) -> float:
        """How soon after a trip line falls that signal must be off."""
        return TRIP_NS + self.spec.gates.get(name, 0)
