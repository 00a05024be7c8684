"""Finds the two levels of an analogue channel and its edges, or decides that it holds only noise."""

from typing import NamedTuple

import numpy as np

from ..units import show, show_ns
from . import ringing
from .model import Channel, Clock, Floats, Indices, Volts, Waveform

__all__ = ["Clock", "Digitiser", "Indices"]

_HYSTERESIS = 0.25  # of the swing, each side of the middle
_IDLE_HIGH_VOLTS = 1.5  # between TTL's low and high
_BINS = 4096
# A signal's swing is at least this many median deviations. Gaussian noise gives 3.4, and a sine 5.6.
_CLEAR_OF_SPREAD = 8
_LEAST_SWING_VOLTS = 0.05  # A smaller swing is a signal only if it is periodic.
_CLEAR_OF_NOISE = 14  # Ten million samples of white noise span 11 times their median step.
_FLAT_SPANS_VOLTS = 0.01, 1  # A smaller span is always flat, and a larger one never.
_ADC_STEP_VOLTS = 0.25  # No scope's ADC step is larger: 8 bits at 5 V a division give 0.2 V.


class _Levels(NamedTuple):
    low: float
    high: float
    spread: float  # the median deviation of the steadier level
    step: float  # the distance between the two closest values

    @property
    def swing(self) -> float:
        return self.high - self.low


