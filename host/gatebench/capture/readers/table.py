"""CSV from a scope or a logic analyser: a time and each channel's value, in every row."""

from itertools import chain
from typing import TextIO

import numpy as np

from ...errors import InputError
from ...units import show_ns
from ..analogue import Digitiser
from ..grid import infer_sample_rate
from ..model import Capture, Floats, Volts, from_levels
from .layout import Layout, find_layout
from .options import Options, blocks, no_sample_rate
from .samples import Samples

_HEAD_LINES = 400
_SLOW_STEP_S = 1e-3  # No gate signal is sampled this slowly, so the unit may not be seconds.
_FAST_ANALYSER_NS = 10  # a grid this fine in an analyser's export is its sample period


def read_table(file: TextIO, options: Options) -> Capture:
    body = blocks(file)
    head = next(body).split("\n")
    layout = find_layout([line[:10_000] for line in head[:_HEAD_LINES]])
    notes = layout.notes
    sample_ns = options.sample_ns(layout.stated_hz, notes)
    unit_ns = layout.unit_ns or sample_ns
    if not unit_ns:
        raise no_sample_rate()
    samples = Samples(layout)
    for block in chain(["\n".join(head[layout.first_line - 1 :])], body):
        samples.add(block)
    times_ns, columns = samples.finish()
    if layout.unit_assumed:
        _doubt_seconds(times_ns, layout)
    times_ns *= unit_ns
    times_ns += layout.start_ns
    capture = Capture("CSV", [], float(times_ns[0]), float(times_ns[-1]), 0, notes=notes)
    if capture.end_ns == capture.start_ns:
        raise InputError(
            f"the time in column {layout.time_column + 1} never advances; a waveform needs two times"
        )

    logic = {column for column, values in columns.items() if ((values == 0) | (values == 1)).all()}
    if logic == set(columns) and layout.unit_ns and _lists_changes(times_ns, [*columns.values()]):
        capture.format, capture.sample_ns = "CSV of changes", sample_ns or 1
    else:
        capture.sample_ns = _sample_ns(times_ns, notes)
        if layout.unit_ns and sample_ns:
            notes.append("--samplerate is not used: every sample has its time")
    digitiser = Digitiser(times_ns.__getitem__, capture.sample_ns, options.threshold_volts, notes)
    for column in [*columns]:
        name, values = layout.names[column], columns.pop(column)
        if column in logic:
            capture.channels.append(from_levels(name, times_ns, values == 1))
        else:
            capture.channels.append(
                digitiser.channel(name, values * np.float32(1e-3) if column in layout.millivolts else values)
            )
    if capture.format != "CSV" and not sample_ns:
        infer_sample_rate(capture, _FAST_ANALYSER_NS)
    # Seconds since 1970 leave a float too few digits for nanoseconds.
    capture.error_ns = max(digitiser.widest_ns, 2 * float(np.spacing(abs(capture.end_ns))))
    return capture


def _doubt_seconds(times: Floats, layout: Layout) -> None:
    """Refuse or note a time column that states no unit and does not look like seconds.

    Microseconds that were read as seconds would pass any dead time.
    """
    times = times[:100_000]
    steps = np.diff(times)
    if not steps.any():
        return
    column, remedy = f"column {layout.time_column + 1}", "put the unit in its heading, as in Time (ns)"
    if (times % 1 == 0).all():
        raise InputError(
            f"{column} holds whole numbers and states no unit; {remedy}. "
            "If it counts samples, head it Sample and give --samplerate"
        )
    if steps[steps > 0].min() > 0.99 * _SLOW_STEP_S:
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
