"""Rules that turn one package's loss into its junction temperature and its highest safe frequency."""

import math
from typing import NamedTuple

from .finding import Facts, Finding, least, most

_LESS_LOSS = "lower pwm.freq_hz, the gate charge or the gate swing"


class Loss(NamedTuple):
    quiescent_watts: float
    joules_per_period: float
    section: str
    top_freq_hz: float = math.inf  # a limit on the frequency that does not come from heat

    def watts(self, freq_hz: float) -> float:
        return self.quiescent_watts + self.joules_per_period * freq_hz


def _references(facts: Facts) -> list[tuple[float, float]]:
    """Return each known temperature, case or board, with the junction's rise over it for each watt."""
    package, case_celsius = facts.part.package, facts.optional("conditions.case_celsius")
    found = [] if case_celsius is None else [(case_celsius, package.psi_case_celsius_per_watt.value)]
    if not found or facts.optional("conditions.board_celsius") is not None:
        found.append((facts["conditions.board_celsius"], package.psi_board_celsius_per_watt.value))
    return found


def driver_loss(facts: Facts, loss: Loss) -> Finding:
    high, section = facts.part.package.loss_watts or (math.inf, loss.section)
    watts = loss.watts(facts.board.pwm.freq_hz)
    return Finding("driver_loss", "driver loss", "W", section, watts, high=high, remedy=_LESS_LOSS)


def junction(facts: Facts, loss: Loss) -> Finding:
    high, section = facts.part.package.junction_celsius
    watts = loss.watts(facts.board.pwm.freq_hz)
    celsius = most(*(base + psi * watts for base, psi in _references(facts)))
    remedy = f"cool the driver, or {_LESS_LOSS}"
    return Finding("junction", "junction temperature", "C", section, celsius, high=high, remedy=remedy)


def max_frequency(facts: Facts, loss: Loss) -> Finding:
    """Judge the frequency limit and not the default, because the device accepts anything up to the limit."""
    part, package = facts.part, facts.part.package
    allowed_watts = least(
        package.loss_watts.value if package.loss_watts else math.inf,
        *((package.junction_celsius.value - base) / psi for base, psi in _references(facts)),
    )
    by_heat_hz = most(0, (allowed_watts - loss.quiescent_watts) / loss.joules_per_period)
    safe_hz = least(by_heat_hz, loss.top_freq_hz, part.top_freq_hz)
    return Finding(
        "max_frequency",
        "highest frequency allowed",
        "Hz",
        loss.section,
        facts.board.device_limits["max_freq_hz"].value,
        high=safe_hz,
        remedy=f"set limits.max_freq_hz to {safe_hz // 1:.0f} or less"
        if safe_hz
        else "the driver is too hot with no switching at all; cool it",
    )


RULES = (driver_loss, junction, max_frequency)
