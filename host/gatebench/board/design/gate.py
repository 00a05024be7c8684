"""The current that a driver puts into a gate, and the power that this leaves in the driver."""

from typing import NamedTuple

from ..parts.part import GateDriver
from ..parts.ratings import Rating
from .finding import Facts, Finding
from .heat import Loss
from .supplies import swing_volts


class Path(NamedTuple):
    """The loop that charges a gate, or the one that discharges it."""

    volts: float
    driver_ohms: float
    outside_ohms: float
    rated_amps: Rating

    @property
    def amps(self) -> float:
        """The peak current that the resistances alone would allow."""
        return self.volts / (self.driver_ohms + self.outside_ohms)

    @property
    def driver_share(self) -> float:
        """The share of an edge's energy that heats the driver.

        A driver that is held at its rated current drops the rest of the voltage itself, and takes more.
        """
        resistive = 1 if self.amps <= self.rated_amps.value else self.rated_amps.value / self.amps
        outside = self.outside_ohms / (self.driver_ohms + self.outside_ohms)
        # With r = `resistive`, the outside resistors get 2 r (1 - r) of their usual share while the current
        # is limited, and r^2 of it in the RC tail that follows.
        return 1 - outside * resistive * (2 - resistive)


def _channels_per_gate(facts: Facts, part: GateDriver) -> int:
    return part.drive.channels if (facts.board.topology or "").lower() == "paralleled" else 1


def _path(facts: Facts, part: GateDriver, volts: float, ohms: float, inside: Rating, rated: Rating) -> Path:
    joined = _channels_per_gate(facts, part)
    outside_ohms = ohms + facts["switch.internal_ohms"]
    return Path(volts, inside.value / joined, outside_ohms, Rating(rated.value * joined, rated.section))


def source_path(facts: Facts, part: GateDriver) -> Path:
    volts, drive = swing_volts(facts, part), part.drive
    return _path(facts, part, volts, facts["gate.on_ohms"], drive.pull_up_ohms, drive.source_amps)


def sink_path(facts: Facts, part: GateDriver) -> Path:
    volts, drive = swing_volts(facts, part), part.drive
    if drive.split_outputs:
        volts, ohms = volts - facts.get("gate.off_diode_volts", 0), facts["gate.off_ohms"]
    elif facts.optional("gate.off_ohms") is None and facts.optional("gate.off_diode_volts") is None:
        ohms = facts["gate.on_ohms"]
    else:  # With one output pin, the off resistor and its diode lie across the on resistor.
        on, off = facts["gate.on_ohms"], facts["gate.off_ohms"]
        volts, ohms = volts - facts["gate.off_diode_volts"], on * off / (on + off or 1)
    return _path(facts, part, volts, ohms, drive.pull_down_ohms, drive.sink_amps)


def _peak(name: str, path: Path, resistor: str) -> Finding:
    rated, section = path.rated_amps
    more_ohms = path.volts / rated - path.driver_ohms - path.outside_ohms
    return Finding(
        f"{name}_current",
        f"peak {name} current",
        "A",
        section,
        path.amps,
        high=rated,
        remedy=f"the driver gives only {rated:g} A, and so sets the edge in place of the resistor; "
        f"add {more_ohms:.2g} ohm to {resistor}",
        advisory=True,
    )


def source_current(facts: Facts, part: GateDriver) -> Finding:
    return _peak("source", source_path(facts, part), "the turn-on path")


def sink_current(facts: Facts, part: GateDriver) -> Finding:
    return _peak("sink", sink_path(facts, part), "the turn-off path")


def _gate_joules(facts: Facts, part: GateDriver) -> float:
    """Return the energy that one package's gates take from the supply in a period."""
    gates = part.drive.channels // _channels_per_gate(facts, part)
    return gates * facts["switch.gate_charge_nc"] * 1e-9 * swing_volts(facts, part)


def _switching_joules(facts: Facts, part: GateDriver) -> float:
    shares = source_path(facts, part).driver_share + sink_path(facts, part).driver_share
    return _gate_joules(facts, part) * shares / 2


def _quiescent_watts(facts: Facts, part: GateDriver) -> float:
    drive = part.drive
    each_mw = swing_volts(facts, part) * facts.supply_ma("vdd_ma", drive)
    if not drive.logic:
        return each_mw / 1000
    logic_mw = facts["supplies.vcc_volts"] * facts.supply_ma("vcc_ma", drive.logic)
    return (drive.channels * each_mw + logic_mw) / 1000


def loss(facts: Facts, part: GateDriver) -> Loss:
    return Loss(_quiescent_watts(facts, part), _switching_joules(facts, part), part.drive.loss_section)


def gate_power(facts: Facts, part: GateDriver) -> Finding:
    watts = _gate_joules(facts, part) * facts.board.pwm.freq_hz
    return Finding("gate_power", "gate power", "W", part.drive.loss_section, watts)


def switching_loss(facts: Facts, part: GateDriver) -> Finding:
    watts = _switching_joules(facts, part) * facts.board.pwm.freq_hz
    return Finding("switching_loss", "switching loss", "W", part.drive.loss_section, watts)


def quiescent_loss(facts: Facts, part: GateDriver) -> Finding:
    watts = _quiescent_watts(facts, part)
    keys = ["supplies.vcc_ma"] * bool(part.drive.logic) + ["supplies.vdd_ma"]
    typical, left_out = part.assumptions.get("vdd_ma"), [key for key in keys if facts.optional(key) is None]
    note = f"{typical}; give your own in {' and '.join(left_out)}" if typical and left_out else ""
    return Finding("quiescent_loss", "quiescent loss", "W", part.drive.loss_section, watts, note=note)


RULES = (source_current, sink_current, gate_power, switching_loss, quiescent_loss)
