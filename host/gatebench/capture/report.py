"""Everything that `verify` finds in a capture, and its form as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..units import show_ns
from .delays import Timing, driver_timings
from .findings import Outcome, Verdict
from .model import Capture, Channel, Ringing
from .plausible import misreading
from .rules import Inspection, Leg, check_all
from .spec import Spec, bind
from .timing import Cycle, cycle


@dataclass
class Report:
    capture: Capture
    cycles: dict[str, Cycle | None]  # by channel
    notes: list[str]
    signals: dict[str, Channel] = field(default_factory=dict)
    legs: dict[str, Leg] = field(default_factory=dict)
    findings: list[Outcome] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    data_sheet: str = ""  # where the limits of `timings` come from

    @property
    def verdict(self) -> Verdict:
        found = {finding.verdict for finding in self.findings}
        order: tuple[Verdict, ...] = ("broken", "not proved", "pass")
        return next((verdict for verdict in order if verdict in found), "not checked")

    def signal_of(self, channel: Channel) -> str | None:
        return next((signal for signal, bound in self.signals.items() if bound is channel), None)

    def as_json(self) -> dict[str, Any]:
        capture = self.capture
        return {
            "verdict": self.verdict,
            "format": capture.format,
            "start_s": _seconds(capture.start_ns),
            "end_s": _seconds(capture.end_ns),
            "resolution_ns": _ns(capture.error_ns),
            "channels": {channel.name: self._channel_json(channel) for channel in capture.channels},
            "legs": {name: _leg_json(leg) for name, leg in self.legs.items()},
            "rules": [_outcome_json(finding) for finding in self.findings],
            "driver": [_timing_json(timing) for timing in self.timings],
            "notes": self.notes,
        }

    def _channel_json(self, channel: Channel) -> dict[str, Any]:
        found = self.cycles[channel.name]
        low, high = (round(volts, 4) for volts in channel.volts) if channel.volts else (None, None)
        return {
            "signal": self.signal_of(channel),
            "idle": not len(channel.edges_ns),
            "freq_hz": found and float(f"{1e9 / found.period_ns:.9g}"),
            "duty": found and round(found.duty, 6),
            "duty_least": found and round(found.least_duty, 6),
            "duty_most": found and round(found.most_duty, 6),
            "edges": len(channel.edges_ns),
            "glitches": len(channel.glitches_ns),
            "ringing": channel.ringing and _ringing_json(channel.ringing),
            "unit": channel.unit if channel.volts else None,
            "low": low,
            "high": high,
            "low_volts": low if channel.unit == "V" else None,
            "high_volts": high if channel.unit == "V" else None,
        }


def examine(capture: Capture, spec: Spec | None, mapping: Mapping[str, str]) -> Report:
    """Measure each channel, and check the rules if there is a `spec`."""
    report = Report(capture, {each.name: cycle(each) for each in capture.channels}, [*capture.notes])
    for channel in capture.channels:
        channel.doubt = misreading(channel, report.cycles[channel.name]) or channel.doubt
        if channel.doubt:
            report.notes.append(channel.doubt)
        if len(channel.glitches_ns) > max(len(channel.edges_ns) / 2, 2):
            report.notes.append(
                f"most pulses on {channel.name} last one sample ({show_ns(capture.sample_ns)}) and count as "
                "glitches; if they are real, sample faster"
            )
    if spec:
        report.signals = bind(capture.channels, mapping, spec)
        if inverted := [name for name in spec.inverted if name in report.signals]:
            report.notes.append(
                f"the board inverts {', '.join(inverted)}: the rules allow for it, but duty is the time high"
            )
        inspection = Inspection(capture, report.signals, spec)
        report.legs, report.findings = check_all(inspection), inspection.findings
        if spec.driver:
            report.timings = driver_timings(report.signals, spec.driver, capture.error_ns)
            report.data_sheet = f"{spec.driver.source}, whose edges are into {spec.driver.sheet.load}"
    return report


def _ns(ns: float) -> float:
    return round(ns, 3)


def _seconds(ns: float) -> float:
    return round(ns / 1e9, 12)


def _ringing_json(ringing: Ringing) -> dict[str, Any]:
    return {
        "edges": ringing.edges,
        "depth": round(ringing.depth, 4),
        "length_ns": _ns(ringing.length_ns),
        "time_s": _seconds(ringing.at_ns),
    }


def _spread_json(values_ns: tuple[float, float, float] | None) -> dict[str, float] | None:
    return dict(zip(("least", "median", "most"), map(_ns, values_ns), strict=True)) if values_ns else None


def _leg_json(leg: Leg) -> dict[str, Any]:
    return {"overlaps": leg.overlaps, "deadtime_ns": _spread_json(leg.deadtime_ns)}


def _timing_json(timing: Timing) -> dict[str, Any]:
    return {
        "figure": timing.figure,
        "of": timing.subject,
        "between": timing.between,
        "measured_ns": _spread_json(timing.values_ns),
        "data_sheet_ns": timing.allowed._asdict(),
        "standing": timing.standing,
    }


def _outcome_json(finding: Outcome) -> dict[str, Any]:
    return {
        "rule": finding.rule,
        "of": finding.subject or None,
        "verdict": finding.verdict,
        "summary": finding.summary,
        "doubts": finding.doubts,
        "worst_ns": finding.worst and _ns(finding.worst.length_ns),
        "count": finding.count,
        "violations": [
            {"time_s": _seconds(each.start_ns), "length_ns": _ns(each.length_ns), "text": each.text}
            for each in finding.violations
        ],
    }
