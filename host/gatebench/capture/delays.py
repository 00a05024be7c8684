"""A driver's delays and edges, beside its data sheet's limits. They inform, and decide no verdict."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..board.parts.switching import Allowed
from ..units import show
from .model import Channel, Floats, latest
from .spec import DriverSpec, Route

_MOST_EDGES = 1000  # of each direction, on each output
_LONGEST_DELAY_NS = 1000  # An output that moves later than this is not following that edge of its pin.
_SEARCHED_SAMPLES = 20_000  # each side of an edge, for a threshold
_LEAST_SAMPLES = 2  # An edge that takes fewer sample periods shows the capture's speed, not the driver's.


class Timing(NamedTuple):
    """One figure of one output, or of a pair of them, over the edges that were measured."""

    figure: str
    subject: str
    between: str  # the thresholds, in words
    allowed: Allowed
    error_ns: float
    values_ns: tuple[float, float, float] | None  # least, median, most; None if the capture is too coarse

    @property
    def standing(self) -> str:
        """Return how the figure compares with the limits, as far as the capture's resolution can tell."""
        if not self.values_ns:
            return "too few samples"
        least_ns, _, most_ns = self.values_ns
        if self.allowed.max is None:
            return "no limit"
        margin_ns = min(
            self.allowed.max - most_ns, np.inf if self.allowed.min is None else least_ns - self.allowed.min
        )
        return (
            "within"
            if margin_ns >= self.error_ns
            else "outside"
            if margin_ns <= -self.error_ns
            else "too close to tell"
        )


class _Crossings(NamedTuple):
    ns: Floats  # NaN for an edge that does not reach the threshold
    at: str


def driver_timings(signals: Mapping[str, Channel], driver: DriverSpec, error_ns: float) -> list[Timing]:
    """Return the figures of each output that is in the capture together with its pin."""
    bench = _Bench(signals, driver, error_ns)
    routes = {route.output: route for route in driver.routes if {route.pin, route.output} <= signals.keys()}
    timings = [timing for route in routes.values() for timing in bench.of_output(route)]
    for first, second in driver.pairs:
        if first in routes and second in routes:
            timings += bench.matching(routes[first], routes[second])
    return timings


