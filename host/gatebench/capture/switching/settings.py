"""What a user may choose: the integration limits, and the corrections to each probe."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ...cells import quoted
from ...errors import InputError

_SIGNALS = {"vds": "vds", "vce": "vds", "id": "id", "ic": "id", "vgs": "vgs", "vge": "vgs"}
_MOST_SKEW_NS = 1000


class Limits(NamedTuple):
    from_gate: bool  # The integral starts at the gate's edge, and not at 10 % of the rising signal.
    end_share: float  # It ends when the falling signal reaches this share of its settled value.

    def describe(self, turns_on: bool) -> str:
        rising, falling = ("I", "V") if turns_on else ("V", "I")
        start = f"{10 if turns_on else 90} % of the gate" if self.from_gate else f"10 % of {rising}"
        return f"{start} to {self.end_share * 100:g} % of {falling}"


LIMITS = {"10-10": Limits(False, 0.1), "10-2": Limits(False, 0.02), "iec-60747-9": Limits(True, 0.02)}


def signal_named(name: str) -> str:
    """Return `vds`, `id` or `vgs`, given one of those or an IGBT's name for it."""
    if signal := _SIGNALS.get(name.strip().lower()):
        return signal
    raise InputError(f"{quoted(name)} is not a signal; the signals are vds, id and vgs, or vce, ic and vge")


@dataclass(frozen=True)
class Probe:
    """The true value is the recorded one times `scale`, less `zero`. A negative scale inverts the probe.

    A `zero` of "auto" is what the current reads while the switch is off, or the voltage while it is on.
    """

    scale: float = 1
    zero: float | Literal["auto"] = 0

    def __post_init__(self) -> None:
        if not 1e-9 <= abs(self.scale) <= 1e9:
            raise InputError(f"a probe's scale cannot be {self.scale:g}")
        if self.zero != "auto" and not abs(self.zero) < 1e9:
            raise InputError(f"a probe's zero cannot be {self.zero:g}")


@dataclass(frozen=True)
class Settings:
    limits: str = "10-10"
    probes: Mapping[str, Probe] = field(default_factory=dict)  # by signal
    deskew_ns: float = 0  # how much later the current's probe is than the voltage's
    coss_pf: float | None = None  # the capacitance that rings with the loop after a turn-off

    def __post_init__(self) -> None:
        if self.limits not in LIMITS:
            raise InputError(f"{quoted(self.limits)} is not a choice of limits: {', '.join(LIMITS)}")
        if not abs(self.deskew_ns) <= _MOST_SKEW_NS:
            raise InputError(f"a deskew of {self.deskew_ns:g} ns is not within {_MOST_SKEW_NS} ns of zero")
        if self.coss_pf is not None and not 0.1 <= self.coss_pf < math.inf:
            raise InputError(f"a capacitance of {self.coss_pf:g} pF is no switch's; give it in pF, as in 120")
        object.__setattr__(self, "probes", {signal_named(name): each for name, each in self.probes.items()})
        if self.probe("vgs").zero == "auto":
            raise InputError("a gate need not rest at 0 V, so its zero cannot be found; give the value")

    def probe(self, signal: str) -> Probe:
        return self.probes.get(signal, Probe())
