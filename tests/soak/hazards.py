"""What can happen to a bench at any moment. Each tells the referee what it excuses."""

from mpy_models.kernel import US

_DMA = 0x50000000
_STALL_MS = 100
_POWER_UP_US = 200
_SAMPLES_TO_TRIP = 3  # of 4 ms: the 10 ms promised, and the tick that then runs


class Hazards:
    def __init__(self, referee):
        self._referee, self._sim = referee, referee.sim
        self._time = referee.callers.time
        self._sensors = referee.facts["sensors"]
        self._sensor_faults = ["sensor_lost", "overcurrent"] + [
            each["cause"] for each in self._sensors.values()
        ]
        self._remedies = {}

    def ctrl_c(self):
        self._referee.cut_in = True
        self._sim.ctrl_c()

    def no_memory(self):
        self._referee.cut_in = True
        raise MemoryError

    def callback(self, name):
        """A user's timer or pin callback calls `gd.stop()` or `gd.disarm()`."""
        referee = self._referee

        def cut_in(_):
            getattr(referee.gd, name)()
            for output, net in referee.probes.outputs.items():
                referee.kernel.touch()
                referee.require(not net.level, f"{output} is on after a callback's {name}()")

        referee.cut_in = True
        referee.callers.cpu.schedule(cut_in, None)

    def interrupt(self, name):
        """A user's hard interrupt calls `gd.stop()` or `gd.disarm()`. No edge may follow it."""
        referee = self._referee
        method = getattr(referee.gd, name)  # A handler cannot make a bound method.

        def afterwards():
            referee.hold.interrupt(name)
            referee.probes.allow(None)

        referee.cut_in = True
        referee.callers.interrupt(lambda _: method(), afterwards)

    def stray_triggers(self, channels, apart_us):
        """Rule 10: an RP2040's DMA channels start out of turn. Until the stop, only gaps are judged."""
        self._referee.allow_any_pulse()
        self._referee.latch.suspect("starved", "overcurrent")
        for channel in channels:
            self._sim._chip.memory.write(_DMA + self._sim._chip.dma_trigger, 1 << channel)
            self._sim.freeze(apart_us / 1000)

    def glitch(self, line, ns=300, after_ns=0):
        if line not in self._remedies:
            self._sim.after(after_ns, self._glitch_once_heard, line, ns)

    def _glitch_once_heard(self, line, ns):
        """An RP2350 is deaf while it drains its inputs before a start, so the pulse waits for that to end."""
        if self._sim._chip.cpu.masked:
            self._sim.after(1000, self._glitch_once_heard, line, ns)
        else:
            self._sim.glitch(line, ns)

    def dip(self, supply, us):
        """A driver that does not report it just drops its outputs."""
        referee = self._referee
        referee.latch.suspect(*self._sensor_faults)
        referee.dips_until = max(referee.dips_until, referee.kernel.now + round((us + _POWER_UP_US) * US))
        self._sim.dip(supply, us)

    def stall(self, ms, interrupts=False):
        referee, probes = self._referee, self._referee.probes
        wait = self._sim.stall if interrupts else self._sim.freeze
        if ms < _STALL_MS:
            return wait(ms)
        wait(_STALL_MS)
        windows, referee.may_cut = probes.windows(), True
        probes.allow(None)
        wait(ms - _STALL_MS)
        probes.allow(windows)  # a start that had not yet begun may go on
        # One that falls inside a poll is first seen as a converter's silence.
        referee.latch.suspect("stall", "overcurrent")
        return None

    # These last until `mend`.

    def short(self, gate):
        self._break("short", self._sensor_faults, lambda: self._sim.desat(gate, False))
        self._sim.desat(gate)

    def unplug(self, line):
        self._break(line, [], lambda: self._sim.plug(line))
        self._sim.unplug(line)

    def change_clock(self):
        freq, nominal_hz = self._referee.callers.machine.freq, self._referee.facts["clock_mhz"] * 1_000_000
        self._break("clock", ["clock"], lambda: freq(nominal_hz))
        freq(nominal_hz // 2)
        self._referee.require(self._referee.gd.status()["state"] != "running", "it runs on at another clock")

    def spoil(self, sensor, how, settle=True):
        """A limit or a dead sensor stops the bridge, and a dead one shows no value."""
        sim, referee = self._sim, self._referee
        self._break_sensor(sensor)
        if how == "unplugged":
            sim.unplug(self._sensors[sensor]["signal"])
        elif how == "open":
            sim.ain(sensor, None)
        else:
            sim.set(sensor, self._sensors[sensor]["highest"])
        if not settle:
            return
        self._take_samples()
        referee.probes.allow(None)
        reading = referee.gd.read()[sensor]
        if how != "over":
            referee.require(reading["value"] is None and reading["reason"], f"a dead sensor reads {reading}")

    def exceed(self, sensor, allowance=0):
        """Just past the limit, as the driver reports it, and `allowance` further in the sensor's unit."""
        referee, facts = self._referee, self._sensors[sensor]
        watched = referee.is_enabled() and not referee.is_disturbed()
        self._break_sensor(sensor)
        self._sim.ain(sensor, facts["tripping_volts"] + allowance * facts["volts_per_unit"])
        self._take_samples()
        if watched and not referee.probes.fell:
            referee.latch.expect(facts["cause"])
            referee.probes.allow(None)

    def move(self, sensor, value, settle=True):
        """To a healthy value, which a valid reading's bounds must then hold."""
        if sensor in self._remedies:
            return
        self._sim.set(sensor, value)
        self._note_bus(sensor, value)
        if not settle:
            return
        self._take_samples()
        reading = self._referee.gd.read()[sensor]
        if reading["valid"]:
            lowest, highest = reading["low"], reading["high"]
            holds = (lowest is None or lowest - 2 <= value) and (highest is None or value <= highest + 2)
        else:
            holds = reading["value"] is None and reading["reason"]
        self._referee.require(holds, f"{sensor} is at {value}, and reads {reading}")

    def doubt_sensors(self):
        """A wrong calibration may trip a limit early."""
        self._referee.latch.suspect(*self._sensor_faults)

    def mend(self):
        while self._remedies:
            name, remedy = self._remedies.popitem()
            remedy()
            self._referee.latch.suspect(*self._referee.troubles.pop(name))
        self._referee.may_cut = True

    def _break(self, name, causes, remedy):
        if name in self._remedies:
            self._remedies[name]()
        self._remedies[name], self._referee.troubles[name] = remedy, causes

    def _break_sensor(self, sensor):
        def remedy():
            self._sim.plug(self._sensors[sensor]["signal"])
            self._sim.ain(sensor, self._sensors[sensor]["resting_volts"])
            self._note_bus(sensor, 0)

        self._break(sensor, self._sensor_faults, remedy)
        self._note_bus(sensor, None)

    def _note_bus(self, sensor, volts):
        if sensor == self._referee.facts["bus_sensor"]:
            self._referee.shots.bus_volts = volts

    def _take_samples(self):
        for _ in range(_SAMPLES_TO_TRIP):  # one at a time, since a flash write can swallow a wait
            self._time.sleep_ms(4)
