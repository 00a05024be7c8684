"""What a board offers the modes: which of their needs it meets, and the limits that it puts on them."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from ..modes import Need, lacking
from .controllers import Controller
from .schema import KeyProblem, Section
from .scheme import Limit, Scheme


class Pulse(Section):
    """The board file's `[pulse]`: the bounds of a one-shot."""

    max_width_us: Annotated[float, Field(ge=0.1, le=1000)] = 500
    cooldown_ms: Annotated[int, Field(ge=1, le=600_000)] = 100
    max_current_amps: PositiveFloat | None = None
    bus_sensor: str | None = None
    inductance_uh: Annotated[float, Field(ge=0.01, le=1e6)] | None = None

    @model_validator(mode="after")
    def _inductance_has_a_limit(self) -> Self:
        if self.inductance_uh and not self.max_current_amps:
            raise KeyProblem(
                "max_current_amps", "missing; pulse.inductance_uh needs a current to hold shots to"
            )
        return self


def mode_limits(pulse: Pulse, withstand_us: float | None, controller: Controller) -> dict[str, Limit]:
    """Return the limits of shots and bursts, under the keys that the declarations name."""
    if pulse.max_width_us > controller.max_pulse_us:
        most = f"{controller.max_pulse_us} or less (what the {controller.title} can time at this clock)"
        raise KeyProblem("pulse.max_width_us", f"{pulse.max_width_us:g} is out of range; use {most}")
    longest = Limit(round(pulse.max_width_us * 1000), "pulse.max_width_us in the board file")
    limits = {
        "max_pulse_ns": longest,
        "min_count": Limit(1, "one period"),
        "max_count": Limit(controller.max_burst_count, f"the most that the {controller.title} counts"),
    } | controller.mode_limits()
    if withstand_us:
        withstand = Limit(round(withstand_us * 1000), "switch.withstand_us in the board file")
        limits["max_short_ns"] = min(longest, withstand)
    if pulse.max_current_amps:
        limits["max_current_amps"] = Limit(pulse.max_current_amps, "pulse.max_current_amps in the board file")
    return limits


def refused_modes(scheme: Scheme, controller: Controller, withstand_us: float | None) -> dict[str, str]:
    """Return each mode that the board lacks, with the reason."""
    has = {
        Need.OWN_PULSES: "duty" not in scheme.no_arguments,
        Need.GATE_PINS: not scheme.inhibit,
        Need.BRIDGE_LEG: scheme.drive == "complementary",
        Need.DESAT: bool(scheme.fault_lines),
        Need.WITHSTAND_TIME: withstand_us is not None,
    }
    return controller.refused_modes(scheme) | lacking(has)
