"""CSV from a scope or a logic analyser: each channel's value in every row, usually after a time."""

from itertools import chain
from typing import NamedTuple, TextIO

import numpy as np

from ...errors import InputError
from ...units import show_ns
from ..analogue import Digitiser
from ..grid import infer_sample_rate
from ..model import Capture, Channel, Floats, Trace, Volts, from_levels
from ..plausible import refuse_impossible_rate
from .labels import pod_bits
from .layout import Layout, find_layout
from .options import Options, blocks, no_sample_rate
from .samples import Samples

_HEAD_LINES = 400
_SLOW_STEP_S = 1e-3  # No gate signal is sampled this slowly, so the unit may not be seconds.
_FAST_ANALYSER_NS = 10  # a grid this fine in an analyser's export is its sample period


class Table(NamedTuple):
    traces: list[Trace]  # They share their times.
    sample_ns: float | None  # None for a list of changes that states no sample rate
    lists_changes: bool
    notes: list[str]


def read_table(file: TextIO, options: Options) -> Capture:
    traces, sample_ns, lists_changes, notes = read_columns(file, options)
    times_ns = traces[0].times_ns
    name = "CSV of changes" if lists_changes else "CSV"
    capture = Capture(name, [], float(times_ns[0]), float(times_ns[-1]), sample_ns or 1, notes=notes)
    digitiser = Digitiser(times_ns.__getitem__, capture.sample_ns, options.threshold_volts, notes)
    while traces:  # A logic channel's samples are freed once its edges are known.
        trace = traces.pop(0)
        if bits := _pod(trace):
            word = trace.values.astype(np.uint16)
            capture.channels += [
                from_levels(f"D{number}", times_ns, word & (1 << bit) != 0) for bit, number in enumerate(bits)
            ]
        elif _is_logic(trace):
            capture.channels.append(_logic_channel(trace))
        else:
            capture.channels.append(digitiser.channel(trace.name, trace.values, trace.unit))
    if not sample_ns:
        infer_sample_rate(capture, _FAST_ANALYSER_NS)
    # Seconds since 1970 leave a float too few digits for nanoseconds.
    capture.error_ns = max(digitiser.widest_ns, 2 * float(np.spacing(abs(capture.end_ns))))
    return capture


def read_columns(file: TextIO, options: Options) -> Table:
    """Return the samples of each channel, in its unit and in order of time."""
    body = blocks(file)
    head = next(body).split("\n")
    layout = find_layout([line[:10_000] for line in head[:_HEAD_LINES]])
    notes = layout.notes
    if not (layout.unit_ns or layout.stated_hz or options.samplerate_hz):
        raise no_sample_rate("has no time column" if layout.time_column is None else "")
    samples = Samples(layout)
    for block in chain(["\n".join(head[layout.first_line - 1 :])], body):
        samples.add(block)
    times_ns, columns = samples.finish()
    if times_ns[-1] == times_ns[0]:
        raise InputError(f"the time in {_time_column(layout)} never advances; a waveform needs two times")
    if layout.newest_first:
        times_ns, columns = -times_ns[::-1], {column: values[::-1] for column, values in columns.items()}
    if layout.unit_assumed:
        _doubt_seconds(times_ns, layout, options)
    if layout.time_column is None:
        notes.append("no column holds a time, so each is taken as a channel")
    times_ns *= layout.unit_ns or options.sample_ns(layout.stated_hz, notes) or 0
    times_ns += layout.start_ns
    refuse_impossible_rate(times_ns)

    traces = []
    for column, values in columns.items():
        symbol, scale = layout.units[column]
        if scale != 1:
            np.multiply(values, scale, out=values, where=abs(values) < 1e30)
        traces.append(Trace(layout.names[column], symbol, times_ns, values))
    if layout.unit_ns and all(map(_is_logic, traces)) and _lists_changes(times_ns, [*columns.values()]):
        return Table(traces, options.sample_ns(layout.stated_hz, notes), True, notes)
    if layout.unit_ns and options.samplerate_hz:
        notes.append("--samplerate is not used: every sample has its time")
    return Table(traces, _sample_ns(times_ns, notes), False, notes)


