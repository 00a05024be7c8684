"""Recognises figures that no bench makes, which show that a file was misread."""

from ..errors import InputError
from ..units import show
from .model import Channel, Floats
from .timing import Cycle

_SHORTEST_SAMPLE_NS = 1e-4  # The fastest scopes take a sample every 4 ps, and interpolate to a tenth of that.
_FREQUENCIES_HZ = 1e-3, 1e10
_LARGEST_LEVEL = 3000  # volts or amps: beyond the working voltage of any driver that gatebench knows


def refuse_impossible_rate(times_ns: Floats) -> None:
    sample_ns = float(times_ns[-1] - times_ns[0]) / (len(times_ns) - 1)
    if sample_ns < _SHORTEST_SAMPLE_NS:
        raise InputError(
            f"is misread: its samples would be {sample_ns / 1e9:.3g} s apart, which no instrument can do. "
            "Check the unit of its times"
        )


def misreading(channel: Channel, cycle: Cycle | None) -> str:
    """Return why the channel's figures are probably a misreading, or nothing."""
    if cycle and not _FREQUENCIES_HZ[0] < 1e9 / cycle.period_ns < _FREQUENCIES_HZ[1]:
        figure, remedy = show(1e9 / cycle.period_ns, "Hz"), "the unit of the times, or the sample rate"
    elif (level := max(channel.volts or (0,), key=abs)) and abs(level) > _LARGEST_LEVEL:
        figure = show(level, channel.unit)
        remedy = (
            f"the probe's ratio; if the values are m{channel.unit}, head the column CH1 (m{channel.unit})"
        )
    else:
        return ""
    return f"{channel.name} is probably misread: {figure} is far outside what a bench makes. Check {remedy}"
