"""The limits that the device enforces, each with its source, and the defaults that must lie within them."""

import math
from typing import Annotated

from pydantic import Field, PositiveFloat

from .controllers import Controller
from .parts import Part
from .schema import KeyProblem, Section
from .scheme import Limit, Scheme

_ROUNDING_NS = 24  # what rounding up to clock ticks can add
Duty = Annotated[float, Field(ge=0, le=1)]


class Limits(Section):
    min_deadtime_ns: PositiveFloat | None = None
    max_freq_hz: PositiveFloat
    max_duty: Duty | None = None
    repl_lease_ms: Annotated[int, Field(ge=100, le=86_400_000)] | None = None


class Pwm(Section):
    freq_hz: PositiveFloat
    duty: Duty | None = None
    deadtime_ns: PositiveFloat | None = None
    phase_deg: Annotated[float, Field(ge=0, le=180)] | None = None


class Bootstrap(Section):
    precharge_us: Annotated[float, Field(ge=1)]
    max_duty: Annotated[float, Field(gt=0, lt=1)]


def device_limits(
    limits: Limits, bootstrap: Bootstrap | None, scheme: Scheme, controller: Controller, part: Part
) -> dict[str, Limit]:
    """Return the tightest of the limits that the board file, the part and the controller each set."""
    top_hz = min(controller.max_freq_hz, part.top_freq_hz)
    _within(
        "limits.max_freq_hz",
        limits.max_freq_hz,
        controller.min_freq_hz,
        top_hz,
        f"what the {controller.title} and the {part.name} can do",
    )
    found = {
        "min_freq_hz": [
            Limit(controller.min_freq_hz, f"the longest period that the {controller.title} counts")
        ],
        "max_freq_hz": [Limit(limits.max_freq_hz, "limits.max_freq_hz in the board file")],
        "min_duty": [Limit(0, "never on")],
        "max_duty": [Limit(1, "always on")],
    }
    for name, limit in scheme.limits.items():
        found[name].append(limit)
    if "phase_deg" in scheme.pwm_arguments:
        found["min_phase_deg"] = [Limit(0, "both legs in step")]
        found["max_phase_deg"] = [Limit(180, "the legs opposed")]
        found["min_freq_hz"].append(Limit(2 * controller.min_freq_hz, "a change of phase lengthens a period"))
    if limits.max_duty is not None:
        found["max_duty"].append(Limit(limits.max_duty, "limits.max_duty in the board file"))
    if bootstrap:
        if scheme.drive == "push_pull" or not scheme.legs:
            raise KeyProblem("bootstrap", "this board has no high side; remove this table")
        _within(
            "bootstrap.precharge_us",
            bootstrap.precharge_us,
            1,
            controller.max_precharge_us,
            f"what the {controller.title} can time",
        )
        found["max_duty"].append(Limit(bootstrap.max_duty, "bootstrap.max_duty in the board file"))
    tightest = {name: (max if name.startswith("min") else min)(each) for name, each in found.items()}
    return tightest | _deadtime_limits(limits.min_deadtime_ns, scheme, controller)


def _deadtime_limits(least_ns: float | None, scheme: Scheme, controller: Controller) -> dict[str, Limit]:
    key = "limits.min_deadtime_ns"
    if not scheme.legs:
        if least_ns is not None:
            raise KeyProblem(key, "this board has no pair of switches to keep apart; remove it")
        return {}
    if least_ns is None:
        raise KeyProblem(key, "missing; give the least dead time that your switches need")
    if resistor := scheme.table.get("deadtime"):
        shortest_ns, typical_ns, _ = resistor["ns"]
        if shortest_ns < least_ns:
            ohms = least_ns * typical_ns / shortest_ns * resistor["ohms_per_ns"]
            raise KeyProblem(
                "driver.dt_ohms",
                f"can give as little as {shortest_ns} ns, under {key}; fit {ohms:.0f} ohm or more",
            )
    else:
        _within(
            key,
            least_ns,
            controller.min_deadtime_ns,
            controller.max_deadtime_ns,
            f"what the {controller.title} can make",
        )
    return {
        "min_deadtime_ns": Limit(least_ns, f"{key} in the board file"),
        "max_deadtime_ns": Limit(
            controller.max_deadtime_ns, f"the longest gap that the {controller.title} counts"
        ),
    }


def shortest_pulse_ns(limits: dict[str, Limit], scheme: Scheme, part: Part) -> int:
    """Return the shortest pulse at a gate pin that is sure to come out of the driver as no runt."""
    gap_ns = scheme.driver_gap_ns  # What it adds to the controller's gap comes off each pulse.
    shaved_ns = max(0, gap_ns[-1] - limits["min_deadtime_ns"].value) if gap_ns else 0
    return math.ceil(part.input_filter_ns.max + shaved_ns)


def check_defaults(pwm: Pwm, limits: dict[str, Limit], scheme: Scheme, part: Part) -> None:
    """Refuse a `[pwm]` table that lacks a value, has one too many, or breaks a limit."""
    for name, value in pwm:
        if name not in scheme.pwm_arguments:
            if value is not None:
                why = scheme.refused_arguments.get(name, "driver.dt_ohms sets the dead time")
                raise KeyProblem(f"pwm.{name}", f"{why}; remove it")
            continue
        if value is None:
            raise KeyProblem(f"pwm.{name}", "missing; give the value that gd.pwm() starts from")
        lowest, highest = limits[f"min_{name}"], limits[f"max_{name}"]
        if name == "deadtime_ns":
            fits_ns = 1e9 / pwm.freq_hz / 2 - shortest_pulse_ns(limits, scheme, part) - _ROUNDING_NS
            highest = min(highest, Limit(int(fits_ns), "what fits pwm.freq_hz"))
        _within(
            f"pwm.{name}",
            value,
            lowest.value,
            highest.value,
            (lowest if value < lowest.value else highest).source,
        )


def _within(key: str, value: float, lowest: float, highest: float, source: str) -> None:
    if not lowest <= value <= highest:
        raise KeyProblem(key, f"{value:.10g} is out of range; use {lowest:.10g} to {highest:.10g} ({source})")
