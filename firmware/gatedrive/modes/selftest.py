"""Checks the wiring. A gate pin is turned on only while the drivers are seen to be disabled."""

import json

from machine import Pin

from .. import target
from ..causes import DESAT, DRIVER, ESTOP, UVLO, is_flt
from ..errors import Refused

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gatebench.contract import DeviceTable, Line, SelfTest, SelfTestPlan, WiringProblem

    from ..bridge import Bridge
    from ..sensing import AnySensor

_CLEAR = "look for a solder bridge or a wire on the wrong pin"
_LEVELS, _RAILS, _PULLS = ("low", "high"), ("GND", "3V3"), (Pin.PULL_DOWN, Pin.PULL_UP)
# Why a driver holds each of its lines at the tripped level, and what to do
_HELD = {
    DESAT: ("a driver has latched a fault", "call gd.reset(), or look for a short to {}"),
    UVLO: ("a driver supply is missing or too low", "check each driver's VCC and VDD"),
    DRIVER: ("a driver has latched a fault, or lacks a supply", "check each VDD, then call gd.reset()"),
}


def run(bridge: "Bridge") -> "SelfTest":
    if bridge.playing():
        raise Refused("the self-test needs the gates off; call gd.stop() first")
    test, was_enabled = _Test(bridge), bridge.is_enabled()
    bridge.poll()
    try:
        bridge.lend_pins(test.disabled_drivers)
        if target.USES_ADC:
            test.direct_sensors()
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


def _level(board: "DeviceTable", signal: str, usual: int) -> int:
    """Return a signal's level on this board, given its level on a board that does not invert it."""
    return usual ^ (signal in board.get("inverted", ()))


def _on_drivers(bridge: "Bridge") -> "list[AnySensor]":
    """Return the sensors that come through a driver's APWM."""
    return [each for each in bridge.sensors if each.table["measures"] == "duty" and each.table["span_mv"]]


def _blind_spots(bridge: "Bridge") -> "list[str]":
    """The wiring errors that no step can show on this board, beside those that the host lists."""
    board = bridge.board
    inhibit, sensing = board["inhibit"], bool(_on_drivers(bridge))
    spots = ["the pull resistors on the controller's outputs"]
    for name in board["enables"]:
        spots.append(name + " for an open wire" + " to a driver with no sensor" * sensing)
    if inhibit:
        off = _level(board, inhibit, 1)
        spots.append(f"{inhibit} for an open wire or a short to {_RAILS[off]}: it stays {_LEVELS[off]}")
    for healthy in 1, 0:
        lines = [name for name in board["trips"].values() if _level(board, name, 1) == healthy]
        if lines:
            spots.append(f"{', '.join(sorted(lines))} for a short to {_RAILS[healthy]}: no trip is made")
    if "mute_us" in board["timing"] and len(board["gates"]) > 1:
        spots.append("the interlock, and one driver's VCC, FLT or RDY wire: the other drivers hide its loss")
    if board["calibrated"]:
        spots.append("whether each reading is true, and from its own sensor")
    return spots + [name + ": it is not exercised" for name in ("brk", "trigger") if name in board["pins"]]