class Digitiser:
    """Turns the volts of channels that share a clock into edges. It adds remarks for the user to `notes`."""

    def __init__(
        self, clock: Clock, sample_ns: float, threshold_volts: float | None, notes: list[str]
    ) -> None:
        self._clock = clock
        self._sample_ns = sample_ns
        self._threshold_volts = threshold_volts
        self._notes = notes
        self.widest_ns = sample_ns  # the longest gap between the two samples around any edge

    def channel(self, name: str, volts: Volts, unit: str = "V") -> Channel:
        """Return the edges of these samples. They are taken as volts if the file states no unit."""
        channel = self._digitised(name, self._mended(name, volts), unit or "V")
        channel.unit = unit or "V"
        return channel

    def _digitised(self, name: str, volts: Volts, unit: str) -> Channel:
        if self._threshold_volts is not None:
            middle = self._threshold_volts
            channel, returns = self._edges(name, volts, middle, max(0.1 * abs(middle), 0.05))
            for levels in _candidates(volts):
                if levels.low < middle < levels.high and _is_signal(channel, levels, volts):
                    self._take_levels(channel, levels, returns, unit)
                    break
            return channel
        widest_ns = self.widest_ns
        for levels in _candidates(volts):
            middle = levels.low + levels.swing / 2
            channel, returns = self._edges(name, volts, middle, _HYSTERESIS * levels.swing)
            if _is_signal(channel, levels, volts):
                self._take_levels(channel, levels, returns, unit)
                if levels.swing < _CLEAR_OF_SPREAD * levels.spread:
                    least, most = float(volts.min()), float(volts.max())
                    self._notes.append(
                        f"{name} is not flat at either level: it spans {least:.3g} to {most:.3g} {unit}, "
                        f"{show(most - least, unit, 3)} peak to peak"
                    )
                if (turns := len(returns) - len(channel.glitches_ns)) and not channel.ringing:
                    self._notes.append(
                        f"{name} crosses {show(middle, unit, 3)} and turns back {turns} times "
                        "(ringing or noise); these are not counted as edges"
                    )
                return channel
        self.widest_ns = widest_ns
        return self._idle(name, volts, unit)

    def _take_levels(self, channel: Channel, levels: _Levels, returns: Indices, unit: str) -> None:
        """Give the channel its levels, and count an edge that rings between them as one edge."""
        channel.volts = levels.low, levels.high
        if not (channel.waveform and self._sample_ns):
            return
        edges_ns, samples = channel.edges_ns, channel.waveform.edge_samples
        lobes = ringing.lobe_edges(
            ringing.Levelled(channel.waveform, *channel.volts), edges_ns, channel.starts_high
        )
        if lobes.any():
            channel.edges_ns, channel.lobes_ns = edges_ns[~lobes], edges_ns[lobes]
            channel.waveform = channel.waveform._replace(edge_samples=samples[~lobes])
            returns = np.union1d(returns, samples[lobes][::2])
        wave = ringing.Levelled(channel.waveform, *channel.volts)
        if len(returns) and (found := ringing.measure(wave, channel.edges_ns, channel.starts_high, returns)):
            channel.ringing = found
            self._notes.append(
                f"{channel.name} has ringing after {found.edges} of its edges, each counted as one edge: "
                f"up to {show(found.depth, unit, 3)} deep ({found.depth / levels.swing:.0%} of the swing, "
                f"at {found.at_ns / 1e9:.9f} s) and {show_ns(round(found.length_ns))} long"
            )

    def _idle(self, name: str, volts: Volts, unit: str) -> Channel:
        """Return a channel with no edges. Unless it is flat but for noise, say what it spans."""
        level, least, most = float(np.median(volts)), float(volts.min()), float(volts.max())
        idle = Channel(name, level > _IDLE_HIGH_VOLTS, np.empty(0), volts=(level, level))
        spans = f"spans {least:.3g} to {most:.3g} {unit} with no two clear levels"
        remedy = "if it is a signal, give --threshold"
        if least < _IDLE_HIGH_VOLTS < most:
            idle.doubt = f"{name} {spans}; {remedy}"
        elif not _is_flat(volts, most - least):
            self._notes.append(f"{name} is not flat: it {spans}; {remedy}")
        return idle

    def _mended(self, name: str, volts: Volts) -> Volts:
        """Clip samples that are off the screen (inf or 9.9e37), and fill a missing one from the last."""
        good = np.abs(volts) < 1e30
        if good.all():
            return volts
        self._notes.append(f"{name}: {np.count_nonzero(~good)} samples are missing or off the screen")
        known = volts[good] if good.any() else np.zeros(1, np.float32)
        volts = np.clip(volts, known.min(), known.max())
        present = ~np.isnan(volts)
        if not present.any():
            return np.zeros_like(volts)
        held: Volts = volts[present][np.maximum(np.cumsum(present, dtype=np.int32) - 1, 0)]
        return held

    def _edges(self, name: str, volts: Volts, middle: float, band: float) -> tuple[Channel, Indices]:
        """Return the channel's edges, and the samples where the signal crosses the middle only to turn back.

        An edge counts once the signal is `band` past the middle. It is timed where it last crossed the
        middle.
        """
        above = volts > np.float32(middle)
        starts = np.flatnonzero(np.append(True, above[1:] != above[:-1]))  # where each run on one side begins
        beyond = (volts > middle + band) | (volts < middle - band)
        counts = np.logical_or.reduceat(beyond, starts)
        counts[-1] &= starts[-1] < len(volts) - 1  # some scopes end with a stray sample
        counts[0] = True
        runs = starts[counts]
        after = runs[1:][above[runs[1:]] != above[runs[:-1]]]
        before_ns, gap_ns = self._clock(after - 1), self._clock(after) - self._clock(after - 1)
        share = (middle - volts[after - 1].astype(float)) / (volts[after] - volts[after - 1])
        self.widest_ns = float(gap_ns.max(initial=self.widest_ns))

        # Glitches are found by counting samples, because interpolation would stretch or shrink them.
        counted = Channel(name, bool(above[0]), after.astype(float))
        counted.drop_glitches(1 if self._sample_ns else 0)
        times_ns = before_ns + np.clip(share, 0, 1) * gap_ns
        edges_ns, glitches_ns = (
            times_ns[np.searchsorted(after, samples.astype(np.intp))]
            for samples in (counted.edges_ns, counted.glitches_ns)
        )
        channel = Channel(name, counted.starts_high, edges_ns, glitches_ns)
        channel.waveform = Waveform(self._clock, volts, counted.edges_ns.astype(np.intp))
        bumps_ns = self._clock(starts[~counts & above[starts]])
        channel.bumps_ns = bumps_ns[~channel.high_at(bumps_ns)]
        returns = starts[~counts]
        was_high = above[runs[np.searchsorted(runs, returns) - 1]]
        return channel, np.union1d(returns[above[returns] != was_high], counted.glitches_ns.astype(np.intp))


