"""Turns the windows that were frozen at a fault into values on one time grid. Imported on first use.

Windows differ in length, so they are laid end to end, backwards from the fault. A sample is the mean
of those that it overlaps, and is None if any of them is not valid. An ADC has one measurement in each tick,
which is repeated until the next.
"""

import gc

from micropython import const

from .. import target
from ..sensing.scale import corrected_bp, value_at
from ..target import playback

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gatebench.contract import BlackBoxPiece, BlackBoxValues, Fault

    from ..bridge import Bridge
    from ..sensing.sensor import Sensor

_SPAN_MS = const(60)
_COUNT = _SPAN_MS * playback.RATE_HZ // 1000
_STEP_US = 1_000_000 // playback.RATE_HZ
# A host gets this many values at a time. They fit a small heap, and each request renews its lease.
_PIECE = const(30)
_INVALID = const(-1)

# A host's download in progress: its fault, how many values have been sent, and the values still to come.
_reading: "tuple[Fault | None, int, Iterator[float | None]] | None" = None


def read(bridge: "Bridge") -> "BlackBoxValues":
    while True:
        bridge.poll()
        fault = bridge.blackbox_fault()
        box: BlackBoxValues = {"rate_hz": playback.RATE_HZ}
        # The lists are made first, at full size. Once floats are scattered over the heap, none would fit.
        gc.collect()
        for sensor in bridge.sensors:
            box[sensor.name] = [None] * (_COUNT if fault else 0)
        for sensor in bridge.sensors if fault else ():
            for back, value in enumerate(_values(bridge, sensor), 1):
                box[sensor.name][-back] = value
        # Those floats lie among garbage all over the heap, and would leave no piece in which to compile a
        # typed `gd.stop()`. Multiplying by 1 copies each, and the copies lie side by side.
        gc.collect()
        for sensor in bridge.sensors:
            values = box[sensor.name]
            for at in range(len(values)):
                if values[at] is not None:
                    values[at] *= 1
        if bridge.blackbox_fault() is fault:  # Otherwise a newer fault replaced it meanwhile.
            return box


def piece(bridge: "Bridge", start: int) -> "BlackBoxPiece | None":
    """Return the next values for a host: one sensor after another, newest first. An empty piece is the end.

    None tells the host to start again, because the black box has changed or `start` is not where it was.
    """
    global _reading
    if not start:
        bridge.poll()
        sensors = bridge.sensors if bridge.blackbox_fault() else []
        _reading = (
            bridge.blackbox_fault(),
            0,
            (value for sensor in sensors for value in _values(bridge, sensor)),
        )
    reading, _reading = _reading, None
    if not reading or reading[1] != start:
        return None
    fault, _, rest = reading
    values = [value for _, value in zip(range(_PIECE), rest)]
    if bridge.blackbox_fault() is not fault:
        return None
    _reading = fault, start + len(values), rest
    return {"values": values} if start else {"values": values, "fault": fault, "rate_hz": playback.RATE_HZ}


def _values(bridge: "Bridge", sensor: "Any") -> "Iterator[float | None]":
    """Yield one sensor's values on the time grid, newest first."""
    table = sensor.table
    measured: Iterator[int]
    if target.USES_ADC and "adc" in table:
        measured = (_valid_bp(sensor, word) for word in sensor.source.frozen_words(_STEP_US))
    else:
        measured = _means(sensor, bridge.port.clock_mhz * 1_000_000)
    for index in range(_COUNT):
        if not index % 32:
            bridge.poll()  # If this runs inside a callback, the tick cannot, so poll for it.
        number = next(measured)
        if number == _INVALID:
            yield None
        elif target.MEASURES_OUT and table["measures"] == "frequency":
            yield number / 1000
        else:
            yield value_at(table, number)


def _means(sensor: "Any", clock_hz: int) -> "Iterator[int]":
    """Yield the mean of the windows in each step of the grid."""
    step = clock_hz // playback.RATE_HZ
    windows = _checked(playback.windows(sensor.source, clock_hz), sensor)
    left = number = 0
    while True:
        total, wanted, valid = 0, step, True
        while wanted:
            if not left:
                left, number = next(windows)
            share = left if left < wanted else wanted
            total += share * number
            valid = valid and number != _INVALID
            left -= share
            wanted -= share
        yield (total + step // 2) // step if valid else _INVALID


def _checked(windows: "Iterator[tuple[int, int, int]]", sensor: "Any") -> "Iterator[tuple[int, int]]":
    """Yield each window's ticks, and the calibrated duty or the hertz that it measured. Then invalid ones."""
    later_ticks, later = 0, _INVALID
    for ticks, raw_bp, hz in windows:
        if target.MEASURES_OUT and sensor.table["measures"] == "frequency":
            number = _INVALID if raw_bp < 0 else hz
        else:
            number = _valid_bp(sensor, raw_bp)
        if later_ticks:  # The first good window after a bad one may include part of the outage.
            yield later_ticks, _INVALID if number == _INVALID else later
        later_ticks, later = ticks, number
    while True:
        yield 1 << 29, _INVALID


def _valid_bp(sensor: "Sensor", raw_bp: int) -> int:
    """Return the calibrated duty if it is valid by `Sensor.sample`'s rules."""
    duty_bp, (lowest, highest) = corrected_bp(sensor.points, raw_bp), sensor.table["valid_bp"]
    return duty_bp if raw_bp > sensor.table["open_bp"] and lowest <= duty_bp <= highest else _INVALID
