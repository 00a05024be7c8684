"""Makes up the waveforms of a switch with an inductive load, from the times at which its gate moved.

They have the features of a real double pulse, so that the analysis has something to find. They describe no
real transistor. Times are in ns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...capture.model import Floats

_STEP_NS = 0.4
_MOST_SAMPLES = 400_000
_MARGIN_NS = 600  # how much is recorded before the first edge, and after the last
_GATE_VOLTS = -4, 15
_GATE_NS, _DELAY_NS = 30, 28  # the gate's ramp, and how long after its start the switch moves
_RING_MHZ, _RING_DECAY_NS = 85, 45
_PROBE_NS = 1.6  # The probes' bandwidth rounds each corner over about this time.


@dataclass(frozen=True)
class PowerLoop:
    inductance_uh: float
    loop_nh: float = 22

    def waveforms(self, volts: float, pulses: Sequence[tuple[float, float]]) -> list[Floats]:
        """Return the times, vds, id and vgs of a shot. Each pulse is when its gate rose, and fell."""
        first_ns, last_ns = pulses[0][0] - _MARGIN_NS, pulses[-1][1] + _MARGIN_NS
        ns = np.arange(first_ns, last_ns, max(_STEP_NS, (last_ns - first_ns) / _MOST_SAMPLES))
        vds, current, gate = np.full_like(ns, volts), np.zeros_like(ns), np.zeros_like(ns)
        ringing, amps = np.zeros_like(ns), 0.0
        for rose_ns, fell_ns in pulses:
            on_ns, off_ns = rose_ns + _DELAY_NS, fell_ns + _DELAY_NS
            amps_off = amps + volts * (off_ns - on_ns) / self.inductance_uh / 1000
            rise_ns, recovery_amps = 4 + 0.55 * amps, 1.1 * math.sqrt(amps * volts / 400)
            peak_ns, voltage_ns = on_ns + rise_ns, 7 + volts / 45
            top_ns, fall_ns = off_ns + voltage_ns, 7 + 0.22 * amps_off
            corners = [on_ns, peak_ns, peak_ns + voltage_ns, off_ns, top_ns, top_ns + fall_ns]
            current += np.interp(ns, corners, [0, amps + recovery_amps, amps, amps_off, amps_off, 0])
            vds -= np.interp(ns, corners, [0, 0, volts, volts, 0, 0])
            gate += np.interp(ns, [rose_ns, rose_ns + _GATE_NS, fell_ns, fell_ns + _GATE_NS], [0, 1, 1, 0])
            dip_volts = min(self.loop_nh * (amps + recovery_amps) / rise_ns, volts / 2)
            vds -= dip_volts * np.interp(ns, [on_ns, on_ns + 1, peak_ns, peak_ns + voltage_ns], [0, 1, 1, 0])
            overshoot_volts = self.loop_nh * amps_off / fall_ns
            since_ns = np.maximum(ns - top_ns - fall_ns, 0)
            ring = np.cos(2 * math.pi * _RING_MHZ * since_ns / 1000) * np.exp(-since_ns / _RING_DECAY_NS)
            ringing += overshoot_volts * (ns > top_ns) * ring
            amps = amps_off
        vgs = _GATE_VOLTS[0] + gate * (_GATE_VOLTS[1] - _GATE_VOLTS[0])
        noise = np.random.default_rng(0)
        return [ns, *(_as_recorded(ns, wave, noise) for wave in (vds + ringing, current, vgs))]


def _as_recorded(ns: Floats, wave: Floats, noise: np.random.Generator) -> Floats:
    """Return a wave as a probe and a 10-bit scope would pass it on."""
    kernel = np.hanning(2 * round(_PROBE_NS / (ns[1] - ns[0])) + 3)
    smooth = np.convolve(np.pad(wave, len(kernel) // 2, "edge"), kernel / kernel.sum(), "valid")
    step = np.ptp(wave) / 800 or 1
    recorded: Floats = np.round(smooth / step + noise.normal(0, 1, len(wave))) * step
    return recorded