class _Test:
    def __init__(self, bridge: "Bridge") -> None:
        self._bridge = bridge
        self._board = board = bridge.board
        self._pins = board["pins"]
        self._facts: SelfTestPlan = json.loads(board["selftest"])
        self.findings: list[WiringProblem] = []
        self.not_checked: list[str] = self._facts["never"] + _blind_spots(bridge)

    def _find(self, signal: str, problem: str, remedy: str = _CLEAR) -> None:
        pin = self._facts["pins"][signal]
        self.findings.append({"signal": signal, "pin": pin, "problem": problem, "remedy": remedy})

    def _expect(self, signal: str, level: int) -> bool:
        """Check that a pin which is driven to `level` reads so, and record a finding if it does not."""
        if Pin(self._pins[signal]).value() == level:
            return True
        self._find(signal, "shorted to " + _RAILS[1 - level])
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
            off_levels[board["inhibit"]] = _level(board, board["inhibit"], 1)
        disabled = self._expect_all(off_levels)
        if "rst" in self._pins:
            self._expect("rst", _level(board, "rst", 1))
        gates = [gate for gate in board["gates"] if self._expect(gate, _level(board, gate, 0))]
        if not disabled:
            rail = _RAILS[_level(board, board["gates"][0], 0)]
            self.not_checked.append(
                f"gate pins for a short to {rail} or each other: the drivers stay enabled"
            )
            return
        for gate in gates:
            self._let_go(gate)
        for gate in gates:
            if gate in self._facts["may_rise"]:
                self._turn_on(gate, [other for other in gates if other != gate])

    def _let_go(self, gate: str) -> None:
        Pin(self._pins[gate], Pin.IN, _PULLS[_level(self._board, gate, 0)])

    def _turn_on(self, gate: str, others: "list[str]") -> None:
        """Turn one gate pin on for a moment, and record each signal that follows it."""
        off = _level(self._board, gate, 0)
        pin = Pin(self._pins[gate], Pin.OUT, value=off)
        before = self._signals_at(1 - off, others)
        try:
            pin.value(1 - off)
            self._expect(gate, 1 - off)
            followers = self._signals_at(1 - off, others) - before
        finally:
            pin.value(off)
        self._let_go(gate)
        for other in sorted(followers):
            self._find(gate, f"shorted to {other} on {self._facts['pins'][other]}")

    def _signals_at(self, level: int, gates: "list[str]") -> "set[str]":
        """Return those of the trip lines and of `gates` that are at `level`."""
        board, is_healthy = self._board, self._bridge.is_healthy
        lines = {
            name for cause, name in board["trips"].items() if _level(board, name, is_healthy(cause)) == level
        }
        return lines | {gate for gate in gates if Pin(self._pins[gate]).value() == level}

    def _trip_lines(self) -> None:
        """Diagnose each line that is tripped. A weak pull moves a driver's line only if it is unplugged."""
        bridge, trips = self._bridge, self._board["trips"]
        tripped = sorted(cause for cause in trips if not bridge.is_healthy(cause))
        flts = [cause for cause in tripped if is_flt(cause)]
        for cause in tripped:
            name, kind = trips[cause], DESAT if cause in flts else cause
            level = _level(self._board, name, 0)
            if cause == ESTOP:
                self._find(name, "open", "close the emergency stop, or mend its wire")
                continue
            if kind not in _HELD:
                self._find(name, "tripped: it is " + _LEVELS[level], "clear its cause, or mend its wire")
                continue
            Pin(self._pins[name], Pin.IN, _PULLS[1 - level])
            if flts and UVLO in tripped:
                problem = ", like the other status line: the driver supply VCC is missing, or the cable"
                self._find(name, _LEVELS[level] + problem, "check VCC, GND and both wires")
            elif not bridge.is_healthy(cause):
                why, remedy = _HELD[kind]
                self._find(name, f"held {_LEVELS[level]}: {why}", remedy.format(_RAILS[level]))
            elif UVLO in trips:
                self._find(name, "unplugged", "connect it, with its pull-up at the driver's end")
            else:  # With no RDY to compare it with, a driver that has no power looks the same.
                self._find(name, "unplugged, or the driver supply VCC is missing", "check VCC and that wire")

    def enabled_drivers(self) -> None:
        bridge = self._bridge
        sensors = _on_drivers(bridge)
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
            line = (
                "rst" if "rst" in self._pins else min(self._board["enables"] or [self._wire_of(sensors[0])])
            )
            self._find(line, "no driver answers on APWM", "connect it to RST/EN, or else check APWM's wires")
            if len(sensors) > 1:
                self.not_checked.append("APWM: the drivers stay disabled")
                return
        for sensor in sensors:
            self._judge(sensor)

    def direct_sensors(self) -> None:
        """Check each sensor that is wired to the ADC itself, which needs no driver."""
        for sensor in self._bridge.sensors:
            if sensor.table["measures"] == "volts":
                self._judge(sensor)

    def _judge(self, sensor: "AnySensor") -> None:
        if sensor.problem:
            problem, _, remedy = sensor.problem.partition("; ")
            self._find(self._wire_of(sensor), problem, remedy or "check the sensor's wires")

    def _wire_of(self, sensor: "AnySensor") -> str:
        return ("adc_" if target.USES_ADC and "adc" in sensor.table else "apwm_") + sensor.name
