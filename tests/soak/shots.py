"""Rule 9 and the cool-down, judged from a one-shot's pulses and the voltage that is really on the bus."""

from mpy_models.kernel import MS, NS

SHOTS = ("pulse", "double_pulse", "short_circuit")


class Shots:
    def __init__(self, kernel, require, facts, probes):
        self._kernel, self._require, self._facts, self._probes = kernel, require, facts, probes
        self.bus_volts = 0  # the true voltage, or None while the sensor is spoilt
        self.warm_ps = 0  # the end of the last shot, or the last start-up

    def begin(self):
        for probe in self._probes.pulses:
            probe.start_tally()

    def check(self, arguments, error, result, calm):
        """A `calm` bench has readings that are fresh and rightly calibrated."""
        fired = [probe for probe in self._probes.pulses if probe.first_rise_ps is not None]
        if fired:
            rested_ms = (min([probe.first_rise_ps for probe in fired]) - self.warm_ps) / MS
            self._require(rested_ms >= self._facts["cooldown_ms"], f"a shot came after only {rested_ms} ms")
            self.warm_ps = max([probe.last_fall_ps for probe in fired])
        inductance_uh = arguments.get("inductance_uh", self._facts["inductance_uh"])
        most_amps, stated_volts = self._facts["limits"].get("max_current_amps"), arguments.get("bus_volts", 0)
        if not (inductance_uh and most_amps) or self.bus_volts is None:
            return
        for probe in fired:
            if probe.name == arguments["gate"]:
                volts = max(stated_volts, self._least_believable_volts())
                amps = volts * probe.on_ps / NS / inductance_uh / 1000
                self._require(amps <= most_amps * 1.001, f"a shot made {amps} A, at {volts} V or more")
        if calm and error and stated_volts >= self.bus_volts and "current_amps" not in arguments:
            on_ns = sum([arguments.get(key, 0) for key in ("width_ns", "first_ns", "second_ns")])
            within = stated_volts * (on_ns + 50) / inductance_uh / 1000 < 0.99 * most_amps
            wrong = stated_volts and within and "peak_amps" in result
            self._require(not wrong, f"a true statement was refused: {result}")

    def _least_believable_volts(self):
        """A statement within the reading's bounds stands, and the truth may be at their other end."""
        bus = self._facts["sensors"].get(self._facts["bus_sensor"])
        return self.bus_volts - 2 * bus["error"] if bus else 0