class _Bench(NamedTuple):
    signals: Mapping[str, Channel]
    driver: DriverSpec
    error_ns: float

    def of_output(self, route: Route) -> Iterator[Timing]:
        sheet, medians_ns = self.driver.sheet, []
        for rises, figure in ((True, "delay, rising"), (False, "delay, falling")):
            delays_ns, between = self._delays(route, rises, 0.1 if rises else 0.9)
            if len(delays_ns):
                medians_ns.append(float(np.median(delays_ns)))
                yield self._timing(figure, route.output, between, self.driver.delay_ns, delays_ns)
        if len(medians_ns) == 2:
            difference_ns = np.abs(np.diff(medians_ns))
            yield self._timing(
                "pulse-width distortion", route.output, "median delays", sheet.distortion_ns, difference_ns
            )
        output = self.signals[route.output]
        if not (output.volts and output.waveform):
            return
        for rises, figure, shares, allowed in (
            (True, "rise time", sheet.rise_shares, sheet.rise_ns),
            (False, "fall time", (0.9, 0.1), sheet.fall_ns),
        ):
            start, end = (_at_share(output, rises, share) for share in shares)
            lengths_ns = (end.ns - start.ns)[~np.isnan(end.ns - start.ns)]
            if len(lengths_ns):
                timing = self._timing(figure, route.output, f"{start.at} to {end.at}", allowed, lengths_ns)
                resolved = np.median(lengths_ns) >= _LEAST_SAMPLES * self.error_ns
                yield timing if resolved else timing._replace(values_ns=None)

    def matching(self, *routes: Route) -> Iterator[Timing]:
        sheet, differences_ns = self.driver.sheet, []
        for rises in (True, False):
            share = 0.5 if sheet.matched_at_half else 0.1 if rises else 0.9
            first_ns, second_ns = (self._delays(route, rises, share)[0] for route in routes)
            if len(first_ns) and len(second_ns):
                differences_ns.append(abs(np.median(first_ns) - np.median(second_ns)))
        if differences_ns:
            between = "median delays" + " to 50 %" * sheet.matched_at_half
            subject = ", ".join(route.output for route in routes)
            yield self._timing(
                "matching", subject, between, sheet.matching_ns, np.array([max(differences_ns)])
            )

    def _delays(self, route: Route, rises: bool, share: float) -> tuple[Floats, str]:
        """Return the delay of each edge of the output that follows an edge of its pin, and the thresholds."""
        if rises and route.adds_deadtime:
            return np.empty(0), ""
        pin, output, pin_rises = self.signals[route.pin], self.signals[route.output], rises != route.inverts
        pins_ns, outputs_ns = _edges_ns(pin, pin_rises), _edges_ns(output, rises)
        causes_ns = latest(pins_ns, outputs_ns)
        # A second edge after the same cause is the driver's own, such as a return from a trip.
        follows = (outputs_ns - causes_ns < _LONGEST_DELAY_NS) & (
            causes_ns != np.append(np.nan, causes_ns[:-1])
        )
        start, end = self._at_input_threshold(pin, pin_rises), _at_share(output, rises, share)
        delays_ns = end.ns[follows] - start.ns[np.searchsorted(pins_ns, causes_ns[follows])]
        return delays_ns[~np.isnan(delays_ns)], f"{route.pin} {start.at} to {end.at}"

    def _at_input_threshold(self, pin: Channel, rises: bool) -> _Crossings:
        """Use 50 % where the data sheet does, or where the probe's levels do not span the thresholds."""
        thresholds = self.driver.sheet.input_volts
        if not (
            thresholds
            and pin.volts
            and pin.waveform
            and pin.volts[0] < thresholds[0] < thresholds[1] < pin.volts[1]
        ):
            return _at_share(pin, rises, 0.5)
        volts = thresholds[rises]
        return _Crossings(_crossings_ns(pin, _edges(pin, rises), volts), show(volts, "V"))

    def _timing(self, figure: str, subject: str, between: str, allowed: Allowed | None, ns: Floats) -> Timing:
        values_ns = float(ns.min()), float(np.median(ns)), float(ns.max())
        return Timing(
            figure, subject, between, allowed or Allowed(None, None, None), self.error_ns, values_ns
        )


def _edges(channel: Channel, rises: bool) -> slice:
    return slice(int(channel.starts_high == rises), 2 * _MOST_EDGES, 2)


def _edges_ns(channel: Channel, rises: bool) -> Floats:
    return channel.edges_ns[_edges(channel, rises)]


def _at_share(channel: Channel, rises: bool, share: float) -> _Crossings:
    """Return when each edge passes that share of the swing. A logic channel has only the edge itself."""
    if not (channel.volts and channel.waveform):
        return _Crossings(_edges_ns(channel, rises), "edge")
    low, high = channel.volts
    return _Crossings(
        _crossings_ns(channel, _edges(channel, rises), low + share * (high - low)), f"{share * 100:.0f} %"
    )


def _crossings_ns(channel: Channel, edges: slice, level: float) -> Floats:
    """Return, for each of those edges, the crossing of `level` that is nearest to its middle."""
    assert channel.waveform
    clock, values, samples = channel.waveform
    bounds = np.concatenate([[0], samples[: 2 * _MOST_EDGES + 1], [len(values)]]).tolist()
    found = []
    for edge in range(len(samples))[edges]:
        previous, middle, following = bounds[edge : edge + 3]
        start, stop = max(previous, middle - _SEARCHED_SAMPLES), min(following, middle + _SEARCHED_SAMPLES)
        past = (
            values[start:stop] > level if values[middle] > values[middle - 1] else values[start:stop] < level
        )
        afters = start + 1 + np.flatnonzero(past[1:] & ~past[:-1])
        afters = afters[afters <= middle][-1:] if past[middle - start] else afters[afters > middle][:1]
        if not len(afters):
            found.append(np.nan)
            continue
        pair = np.array([afters[0] - 1, afters[0]])
        (before, after), (before_ns, after_ns) = values[pair].astype(float), clock(pair)
        found.append(before_ns + (after_ns - before_ns) * (level - before) / (after - before))
    return np.array(found, float)
