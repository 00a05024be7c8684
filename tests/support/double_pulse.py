"""A double pulse in closed form, and what a scope makes of it. Times are in ns.

Turn-on: the current rises past the load's by the recovery, while the voltage dips by L di/dt. Then the
voltage falls as the recovery ends.
Turn-off: the voltage rises, then the current falls under an overshoot of L di/dt.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Shot:
    volts: float = 400
    amps: float = 20
    first_ns: float = 3000
    gap_ns: float = 2000
    second_ns: float = 1000
    current_rise_ns: float = 20
    voltage_fall_ns: float = 25
    voltage_rise_ns: float = 16
    current_fall_ns: float = 12
    recovery_amps: float = 8
    loop_nh: float = 30
    ring_mhz: float = 60
    ring_decay_ns: float = 70
    tail_share: float = 0  # An IGBT's current falls to this share, and then decays.
    tail_ns: float = 1
    gate_volts: tuple = (-4, 15)
    gate_lead_ns: float = 40  # from the start of the gate's ramp to the start of the edge
    gate_ramp_ns: float = 30
    saturation: float = 0  # The ramp's slope is multiplied by 1 + this over its last quarter.

    @property
    def load_uh(self):
        return self.volts * self.first_ns * (1 + self.saturation / 4) / self.amps / 1000

    @property
    def dip_volts(self):
        return self.loop_nh * self.amps / self.current_rise_ns

    @property
    def overshoot_volts(self):
        return self.loop_nh * self.amps / self.current_fall_ns

    @property
    def on_ns(self):
        return self.first_ns + self.gap_ns

    @property
    def end_ns(self):
        return self.on_ns + self.second_ns + self.gap_ns

    def on_uj(self, end_share=0.1, start_share=0.1):
        volts, peak, extra = self.volts - self.dip_volts, self.amps + self.recovery_amps, self.recovery_amps
        rising = (peak**2 - (start_share * self.amps) ** 2) / 2 * self.current_rise_ns / self.amps
        u = 1 - end_share * self.volts / volts
        falling = self.voltage_fall_ns * (peak * u - (peak + extra) * u**2 / 2 + extra * u**3 / 3)
        return volts * (rising + falling) / 1000

    def off_uj(self, end_share=0.1, start_share=0.1):
        rising = self.volts * self.voltage_rise_ns * (1 - start_share**2) / 2
        knee = max(end_share, self.tail_share)
        falling = (self.volts + self.overshoot_volts) * self.current_fall_ns * (1 - knee**2) / 2
        tail = self.volts * self.tail_ns * (knee - end_share)
        return self.amps * (rising + falling + tail) / 1000

    def waves(self, ns):
        """Return vds, id and vgs at the given times. The first pulse starts at 0, from no current."""
        ramp = self.volts / self.load_uh / 1000
        fall_ns = self.voltage_fall_ns
        peak_ns = self.on_ns + self.current_rise_ns * (1 + self.recovery_amps / self.amps)
        last_ns = self.on_ns + self.second_ns
        last_amps = self.amps + ramp * (last_ns - peak_ns - fall_ns)
        dipped = self.volts - self.dip_volts
        points = [
            (-fall_ns, self.volts, 0),
            (0, 0, 0),
            (0.75 * self.first_ns, 0, 0.75 * self.first_ns * ramp),
            *self._turn_off(self.first_ns, self.amps),
            (self.on_ns, self.volts, 0),
            (self.on_ns + 1e-6, dipped, 0),
            (peak_ns, dipped, self.amps + self.recovery_amps),
            (peak_ns + fall_ns, 0, self.amps),
            *self._turn_off(last_ns, last_amps),
        ]
        times, volts, amps = np.array(points).T
        vds, current = np.interp(ns, times, volts), np.interp(ns, times, amps)
        for off_ns, off_amps in ((self.first_ns, self.amps), (last_ns, last_amps)):
            since = ns - self._turn_off(off_ns, off_amps)[-1][0]
            after, since = since >= 0, np.maximum(since, 0)
            ring = np.cos(2 * math.pi * self.ring_mhz * since / 1000) * np.exp(-since / self.ring_decay_ns)
            vds += after * self.overshoot_volts * off_amps / self.amps * ring
            current += after * self.tail_share * off_amps * np.exp(-since / self.tail_ns)
        starts = np.array([-fall_ns, self.first_ns, self.on_ns, last_ns]) - self.gate_lead_ns
        low, high = self.gate_volts
        gate_ns = (starts[:, None] + [0, self.gate_ramp_ns]).ravel()
        return vds, current, np.interp(ns, gate_ns, [low, high, high, low] * 2)

    def _turn_off(self, ns, amps):
        top_ns, over = ns + self.voltage_rise_ns, self.volts + self.overshoot_volts * amps / self.amps
        knee_ns = top_ns + self.current_fall_ns * (1 - self.tail_share)
        return [
            (ns, 0, amps),
            (top_ns, self.volts, amps),
            (top_ns + 1e-6, over, amps),
            (knee_ns, over, self.tail_share * amps),
            (knee_ns + 1e-6, self.volts, 0),
        ]


def scope(values, rng, noise_steps=0.6):
    """Return what an 8-bit scope records of a trace that fills four fifths of its screen."""
    step = np.ptp(values) / 205 or 1
    return np.round(values / step + rng.normal(0, noise_steps, len(values))) * step


def record(shot, step_ns=0.4, span_ns=None, skew_ns=0, seed=1, noise_steps=0.6):
    """Return the times in seconds, vds, id and vgs. The current is `skew_ns` late. No seed gives no noise."""
    ns = np.arange(*(span_ns or (-shot.first_ns / 5, shot.end_ns)), step_ns) + step_ns / 3
    vds, _, gate = shot.waves(ns)
    waves = vds, shot.waves(ns - skew_ns)[1], gate
    rng = np.random.default_rng(seed)
    return ns / 1e9, *(each if seed is None else scope(each, rng, noise_steps) for each in waves)


def write_csv(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=heading, comments="")
    return path
