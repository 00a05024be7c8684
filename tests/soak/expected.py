"""What a request may put on the pins, by the arithmetic in the docs. Nothing here asks the planner."""

from mpy_models.kernel import NS

from .probes import HELD

_ROUNDING_NS = 0.05
_DEAD_STEP_TICKS = 16  # the coarsest of any controller
_PHASE_STRETCH = 1.5  # of the one period in which a full bridge changes phase


def either(first, second):
    """The windows that allow what either allows."""
    if not (first and second):
        return first or second
    return [(min(a[0], b[0]), max(a[1], b[1])) if a and b else a or b for a, b in zip(first, second)]


def _gaps_ns(deadtime_ns):
    """The gap before the high side, and the one before the low side."""
    return deadtime_ns if isinstance(deadtime_ns, list) else [deadtime_ns] * 2


def _window(shortest_ns, longest_ns):
    return round(shortest_ns * NS), HELD if longest_ns is None else round(longest_ns * NS)


class Expected:
    def __init__(self, facts):
        self._facts = facts
        self._runt_ns = facts["min_pulse_ns"] - _ROUNDING_NS
        self._count = len(facts["probed"])

    def _step_ns(self, period_ns):
        """A 16-bit timer needs a prescaler for a long period."""
        return self._facts["tick_ns"] + period_ns / 30_000

    def _unmakeable_ns(self, period_ns):
        """A share under this may be rounded to nothing."""
        return max(self._runt_ns, 100) + self._facts["driver_dead_ns"] + 2 * self._step_ns(period_ns)

    def _shares(self, duty, side="both"):
        if isinstance(duty, list):
            return duty
        if side != "both":
            return [duty * (side == "high"), duty * (side == "low")] * (self._count // 2)
        return [duty, 1 - duty] * (self._count // 2) if self._facts["high_and_low"] else [duty] * self._count

    def while_changing(self, freq_hz, duties, stretch=1):
        """No pulse is a runt, or longer than its share of the period at any of `duties`."""
        period_ns, windows = 1e9 / freq_hz, None
        for duty in duties:
            longest = [share * period_ns + 2 * self._step_ns(period_ns) for share in self._shares(duty or 0)]
            if duty is None:  # sync pulses
                longest = [self._unmakeable_ns(period_ns)]
            held_ns = period_ns - self._unmakeable_ns(period_ns)
            each = [_window(self._runt_ns, ns * stretch if ns < held_ns else None) for ns in longest]
            windows = either(windows, each)
        return windows

    def one_side(self, freq_hz, duties, side):
        """The other side of each leg makes no pulse at all."""
        window = self.while_changing(freq_hz, duties)[0]
        return ([window, None] if side == "high" else [None, window]) * (self._count // 2)

    def changing_phase(self, old_hz, freq_hz, duty):
        rounding = self._step_ns(1e9 / freq_hz) * freq_hz / 1e9
        return either(
            self.while_changing(min(old_hz, freq_hz), [duty - rounding, duty + rounding], _PHASE_STRETCH),
            self.while_changing(freq_hz, [duty]),
        )

    def changing_deadtime(self, playing, request):
        """Where dead time is not preloaded, one wave plays for a moment with the other's.

        A dropped pulse's share then goes to its partner.
        """
        period_ns = 1e9 / request["freq_hz"]
        least_ns = min(request["duty"], 1 - request["duty"]) * period_ns - max(
            _gaps_ns(request["deadtime_ns"])
        )
        if min(playing["high_ns"], playing["low_ns"], least_ns) < self._unmakeable_ns(period_ns):
            return self.sine(min(playing["freq_hz"], request["freq_hz"]))
        return self.while_changing(playing["freq_hz"], [playing["duty"]])

    def sine(self, freq_hz):
        return [_window(self._runt_ns, 1e9 / freq_hz)] * self._count

    def shot(self, gate, widths_ns, freewheel_ns):
        windows, at = [None] * self._count, self._facts["probed"].index(gate)
        step_ns = self._step_ns(2 * max(widths_ns) + freewheel_ns)
        windows[at] = _window(min(widths_ns) - step_ns, max(widths_ns) + step_ns)
        if freewheel_ns:
            windows[at ^ 1] = _window(self._runt_ns, freewheel_ns + 2 * step_ns)
        return windows

    def precharged(self, windows, lead_ns=0):
        """The first pulse of each low side may be longer by the precharge."""
        more_ps = round((lead_ns or self._facts["precharge_ns"]) * 1.01 * NS)
        if not more_ps:
            return windows
        runt_ps, windows = round(self._runt_ns * NS), list(windows)
        for low in range(1, self._count, 2):
            longest_ps = windows[low][1] if windows[low] else 0
            windows[low] = runt_ps, min(HELD, longest_ps + more_ps + 3000 * NS)
        return windows

    def waiting_low(self, windows, wave):
        """Where one timer starts and ends both legs, the leg that waits for the other does so low."""
        if not (self._facts["one_timer_for_both_legs"] and wave.get("phase_deg") and windows):
            return windows
        return self.precharged(windows, 1e9 / wave["freq_hz"])

    def _on_times_ns(self, waveform):
        if "high_ns" in waveform:
            return [waveform["high_ns"], waveform["low_ns"]] * (self._count // 2)
        on_ns = waveform["on_ns"]
        return on_ns if isinstance(on_ns, list) else [on_ns] * self._count

    def steady(self, waveform):
        """Every pulse is exactly as reported."""
        if waveform["mode"] == "sine":
            return self.sine(waveform["freq_hz"])
        slack_ns, period_ns = _ROUNDING_NS + self._facts["driver_spread_ns"], 1e9 / waveform["freq_hz"]
        if 0 in self._on_times_ns(waveform) and period_ns > 65_528 * self._facts["tick_ns"]:
            slack_ns += self._step_ns(period_ns)  # a Nucleo drops a pulse in its prescaler's steps
        return [
            None
            if not ns
            else _window(self._runt_ns, None)
            if ns > period_ns - _ROUNDING_NS
            else _window(ns - slack_ns, ns + slack_ns)
            for ns in self._on_times_ns(waveform)
        ]

    def mismatch(self, request, waveform):
        """The name of something reported that is not what was asked for, or None."""
        period_ns = 1e9 / waveform["freq_hz"]
        step_ns, side = self._step_ns(period_ns), waveform.get("side", "both")
        gaps_ns = [
            waveform.get(f"deadtime_{each}_ns", waveform.get("deadtime_ns", 0)) for each in ("high", "low")
        ]
        if abs(period_ns - 1e9 / request["freq_hz"]) > 2 * step_ns:
            return "freq_hz"
        if waveform["mode"] != "sine" and side != request["side"]:
            return "side"
        if request.get("deadtime_ns") and side == "both":
            asked_ns = _gaps_ns(request["deadtime_ns"])
            for gap_ns, least_ns in zip(
                gaps_ns, [max(asked_ns)] * 2 if waveform["mode"] == "sine" else asked_ns
            ):
                if not -1e-6 < gap_ns - least_ns < _DEAD_STEP_TICKS * self._facts["tick_ns"] + step_ns:
                    return "deadtime_ns"
        if waveform["mode"] == "sine" or "duty" not in waveform:
            return None
        asked, given = self._shares(request["duty"], side), self._shares(waveform["duty"], side)
        for wanted, share, on_ns, dead_ns in zip(asked, given, self._on_times_ns(waveform), gaps_ns * 3):
            if abs(share - wanted) * period_ns > (
                self._unmakeable_ns(period_ns) if share in (0, 1) else step_ns
            ):
                return "duty"
            whole_ns = share * period_ns - (dead_ns if share < 1 else 0)
            dropped = not on_ns and whole_ns < self._unmakeable_ns(period_ns)
            if not dropped and (abs(on_ns - whole_ns) > _ROUNDING_NS or on_ns < self._runt_ns):
                return "an on-time"
        return None
