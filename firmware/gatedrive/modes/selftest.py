"""Checks the wiring. A gate pin goes high only while the drivers are seen to be disabled."""

import json

from machine import Pin

from ..causes import DESAT, ESTOP, UVLO
from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import DeviceTable, Line, SelfTest, SelfTestPlan, WiringProblem

    from ..bridge import Bridge

_CLEAR = "look for a solder bridge or a wire on the wrong pin"
_HELD_LOW = {
    DESAT: ("held low: a driver has latched a fault", "call gd.reset(), or look for a short to GND"),
    UVLO: ("held low: a driver supply is missing or too low", "check each driver's VCC and VDD"),
    ESTOP: ("open", "close the emergency stop, or mend its wire"),
}


def run(bridge: "Bridge") -> "SelfTest":
    if bridge.playing():
        raise Refused("the self-test needs the gates off; call gd.stop() first")
    test, was_enabled = _Test(bridge), bridge.is_enabled()
    bridge.poll()
    try:
        bridge.lend_pins(test.disabled_drivers)
        test.enabled_drivers()
    finally:
        if not was_enabled or test.findings:
            bridge.irq_disable()
    findings = test.findings
    return {
        "ok": not findings,
        "findings": findings,
        "not_checked": test.not_checked,
        "state": bridge.state(),
    }


def _blind_spots(board: "DeviceTable") -> "list[str]":
    """The wiring errors that no step can show on this board, beside those that the host lists."""
    inhibit, sensing = board["inhibit"], board["calibrated"]
    spots = ["the pull resistors on the controller's outputs"]
    for name in board["enables"]:
        spots.append(name + " for an open wire" + " to a driver with no sensor" * sensing)
    if inhibit:
        spots.append(inhibit + " for an open wire or a short to 3V3: it stays high")
    if board["trips"]:
        spots.append(", ".join(sorted(board["trips"].values())) + " for a short to 3V3: no trip is made")
    if DESAT in board["trips"] and len(board["gates"]) > 1:
        spots.append("the interlock, and one driver's VCC, FLT or RDY wire: the other drivers hide its loss")
    if sensing:
        spots.append("whether each reading is true, and from its own sensor")
    return spots + [name + ": it is not exercised" for name in ("brk", "trigger") if name in board["pins"]]


class _Test:
    def __init__(self, bridge: "Bridge") -> None:
        self._bridge = bridge
        self._board = board = bridge.board
        self._pins = board["pins"]
        self._facts: SelfTestPlan = json.loads(board["selftest"])
        self.findings: list[WiringProblem] = []
        self.not_checked: list[str] = self._facts["never"] + _blind_spots(board)

    def _find(self, signal: str, problem: str, remedy: str = _CLEAR) -> None:
        pin = self._facts["pins"][signal]
        self.findings.append({"signal": signal, "pin": pin, "problem": problem, "remedy": remedy})

    def _expect(self, signal: str, level: int) -> bool:
        """Check that a pin which is driven to `level` reads so, and record a finding if it does not."""
        if Pin(self._pins[signal]).value() == level:
            return True
        self._find(signal, "shorted to GND" if level else "shorted to 3V3")
        return False

    def _expect_all(self, levels: "dict[Line, int]") -> bool:
        return not [name for name, level in levels.items() if not self._expect(name, level)]

    def disabled_drivers(self) -> None:
        self._gates()
        self._trip_lines()

    def _gates(self) -> None:
        board = self._board
        off_levels = {name: 1 - on for name, on in board["enables"].items()}
        if board["inhibit"]:
            off_levels[board["inhibit"]] = 1
        disabled = self._expect_all(off_levels)
        gates = [gate for gate in board["gates"] if self._expect(gate, 0)]
        if not disabled:
            self.not_checked.append("gate pins for a short to GND or each other: the drivers stay enabled")
            return
        for gate in gates:
            Pin(self._pins[gate], Pin.IN, Pin.PULL_DOWN)
        for gate in gates:
            if gate in self._facts["may_rise"]:
                self._raise(gate, [other for other in gates if other != gate])

    def _raise(self, gate: str, others: "list[str]") -> None:
        pin = Pin(self._pins[gate], Pin.OUT, value=0)
        before = self._high_signals(others)
        try:
            pin.value(1)
            self._expect(gate, 1)
            followers = self._high_signals(others) - before
        finally:
            pin.value(0)
        Pin(self._pins[gate], Pin.IN, Pin.PULL_DOWN)
        for other in sorted(followers):
            self._find(gate, f"shorted to {other} on {self._facts['pins'][other]}")

    def _high_signals(self, gates: "list[str]") -> "set[str]":
        lines = {name for cause, name in self._board["trips"].items() if self._bridge.is_healthy(cause)}
        return lines | {gate for gate in gates if Pin(self._pins[gate]).value()}

    def _trip_lines(self) -> None:
        """Diagnose each trip line that is low. A weak pull-up lifts one only if it is unplugged."""
        bridge, trips = self._bridge, self._board["trips"]
        low = sorted(cause for cause in trips if not bridge.is_healthy(cause))
        for cause in low:
            Pin(self._pins[trips[cause]], Pin.IN, Pin.PULL_UP)
            floats = cause != ESTOP and bridge.is_healthy(cause)
            if DESAT in low and UVLO in low and cause != ESTOP:
                problem = "low, like the other status line: the driver supply VCC is missing, or the cable"
                self._find(trips[cause], problem, "check VCC, GND and both wires")
            elif floats:
                self._find(trips[cause], "unplugged", "connect it, with its pull-up at the driver's end")
            else:
                self._find(trips[cause], *_HELD_LOW[cause])

    def enabled_drivers(self) -> None:
        bridge = self._bridge
        sensors = bridge.sensors if self._board["calibrated"] else []
        try:
            if self.findings:
                raise Refused("first mend what was found")
            bridge.arm(False)
        except Refused as why:
            self.not_checked.append(f"{'APWM and ' if sensors else ''}enabling the drivers: {why}")
            return
        if not self._expect_all(self._board["enables"]):
            self.not_checked += ["APWM: the drivers stay disabled"] * bool(sensors)
            return
        # A driver holds APWM low while RST/EN is, so silence from all of them points to the wire they share.
        if sensors and all((sensor.problem or "").startswith("stuck low") for sensor in sensors):
            self._find("en", "no driver answers on APWM", "connect it to RST/EN, or else check APWM's wires")
            if len(sensors) > 1:
                self.not_checked.append("APWM: the drivers stay disabled")
                return
        for sensor in sensors:
            if sensor.problem:
                problem, _, remedy = sensor.problem.partition("; ")
                self._find("apwm_" + sensor.name, problem, remedy or "check the sensor's wires")
