"""A driver that the board file describes, and its wiring. `datasheet.py` builds it from `[datasheet]`."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ..schema import KeyProblem
from ..scheme import CHANNELS, EVERY_DRIVER, HOLD, LEGS, NO_DEADTIME, Limit, Scheme, Wire, bridge_legs
from .capabilities import DesatProtection, LatchedFault, OwnDeadTime, PowerUp, ReadyOutput
from .part import Corner, Driver, Figure, GateDriver, Pinout
from .ratings import is_known
from .ucc20225 import one_pin_leg, resistor_deadtime_ns

_PULL_DOWN, _PULL_UP = HOLD
# What the emulator's model takes for a figure that is not known. Every other such figure is a delay, of 0.
_STAND_IN_VOLTS = {"vcc_on_volts": 2.5, "vcc_off_volts": 2.5, "vdd_on_volts": 4.0, "vdd_off_volts": 4.0}


@dataclass(frozen=True)
class Described(GateDriver):
    """The figures of its capabilities are in `more`, and read as attributes. An unknown figure is NaN."""

    family = "described"
    driver_keys = ("auto_reset", "dt_ohms")
    inverter: ClassVar[str] = ""  # The polarity may be the part's own.

    wiring: Pinout
    more: dict[str, Any]
    like: str | None  # the shipped part that it is like
    borrowed: tuple[str, ...]  # the figures that it takes from that part

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["more"][name]
        except KeyError:
            raise AttributeError(name) from None

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        scheme = self._gates(topology, driver)
        every = EVERY_DRIVER * (len(scheme.switches) > self.drive.channels)
        wires, enables, trips = dict(scheme.wires), {}, {}
        if self.wiring.enable == "dis" and not driver.auto_reset:
            wires["dis"] = Wire(f"the disable input{every}", _PULL_UP)
            enables = {} if scheme.inhibit else {"dis": 0}
        elif self.wiring.enable == "en" and not driver.auto_reset:
            wires["en"], enables = Wire(f"the enable input{every}", _PULL_DOWN), {"en": 1}
        for kind, cause, signal in ((LatchedFault, "desat", "flt"), (ReadyOutput, "uvlo", "rdy")):
            if self.capability(kind):
                wires[signal], trips[cause] = Wire(signal.upper() + every, _PULL_UP), signal
        logic = (
            {"vcc": f"the logic supply{every}, unless the board makes its own"} if self.drive.logic else {}
        )
        return replace(
            scheme,
            wires=wires,
            enables=enables,
            trips=trips,
            timing=self._timing(driver),
            supplies=logic | {"gnd": f"the logic ground{every}"},
            notes=(*scheme.notes, *self._notes()),
        )

    def _gates(self, topology: str, driver: Driver) -> Scheme:
        """Return the part of the scheme that switches: its gates, their legs, and the dead time."""
        raise NotImplementedError

    def _timing(self, driver: Driver) -> dict[str, int]:
        timing = {}
        if (power_up := self.capability(PowerUp)) and not self.capability(ReadyOutput):
            delays = power_up.vcc_on_to_out_ns, power_up.vdd_on_to_out_ns
            timing["power_up_us"] = math.ceil(
                max((each.max for each in delays if is_known(each)), default=0) / 1000
            )
        if latch := self.capability(LatchedFault):
            timing["mute_us"] = math.ceil(latch.mute_ns.max / 1000)
            timing["reset_low_us"] = math.ceil(latch.reset_low_ns.max / 1000)
        if driver.auto_reset:
            timing["nudge_ns"] = self._nudge_ns()
        return timing

    def _nudge_ns(self) -> int:
        """Return a gate pulse that passes the input filter, and ends before DESAT is watched."""
        desat = self.capability(DesatProtection)
        if not desat or (self.wiring.inputs, self.wiring.enable) != ("one", "en"):
            raise KeyProblem(
                "driver.auto_reset", 'it needs inputs = "one", enable = "en" and DESAT; remove it'
            )
        if not desat.desat_blanking_ns.min > self.input_filter_ns.max:
            raise KeyProblem(
                "datasheet.desat_blanking_ns", "driver.auto_reset needs it, and longer than input_filter_ns"
            )
        return round((self.input_filter_ns.max + desat.desat_blanking_ns.min) / 2)

    def _notes(self) -> list[str]:
        notes = [
            "Every line must be single-ended 3.3 V logic at the controller. Any other needs a converter."
        ]
        if self.wiring.enable == "none":
            notes.append(
                "This driver has no enable, so only the gates' pull resistors hold it off in a reset."
            )
        if not self.drive.logic:
            notes.append(
                "This driver is not isolated: the controller and the PC share the power stage's ground."
            )
        if self.borrowed:
            notes.append(f"{len(self.borrowed)} figures are the {self.like}'s; `gatebench check` lists them.")
        return notes

    def _resistor_ns(self, driver: Driver) -> Figure:
        if not (resistor := self.capability(OwnDeadTime)):
            raise KeyProblem("driver.dt_ohms", "give datasheet.deadtime_ns_per_kohm too, or remove it")
        return resistor_deadtime_ns(resistor.deadtime_ns_per_kohm, driver)

    def at(self, corner: Corner, driver: Driver) -> dict[str, float]:
        more = {name: getattr(each, corner) for name, each in self.more.items() if isinstance(each, Figure)}
        known = {
            name: value
            for name, value in (super().at(corner, driver) | more).items()
            if not math.isnan(value)
        }
        if driver.dt_ohms:
            known["deadtime_ns"] = getattr(self._resistor_ns(driver), corner)
        delays = [
            name
            for kind in (DesatProtection, ReadyOutput)
            for name in kind.__annotations__
            if name.endswith("_ns")
        ]
        stand_ins = dict.fromkeys(delays, 0.0) | _STAND_IN_VOLTS
        stand_ins |= {"mute_ns": 0, "reset_filter_ns": known.get("reset_low_ns", 0)}
        stand_ins["disable_ns"] = known.get("reset_filter_ns", known["input_filter_ns"])
        for supply in ("vcc", "vdd"):  # A lock-out with one known threshold has no hysteresis.
            for name, other in (("on", "off"), ("off", "on")):
                if volts := known.get(f"{supply}_{other}_volts"):
                    stand_ins[f"{supply}_{name}_volts"] = volts
        return stand_ins | known

    def model_facts(self) -> dict[str, Any]:
        return self.wiring._asdict() | {"isolated": bool(self.drive.logic), "latches": "mute_ns" in self.more}


class OneInput(Described):
    """A driver for each switch, like the UCC21756-Q1."""

    topologies = (*LEGS, "single")

    def _gates(self, topology: str, driver: Driver) -> Scheme:
        if driver.dt_ohms is not None:
            raise KeyProblem("driver.dt_ohms", "a driver with one input cannot make a dead time; remove it")
        legs = bridge_legs(topology)
        own = "the input and the enable" if driver.auto_reset else "the input"
        partners = {gate: other for pair in legs.values() for gate, other in (pair, pair[::-1])}
        wires = {}
        for gate in partners or ["a_hi"]:
            interlock = f", and the interlock input of the {partners[gate]} driver" if legs else ""
            goes_to = f"{own} of the {gate} driver" + interlock * (self.wiring.interlock == "wired")
            wires[gate] = Wire(goes_to, _PULL_DOWN)
        return _pin_for_each_gate(self.wiring, wires, legs)

    def with_low_gates(self, scheme: Scheme, driver: Driver) -> Scheme:
        for high, low in scheme.legs.values():
            if self.wiring.interlock == "wired" and (high in scheme.inverted) != (low in scheme.inverted):
                raise KeyProblem(
                    "datasheet.interlock",
                    f'{high} and {low} differ in polarity, so give "none" and wire none',
                )
        return scheme


class TwoInputs(Described):
    """Two channels in one package, like the UCC21220. It may have a dead-time resistor too."""

    topologies = (*LEGS, "independent", "push-pull")

    def _gates(self, topology: str, driver: Driver) -> Scheme:
        legs = {"a": CHANNELS} if topology == "push-pull" else bridge_legs(topology)
        if not legs and self.wiring.interlock != "none":
            raise KeyProblem("topology", 'interlocked channels are not independent; set interlock = "none"')
        wires: dict[str, Wire] = {}
        for leg, pair in (legs or {"": CHANNELS}).items():
            whose = f" of leg {leg}'s driver" * (len(legs) > 1)
            wires |= {
                gate: Wire(f"input {name}{whose}", _PULL_DOWN) for gate, name in zip(pair, "AB", strict=True)
            }
        scheme = _pin_for_each_gate(self.wiring, wires, legs)
        if topology == "push-pull":
            half = Limit(0.5, "each push-pull channel has half the period")
            scheme = replace(scheme, drive="push_pull", limits={"max_duty": half})
        if driver.dt_ohms is None:
            return scheme
        if self.wiring.interlock != "built-in":
            raise KeyProblem("driver.dt_ohms", 'a dead-time resistor needs interlock = "built-in"')
        least_ns, typical_ns, most_ns, _ = self._resistor_ns(driver)
        note = (
            f"Fit {driver.dt_ohms:.0f} ohm as the dead-time resistor. The outputs' gap is the longer of "
            f"its {least_ns:g} to {most_ns:g} ns and the controller's own."
        )
        return replace(scheme, driver_gap_ns=(least_ns, typical_ns, most_ns), notes=(*scheme.notes, note))


class PwmInput(Described):
    """A leg behind one PWM pin, like the UCC20225."""

    topologies = ("half-bridge",)

    def _gates(self, topology: str, driver: Driver) -> Scheme:
        return replace(
            one_pin_leg(self.deadtime_ns_per_kohm, driver),
            wires={"pwm": Wire("the PWM input", _PULL_DOWN)},
            notes=(
                "PWM at rest turns the low side on. Only dis turns both off, so always fit its resistor.",
                f"Fit {driver.dt_ohms:.0f} ohm as the dead-time resistor.",
            ),
        )


def _pin_for_each_gate(wiring: Pinout, wires: dict[str, Wire], legs: dict[str, tuple[str, str]]) -> Scheme:
    unguarded = bool(legs) and wiring.interlock == "none"
    return Scheme(
        drive="complementary" if legs else "direct",
        gates=tuple(wires),
        legs=legs,
        no_arguments={} if legs else NO_DEADTIME,
        wires=wires,
        supplies={},
        notes=("This driver has no interlock: both inputs on turns both outputs on.",) * unguarded,
    )


FAMILIES: dict[str, type[Described]] = {"one": OneInput, "two": TwoInputs, "pwm": PwmInput}
