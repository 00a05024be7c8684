"""Holds recordings to `verify`'s rules, and each interval to what the firmware said that it would be."""

from dataclasses import replace

import numpy as np

from ..capture.model import Channel, Floats
from ..capture.rules import Inspection, check_all
from ..capture.spec import Spec, spec_for
from ..contract import DeviceTable
from ..units import show_ns
from .probes import Probes
from .report import Claim
from .trial import Take

_MOST_PROBLEMS = 5  # for each claim


def pulses_ns(gate: Channel) -> Floats:
    """Return the length of each whole pulse of a gate that starts out off."""
    return gate.falls_ns - gate.rises_ns[: len(gate.falls_ns)]


def _spec_for(table: DeviceTable) -> Spec:
    """Return `verify`'s limits for the controller's own pins. No driver is there to be enabled or reset."""
    gates, limits = table["gates"], table["limits"]
    pairs = [] if table["drive"] == "direct" else list(zip(gates[::2], gates[1::2], strict=True))
    return replace(
        spec_for(None),
        part=table["part"],
        gates=dict.fromkeys(gates, 0),
        legs={first: (first, second) for first, second in pairs},
        trips=tuple(table["trips"].values()),
        enables={},
        min_deadtime_ns=limits["min_deadtime_ns"][0] if pairs else None,
        min_pulse_ns=limits["min_pulse_ns"],
        reset=None,
    )


class Judge:
    """Gathers the evidence for one claim."""

    def __init__(self, claim: Claim, table: DeviceTable, probes: Probes) -> None:
        self.claim = claim
        self._spec, self._probes = _spec_for(table), probes
        self.slack_ns = probes.slack_ticks * probes.tick_ns
        self._intervals = self._worst_ticks = 0

    def require(self, holds: object, problem: str) -> bool:
        if not holds and problem not in self.claim.problems and len(self.claim.problems) < _MOST_PROBLEMS:
            self.claim.problems.append(problem)
        return bool(holds)

    def inspect(self, take: Take, cause: str | None = None, cuts_pulses: bool = False) -> None:
        """Apply `verify`'s rules, and require that the take ends with the gates off and `cause` latched.

        `cuts_pulses` excuses a runt at a trip that the recording does not show.
        """
        inspection = Inspection(take.capture, take.signals, self._spec)
        check_all(inspection)
        for finding in inspection.findings:
            if finding.count and finding.worst and not (cuts_pulses and finding.rule == "runt"):
                self.require(False, f"{finding.rule}: {finding.worst.text}")
        self.require(take.cause == cause, f"the fault latched was {take.cause}, not {cause}")
        for name, gate in inspection.gates.items():
            self.require(not gate.starts_high, f"{name} was on before anything started")
            self.require(take.is_cut or len(gate.edges_ns) % 2 == 0, f"{name} was left on")

    def equal(self, what: str, measured_ns: Floats, expected_ns: float | Floats) -> None:
        """Require that there are such intervals, and that each is as long as expected."""
        if not self.require(len(measured_ns), f"{what} never came"):
            return
        wanted_ns = np.broadcast_to(expected_ns, measured_ns.shape)
        at = int(np.argmax(abs(measured_ns - wanted_ns)))
        ticks = self._ticks(abs(measured_ns[at] - wanted_ns[at]))
        self._intervals += len(measured_ns)
        self._worst_ticks = max(self._worst_ticks, ticks)
        self._weigh(ticks, f"{what} was {show_ns(measured_ns[at], 7)}, not {show_ns(wanted_ns[at], 7)}")

    def at_most(self, what: str, measured_ns: float, limit_ns: float) -> None:
        text = f"{what} was {show_ns(measured_ns, 7)}, over {show_ns(limit_ns, 7)}"
        self._weigh(self._ticks(measured_ns - limit_ns), text)

    def sum_up(self, seen: str) -> None:
        """Give the claim its figures: what was `seen`, and the worst error of the intervals compared."""
        claim = self.claim
        claim.worst_ns, claim.limit_ns = self._worst_ticks * self._probes.tick_ns, self.slack_ns
        claim.measured = f"{seen}; {self._intervals} intervals, {show_ns(claim.worst_ns, 2)} off at worst"
        claim.limit = f"{show_ns(claim.limit_ns, 2)} off"

    def _ticks(self, ns: float) -> int:
        return round(float(ns) / self._probes.tick_ns)

    def _weigh(self, excess_ticks: int, text: str) -> None:
        """A pad delays a rise and a fall unequally, which can move an edge into the recorder's next step."""
        over_ticks = excess_ticks - self._probes.slack_ticks
        self.require(over_ticks <= 1, text)
        if over_ticks == 1 and len(self.claim.doubts) < _MOST_PROBLEMS:
            self.claim.doubts.append(f"{text}; the pin's own delays could do that, so use a scope")
