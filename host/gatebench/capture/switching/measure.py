"""Takes every figure of every edge in one capture."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from statistics import median

from ...errors import InputError
from . import inductance, shape
from .clipping import marked_wave
from .edge import Edge, Waves
from .energy import Energy, measure_energy
from .finder import Transition, find_transitions
from .results import Event
from .ringing import ringing_mhz
from .settings import LIMITS, Probe, Settings
from .wave import Unsupported, Wave

_MOST_EDGES = 20_000
_ZEROING_EDGES = 50
# Outside these, the unit of the time or of a probe has been misread.
_EDGE_RANGE_NS = (0.01, 100_000)
_MOST_VOLTS, _MOST_AMPS = 50_000, 50_000


def measure_capture(recorded: Mapping[str, Wave], settings: Settings, notes: list[str]) -> list[Event]:
    """Return the events in the recorded `vds`, `id` and perhaps `vgs`, and add any remarks to `notes`."""
    if "vgs" not in recorded and (LIMITS[settings.limits].from_gate or "vgs" in settings.probes):
        asked = f"the limits {settings.limits}" if "vgs" not in settings.probes else "the gate's corrections"
        raise InputError(f"{asked} need a gate channel; give it, as in --map vgs=CH3")
    fixed = {signal: _corrected(signal, wave, settings.probe(signal)) for signal, wave in recorded.items()}
    waves = Waves(fixed["vds"], fixed["id"].earlier(settings.deskew_ns), fixed.get("vgs"))
    found = find_transitions(waves.vds, notes)
    covered = [
        each for each in found if waves.id.start_ns < each.leaves_ns < each.arrives_ns < waves.id.end_ns
    ]
    if not covered:
        raise InputError("id was not recorded at any edge of vds; are they from the same shot?")
    if len(covered) < len(found):
        notes.append(f"id was not recorded at {len(found) - len(covered)} of the edges, which are left out")
    _refuse_unreal(waves, covered)
    if any(_looks_swapped(Edge(waves, each)) for each in covered[:4]):
        raise InputError("vds ramps like an inductor's current and id is flat like a bus; are they swapped?")
    waves = _zeroed(waves, covered, settings, notes)
    return [_event(Edge(waves, each), settings) for each in covered]


def _corrected(signal: str, recorded: Wave, probe: Probe) -> Wave:
    wave = marked_wave(signal, recorded.times_ns, recorded.values)
    zero = 0 if probe.zero == "auto" else probe.zero
    return wave if (probe.scale, zero) == (1, 0) else replace(wave, values=wave.values * probe.scale - zero)


def _refuse_unreal(waves: Waves, transitions: list[Transition]) -> None:
    if len(transitions) > _MOST_EDGES:
        raise InputError(f"vds has {len(transitions):,} edges, over the limit of {_MOST_EDGES:,}; save fewer")
    length_ns = median(each.length_ns for each in transitions)
    if not _EDGE_RANGE_NS[0] < length_ns < _EDGE_RANGE_NS[1]:
        raise InputError(
            f"vds takes {length_ns / 1e9:.2g} s to switch, unlike any transistor; check the time's unit"
        )
    for wave, most, unit in ((waves.vds, _MOST_VOLTS, "V"), (waves.id, _MOST_AMPS, "A")):
        if (size := max(wave.values.max(), -wave.values.min())) > most:
            raise InputError(
                f"{wave.name} reaches {size:.3g} {unit}, beyond any bench; check its unit and scale"
            )


def _looks_swapped(edge: Edge) -> bool:
    """Return True if the voltage and the current have each other's shapes and sizes.

    Their product would be right, but each turn-on would be reported as a turn-off.
    """
    try:
        off, on = (edge.before, edge.after) if edge.turns_on else (edge.after, edge.before)
    except Unsupported:
        return False
    volts, amps = edge.vds.line(*off), edge.id.line(*on)
    ramps = volts.rise > max(0.03 * volts.mean, 4 * volts.scatter)
    return ramps and amps.mean > 2 * volts.mean and abs(amps.rise) < 0.01 * amps.mean


def _zeroed(waves: Waves, transitions: list[Transition], settings: Settings, notes: list[str]) -> Waves:
    """Subtract its resting level from each signal whose zero is to be found."""
    for wave, unit in ((waves.vds, "V"), (waves.id, "A")):
        if settings.probe(wave.name).zero != "auto":
            continue
        before: list[float] = []
        after: list[float] = []
        for edge in (Edge(waves, each) for each in transitions[:_ZEROING_EDGES]):
            with suppress(Unsupported):
                rest = edge.rest_volts if wave.name == "vds" else edge.rest_amps
                (before if edge.turns_on == (wave.name == "id") else after).append(rest)
        if not before and not after:
            raise InputError(
                f"{wave.name} never rests, so its zero is unknown; give --zero {wave.name}=VALUE"
            )
        zero = median(before or after)  # A level before an edge is free of ringing and of any tail.
        notes.append(f"{wave.name} is zeroed by subtracting {zero:.3g} {unit}")
        moved = replace(wave, values=wave.values - zero)
        waves = waves._replace(vds=moved) if wave.name == "vds" else waves._replace(id=moved)
    return waves


def _event(edge: Edge, settings: Settings) -> Event:
    time_ns = (edge.transition.leaves_ns + edge.transition.arrives_ns) / 2
    with suppress(Unsupported):
        time_ns = edge.vds_ns(0.5)
    event = Event("on" if edge.turns_on else "off", time_ns, settings.limits, edge.waves)

    def take(names: tuple[str, ...] | str, measure: Callable[[], tuple[float, ...] | float]) -> None:
        """Store one figure or several in the event, or else the reason that they are absent."""
        names = (names,) if isinstance(names, str) else names
        try:
            values = measure()
        except Unsupported as reason:
            event.absent |= dict.fromkeys(names, str(reason))
            return
        for name, value in zip(names, values if isinstance(values, tuple) else (values,), strict=True):
            setattr(event, name, float(value))

    def dip() -> tuple[float, float]:
        loop_nh, skew_ns = inductance.fit_dip(edge)
        return loop_nh, skew_ns + settings.deskew_ns

    take(Energy._fields, lambda: measure_energy(edge, LIMITS[settings.limits], event.notes))
    take("volts", lambda: edge.volts)
    take("amps", lambda: edge.amps)
    take("peak_volts", lambda: shape.peak(edge, edge.vds)[1])
    take("peak_amps", lambda: shape.peak(edge, edge.id)[1])
    take(shape.VoltageSlope._fields, lambda: shape.voltage_slope(edge))
    take(shape.CurrentSlope._fields, lambda: shape.current_slope(edge))
    take("delay_ns", lambda: shape.delay_ns(edge))
    take("ringing_mhz", lambda: ringing_mhz(edge))
    if edge.turns_on:
        take(shape.Recovery._fields, lambda: shape.recovery(edge))
        take(("loop_nh", "skew_ns"), dip)
    else:
        take("overshoot_volts", lambda: shape.peak(edge, edge.vds)[1] - edge.volts)
        take("load_uh", lambda: inductance.load_uh(edge, event.notes))
        if coss_pf := settings.coss_pf:
            take("loop_nh", lambda: inductance.loop_from_ringing_nh(ringing_mhz(edge), coss_pf))
        else:
            take("loop_nh", lambda: inductance.loop_from_overshoot_nh(edge))
    if event.loop_nh is not None:
        event.loop_from = "dip" if edge.turns_on else "ringing" if settings.coss_pf else "overshoot"
    event.shown_ns = _shown_ns(edge, event)
    return event


def _shown_ns(edge: Edge, event: Event) -> tuple[float, float]:
    """Return a stretch that holds the gate's edge, the integral and a few cycles of ringing."""
    length_ns = edge.transition.length_ns
    marks_ns = [event.time_ns - length_ns, event.time_ns + length_ns]
    marks_ns += [ns for ns in (event.start_ns, event.end_ns) if ns is not None]
    with suppress(Unsupported):
        marks_ns.append(edge.gate_ns)
    first_ns, last_ns = min(marks_ns), max(marks_ns)
    after_ns = max(1.5 * (last_ns - first_ns), 3000 / event.ringing_mhz if event.ringing_mhz else 0)
    return max(first_ns - 0.5 * (last_ns - first_ns), edge.start_ns), min(last_ns + after_ns, edge.end_ns)