def _time_column(layout: Layout) -> str:
    return f"column {(layout.time_column or 0) + 1}"


def _is_logic(trace: Trace) -> bool:
    """Return True if each value is 0 or 1, but for any that is missing."""
    is_level = (trace.values == 0) | (trace.values == 1)
    present = (trace.values > -1e30) & (trace.values < 1e30)
    return trace.unit != "A" and bool(is_level.any() and (is_level == present).all())


def _logic_channel(trace: Trace) -> Channel:
    high = trace.values == 1
    known = high | (trace.values == 0)
    if known.all():
        return from_levels(trace.name, trace.times_ns, high)
    channel = from_levels(trace.name, trace.times_ns[known], high[known])
    channel.doubt = (
        f"{trace.name} has no level in {np.count_nonzero(~known)} rows, and is taken to keep it there"
    )
    return channel


def _pod(trace: Trace) -> range | None:
    """Return the logic channels that the column packs, if it is a pod."""
    bits = pod_bits(trace.name)
    values = trace.values
    if bits and not ((values >= 0) & (values < 1 << len(bits)) & (values == np.floor(values))).all():
        raise InputError(
            f"{trace.name} is a pod of {len(bits)} logic channels, but not every row has such a value"
        )
    return bits


def _doubt_seconds(times: Floats, layout: Layout, options: Options) -> None:
    """Refuse or note a time column that states no unit and does not look like seconds.

    Microseconds that were read as seconds would pass any dead time. A column that counts in ones is an
    index, if the file or the user gives a sample rate.
    """
    times = times[:100_000]
    steps = np.diff(times)
    if not steps.any():
        return
    column, remedy = _time_column(layout), "put the unit in its heading, as in Time (ns)"
    if (steps == 1).all() and (layout.stated_hz or options.samplerate_hz):
        layout.unit_ns = None
        layout.notes[:] = [f"{column} counts in ones, so it is taken to number the samples"]
    elif (times % 1 == 0).all():
        raise InputError(
            f"{column} holds whole numbers and states no unit; {remedy}. "
            "If it counts samples, head it Sample and give --samplerate"
        )
    elif steps[steps > 0].min() > 0.99 * _SLOW_STEP_S:
        layout.notes.append(f"{column} states no unit, and is read as seconds; if that is wrong, {remedy}")


def _lists_changes(times_ns: Floats, columns: list[Volts]) -> bool:
    """Return True if the rows are changes. Samples are evenly spaced, and mostly repeat the row before."""
    steps_ns = np.diff(times_ns[:100_000])
    changed = np.any([np.diff(values[:100_000]) != 0 for values in columns], axis=0)
    short_ns, long_ns = np.percentile(steps_ns, [10, 90])
    return bool(np.count_nonzero(~changed) <= 2 or long_ns > 2 * short_ns > 0)


def _sample_ns(times_ns: Floats, notes: list[str]) -> float:
    """Return the sample period. If the times have too few digits to differ, space them evenly in place."""
    mean_ns = float(times_ns[-1] - times_ns[0]) / (len(times_ns) - 1)
    if (times_ns[1:] == times_ns[:-1]).mean() > 0.01:
        widest_ns = float(np.diff(times_ns).max())
        even_ns = np.linspace(times_ns[0], times_ns[-1], len(times_ns))
        if abs(even_ns[::7] - times_ns[::7]).max() > widest_ns:
            raise InputError(
                "many rows repeat a time, and the rest are uneven; export it again with more digits"
            )
        times_ns[:] = even_ns
        notes.append(
            f"times are rounded to as much as {show_ns(widest_ns)}, so the samples are taken as evenly spaced"
        )
        return mean_ns
    median_ns = float(np.median(np.diff(times_ns[:1_000_000])))
    return mean_ns if abs(mean_ns - median_ns) < 0.01 * mean_ns or not median_ns else median_ns
