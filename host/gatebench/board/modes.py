"""Which modes a board has beside steady PWM, and their limits."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from .controllers import Controller
from .schema import KeyProblem, Table
from .scheme import Limit, Scheme

_MODES = ("pulse", "short_circuit", "burst", "ramp", "sine")


class Pulse(Table):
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
    if "duty" in scheme.no_arguments:
        return dict.fromkeys(_MODES, "the supervised controller makes its own pulses")
    refused = controller.refused_modes(scheme)
    if scheme.inhibit:
        refused["pulse"] = "behind one PWM pin, the driver cannot hold the other gate off; try gd.burst()"
    if scheme.drive != "complementary":
        refused["sine"] = "it needs a bridge leg with a pin for each gate"
    if "pulse" in refused:
        refused["short_circuit"] = refused["pulse"]
    elif "desat" not in scheme.trips:
        refused["short_circuit"] = "its driver has no short-circuit protection to test"
    elif withstand_us is None:
        refused["short_circuit"] = "give switch.withstand_us in the board file first"
    return refused
