"""The inductor that a one-shot drives, and the current that the shot will make in it."""

from ..errors import Refused
from ..planner import check

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gatebench.contract import Waveform

    from ..bridge import Bridge

_POSITIVE = (1e-6, "it must be over 0"), (1e6, "check the unit")


class Load:
    def __init__(self, bridge: "Bridge", bus_volts: "Any", inductance_uh: "Any") -> None:
        board = bridge.board
        if "max_current_amps" not in board["limits"]:
            raise Refused("to work in amps, give pulse.max_current_amps in the board file")
        self._most_amps = board["limits"]["max_current_amps"]
        self._sensors = [sensor for sensor in bridge.sensors if sensor.name == board["pulse"]["bus_sensor"]]
        if bus_volts is None and not self._sensors:
            raise TypeError("give bus_volts: no sensor measures the bus")
        if bus_volts is not None:
            check("bus_volts", bus_volts, *_POSITIVE)
        check("inductance_uh", inductance_uh, *_POSITIVE)
        self._bridge = bridge
        self._stated_volts: float | None = bus_volts
        self._nanohenries: float = inductance_uh * 1000

    def ns_to_reach(self, current_amps: float) -> float:
        """The on-time for that current, at the stated voltage or else the measured one."""
        check("current_amps", current_amps, _POSITIVE[0], self._most_amps)
        volts = self._stated_volts or self._volts(must_be_on=True)
        return current_amps * self._nanohenries / volts

    def judge(self, widths_ns: "list[float]", report: "Waveform") -> None:
        """Put the currents in a shot's `report`, and refuse a peak over the limit."""
        volts, (most_amps, source) = self._volts(), self._most_amps
        # The current hardly falls while it freewheels, so the second pulse adds to the first.
        first_amps, peak_amps = [
            round(volts * ns / self._nanohenries, 3) for ns in (widths_ns[0], sum(widths_ns))
        ]
        report.update({"current_amps": first_amps, "peak_amps": peak_amps, "bus_volts": volts})
        if volts != self._stated_volts:
            source += f"; {self._sensors[0].name} reads {round(volts)} V"
        check("peak_amps", peak_amps, (0, ""), (most_amps, source))

    def _volts(self, must_be_on: bool = False) -> float:
        """The measured voltage, unless the stated one is higher or lies within the reading's bounds."""
        stated = self._stated_volts or 0
        if not self._sensors or (stated and not self._bridge.is_enabled()):
            return stated  # a disarmed bridge measures nothing, and will refuse the shot for that
        sensor = self._sensors[0]
        reading = sensor.read()
        if not reading["valid"]:
            raise Refused(f"the current cannot be judged, since {sensor.name} is {reading['reason']}")
        surely_volts = reading["low"] or 0
        if must_be_on and surely_volts <= 0:
            raise Refused(f"{sensor.name} shows the bus off; for a dry run, give bus_volts")
        measured: Any = reading["value"]  # A valid reading has one.
        return stated if stated and stated >= surely_volts else max(measured, 0)