def _candidates(volts: Volts) -> list[_Levels]:
    """Return up to two guesses at the low and the high level.

    The first splits the histogram by Otsu's method, which ignores spikes. The second splits it in the middle
    of the range, which finds a lone pulse.
    """
    least, most = float(volts.min()), float(volts.max())
    if most - least <= 1e-6 * max(abs(least), abs(most), 1e-6):
        return []
    counts, bounds = np.histogram(volts, np.linspace(least, most, _BINS + 1))
    values, counts = (bounds[:-1] + bounds[1:])[counts > 0] / 2, counts[counts > 0]
    values[0], values[-1] = least, most
    below, total = np.cumsum(counts)[:-1].astype(float), counts.sum()
    moments = np.cumsum(counts * (values - np.average(values, weights=counts)))[:-1]
    otsu = int(np.argmax(moments**2 / (below * (total - below)))) + 1
    found = []
    for split in dict.fromkeys([otsu, int(np.searchsorted(values, (least + most) / 2))]):
        sides = [(values[side], counts[side]) for side in (slice(split), slice(split, None))]
        low, high = (_median(*side) for side in sides)
        spread = min(_median(abs(each - _median(each, weights)), weights) for each, weights in sides)
        found.append(_Levels(low, high, spread, float(np.diff(values).min())))
    return found


def _median(values: Floats, counts: Indices) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)])


def _is_signal(channel: Channel, levels: _Levels, volts: Volts) -> bool:
    """Return True if the edges are those of a real signal: regular, or far larger than the noise."""
    edges, glitches = len(channel.edges_ns), len(channel.glitches_ns)
    if not edges or _rings_about_one_level(levels, volts):
        return False
    periods_ns = np.diff(channel.rises_ns)
    if len(periods_ns) >= 3 and glitches < edges / 4:
        regular = abs(periods_ns / np.median(periods_ns) - 1) < 0.05
        if regular.mean() > 0.8:
            return True
    if levels.swing < 4.5 * levels.step:
        # Noise that flickers between a few ADC codes has clean levels too.
        return levels.step > _ADC_STEP_VOLTS and glitches < edges / 2
    noise_volts = float(np.median(abs(np.diff(volts[:1_000_000]))))  # Edges are too rare to move this.
    periods_ns = channel.edges_ns[2:] - channel.edges_ns[:-2]
    if (
        len(periods_ns) >= 2
        and np.ptp(periods_ns) < 0.05 * periods_ns.min()
        and levels.swing > 8 * noise_volts
    ):
        return True  # a small wave of only two or three periods
    # A spread of one ADC code says only that the level lies between two.
    if levels.swing > _CLEAR_OF_SPREAD * (levels.spread - min(levels.spread, levels.step) / 2):
        return levels.swing > max(_LEAST_SWING_VOLTS, 4 * noise_volts)
    return levels.swing > max(1, 20 * noise_volts)  # a slow wave, far too large and smooth for noise


def _is_flat(volts: Volts, span: float) -> bool:
    """Return True if noise, or flicker between a few ADC codes, explains the span of an idle channel."""
    if not span:
        return True
    steps = abs(np.diff(volts[:1_000_000]))
    noise = float(max(np.median(steps), steps[steps > 0].min(initial=span) / 2))
    return span <= float(np.clip(_CLEAR_OF_NOISE * noise, *_FLAT_SPANS_VOLTS))


def _rings_about_one_level(levels: _Levels, volts: Volts) -> bool:
    """Return True for crosstalk on a quiet line, which swings about as far and as often to both sides."""
    above = np.count_nonzero(volts > levels.low + levels.swing / 2)
    if above < len(volts) / 2:
        return bool(np.count_nonzero(volts < levels.low - levels.swing / 2) > above / 3)
    return bool(np.count_nonzero(volts > levels.high + levels.swing / 2) > (len(volts) - above) / 3)
