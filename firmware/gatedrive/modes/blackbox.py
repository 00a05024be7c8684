"""Turns the windows that were frozen at a fault into values on one time grid. Imported on first use.

Windows differ in length, so they are laid end to end, backwards from the fault. A sample is the mean
of those that it overlaps, and is None if any of them is not valid.
"""

import gc

from micropython import const

from ..target import playback

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from gatebench.contract import BlackBoxPiece, BlackBoxValues, Fault

    from ..bridge import Bridge
    from ..sensing.sensor import Sensor

_SPAN_MS = const(60)
_COUNT = _SPAN_MS * playback.RATE_HZ // 1000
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


def _values(bridge: "Bridge", sensor: "Sensor") -> "Iterator[float | None]":
    """Yield one sensor's values on the time grid, newest first."""
    clock_hz = bridge.port.clock_mhz * 1_000_000
    step = clock_hz // playback.RATE_HZ
    windows = _checked(playback.windows(sensor.source, clock_hz), sensor)
    left = duty_bp = 0
    for index in range(_COUNT):
        if not index % 32:
            bridge.poll()  # If this runs inside a callback, the tick cannot, so poll for it.
        total, wanted, valid = 0, step, True
        while wanted:
            if not left:
                left, duty_bp = next(windows)
            share = left if left < wanted else wanted
            total += share * duty_bp
            valid = valid and duty_bp != _INVALID
            left -= share
            wanted -= share
        yield sensor.value((total + step // 2) // step) if valid else None


def _checked(windows: "Iterator[tuple[int, int, int]]", sensor: "Sensor") -> "Iterator[tuple[int, int]]":
    """Yield each window's ticks and calibrated duty, by `Sensor.sample`'s rules, then invalid ones."""
    table, points = sensor.table, sensor.points
    (lowest, highest), open_bp, is_duty = table["valid_bp"], table["open_bp"], table["measures"] == "duty"
    later_ticks, later_bp = 0, _INVALID
    for ticks, raw_bp, hz in windows:
        duty_bp = hz if not is_duty else sensor.corrected(raw_bp) if points else raw_bp
        if raw_bp <= open_bp or not lowest <= duty_bp <= highest:
            duty_bp = later_bp = _INVALID  # The first good window after it may include part of the outage.
        if later_ticks:
            yield later_ticks, later_bp
        later_ticks, later_bp = ticks, duty_bp
    while True:
        yield 1 << 29, _INVALID
