"""UCC2800 to UCC2805: current-mode PWM controllers to supervise. Sections are those of TI's data sheet."""

import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from ..schema import KeyProblem
from ..scheme import PULL_DOWN, Limit, Pull, Scheme, Wire
from .part import Corner, Driver, Figure, FrequencyLimit, Part, only
from .ratings import Package, Rating

_HICCUP_MARGIN_MS = 2  # on top of the longest soft start
_E12 = (1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
_BOTTOM_KOHMS = 2.2
_PIN_VOLTS = 3.3
PIN_HIGH_VOLTS = 0.7 * _PIN_VOLTS  # a CMOS input is sure to read this as high
_OUT_DROP_VOLTS = 0.4  # from VCC to OUT, at most (6.5)


class OutDivider(NamedTuple):
    """The two resistors that bring OUT down to the controller's pin."""

    top_kohms: float
    bottom_kohms: float

    @property
    def ratio(self) -> float:
        return self.bottom_kohms / (self.top_kohms + self.bottom_kohms)

    def high_volts(self, vcc_volts: float) -> float:
        """Return the lowest voltage at the controller's pin while OUT is high."""
        return (vcc_volts - _OUT_DROP_VOLTS) * self.ratio

    def __str__(self) -> str:
        lowest_volts, highest_volts = PIN_HIGH_VOLTS / self.ratio + _OUT_DROP_VOLTS, _PIN_VOLTS / self.ratio
        return (
            f"{self.top_kohms:g} kohm over {self.bottom_kohms:g} kohm, "
            f"for VCC of {lowest_volts:.1f} to {highest_volts:.1f} V"
        )


@dataclass(frozen=True)
class Ucc280x(FrequencyLimit, Part):
    """A PWM controller that makes its own pulses. Its figures are a capability that only this family has."""

    family = "ucc280x"
    topologies = ("supervised",)
    driver_keys = ("rt_ohms", "ct_pf")

    ref_volts: Figure
    oscillator_rc: Figure  # frequency x RT x CT
    out_divider: Figure
    max_duty: Figure
    vcc_on_volts: Figure
    vcc_off_volts: Figure
    rt_ohms: Figure
    ct_pf: Figure
    ramp_volts: Figure
    sync_volts: Figure
    soft_start_ns: Figure
    blanking_ns: Figure
    stiff_vcc_volts: Rating  # the most from a low-impedance source
    fed_vcc_volts: Rating  # the most through a resistor
    vcc_ma: Rating
    out_average_ma: Rating

    def free_running_hz(self, driver: Driver) -> Figure:
        """Return the oscillator's frequency with the fitted RT and CT, and no sync."""
        seconds = 1e-12
        for key in self.driver_keys:
            value, allowed = getattr(driver, key), getattr(self, key)
            if value is None or not allowed.min <= value <= allowed.max:
                raise KeyProblem(
                    f"driver.{key}", f"give the value on the RC pin, {allowed.min} to {allowed.max}"
                )
            seconds *= value
        least, typical, most, section = self.oscillator_rc
        return Figure(round(least / seconds), typical / seconds, round(most / seconds), section)

    def sync_range_hz(self, driver: Driver) -> tuple[int, int]:
        """Return the lowest and the highest sync rate that every part locks to.

        The rate must be over the fastest oscillator's. It must also leave the slowest ramp time to rise so
        far that the sync pulse lifts it to its peak.
        """
        free = self.free_running_hz(driver)
        return math.ceil(free.max), math.floor(free.min / (1 - self.sync_volts.typ / self.ramp_volts.max))

    def divider_for_out(self, vcc_volts: float | None, current_limited: bool) -> OutDivider:
        """Return the divider with the largest output that keeps the pin within 3.3 V.

        If no VCC is given, size it for the highest VCC that the part allows.
        """
        peak_volts = vcc_volts or self.fed_vcc_volts.value
        if current_limited or vcc_volts is None:  # VCC climbs to the start threshold before OUT moves
            peak_volts = max(peak_volts, self.vcc_on_volts.max)
        dividers = (OutDivider(step * 10**decade, _BOTTOM_KOHMS) for decade in count(-1) for step in _E12)
        return next(each for each in dividers if round(peak_volts * each.ratio, 3) <= _PIN_VOLTS)

    def sized_wires(self, vcc_volts: float | None, current_limited: bool) -> dict[str, str]:
        return {"out": f"OUT (6), through {self.divider_for_out(vcc_volts, current_limited)}"}

    def at(self, corner: Corner, driver: Driver) -> dict[str, float]:
        return super().at(corner, driver) | {"free_hz": getattr(self.free_running_hz(driver), corner)}

    def scheme(self, topology: str, driver: Driver) -> Scheme:
        free, (lowest_hz, highest_hz) = self.free_running_hz(driver), self.sync_range_hz(driver)
        if lowest_hz > self.max_freq_hz.max:
            raise KeyProblem(
                "driver.rt_ohms", f"free-runs at {free.typ:.0f} Hz, too fast to synchronise under 1 MHz"
            )
        source = f"RT and CT free-run at {free.typ:.0f} Hz, and synchronise best at {free.typ / 0.8:.0f}"
        divider = round(self.out_divider.typ)
        ref_top = "2.2" if self.ref_volts.typ > 4 else "1"
        own_duty = f"the {self.name}'s feedback loop sets the duty"
        return Scheme(
            drive="direct",
            planner="sync",
            gates=("sync",),
            outputs=("gate",),
            inhibit="shutdown",
            trips={"uvlo": "ref"},
            no_arguments={"duty": own_duty, "deadtime_ns": own_duty},
            limits={"min_freq_hz": Limit(lowest_hz, source), "max_freq_hz": Limit(highest_hz, source)},
            table={
                "out_divider": divider,
                "out_hz": (math.floor(free.min / divider), math.ceil(highest_hz * 1.01 / divider)),
                "hiccup_grace_ms": math.ceil(self.soft_start_ns.max / 1e6) + _HICCUP_MARGIN_MS,
            },
            wires={
                "sync": Wire("a logic buffer, then 120 ohm, into 50 ohm between CT and GND", PULL_DOWN),
                "shutdown": Wire(
                    "4.7 kohm, to the base of an NPN from COMP (1) to GND",
                    Pull(1, "10 kohm to REF, before the 4.7 kohm"),
                ),
                "ref": Wire(f"REF (8), through {ref_top} kohm over 3.3 kohm"),
                "out": Wire("OUT (6), through a divider"),
            },
            supplies={"gnd": "GND (5)"},
            notes=(
                "The pull-up from REF holds COMP low, and so OUT off, while the controller is in reset.",
                "Join it where the shutdown wire meets the 4.7 kohm. On the base, it would never let go.",
                "OUT's divider follows supplies.vcc_volts. Set that if your VCC is outside the range shown.",
                "If the sync wire comes off while switching, the converter runs on at its own frequency.",
                "This part is not isolated: the controller and the PC share the primary side's ground.",
            ),
        )


def _part(
    name: str, ref_volts: int, divider: int, on: tuple[float, float, float], off: tuple[float, float, float]
) -> Ucc280x:
    # Section 7.3.1.4 gives the constant, and 6.5 the slowest and fastest part at 100 kohm and 330 pF.
    rc, least_hz, most_hz = (1.5, 40_000, 52_000) if ref_volts == 5 else (1.0, 26_000, 36_000)
    tested_seconds = 100e3 * 330e-12
    return Ucc280x(
        name=name,
        package=Package(
            psi_board_celsius_per_watt=Rating(61.7, "6.4"),
            psi_case_celsius_per_watt=Rating(14.4, "6.4"),
            junction_celsius=Rating(150, "6.1"),
            loss_watts=Rating(0.65, "6.1"),
        ),
        stiff_vcc_volts=Rating(11, "6.3"),
        fed_vcc_volts=Rating(12, "6.1"),
        vcc_ma=Rating(1, "6.5"),
        out_average_ma=Rating(20, "6.3"),
        max_freq_hz=only(1_000_000, "6.3"),
        input_filter_ns=only(100, "7.3.6"),  # the sync pulse
        ref_volts=Figure(4.88, 5, 5.1, "6.5") if ref_volts == 5 else Figure(3.9, 4, 4.08, "6.5"),
        oscillator_rc=Figure(least_hz * tested_seconds, rc, most_hz * tested_seconds, "7.3.1.4"),
        out_divider=only(divider, "6.5"),
        max_duty=Figure(0.97, 0.99, 1, "6.5") if divider == 1 else Figure(0.48, 0.49, 0.5, "6.5"),
        vcc_on_volts=Figure(*on, "6.5"),
        vcc_off_volts=Figure(*off, "6.5"),
        rt_ohms=Figure(10_000, 100_000, 200_000, "7.3.1.4"),
        ct_pf=Figure(100, 330, 1000, "7.3.1.4"),
        ramp_volts=Figure(2.25, 2.4, 2.55, "6.5"),
        sync_volts=Figure(1, 1, 1, "7.3.6"),
        soft_start_ns=Figure(4e6, 4e6, 10e6, "6.5"),
        blanking_ns=Figure(50, 100, 150, "6.5"),
    )


PARTS = (
    _part("UCC2800", 5, 1, (6.6, 7.2, 7.8), (6.3, 6.9, 7.5)),
    _part("UCC2801", 5, 2, (8.6, 9.4, 10.2), (6.8, 7.4, 8)),
    _part("UCC2802", 5, 1, (11.5, 12.5, 13.5), (7.6, 8.3, 9)),
    _part("UCC2803", 4, 1, (3.7, 4.1, 4.5), (3.2, 3.6, 4)),
    _part("UCC2804", 5, 2, (11.5, 12.5, 13.5), (7.6, 8.3, 9)),
    _part("UCC2805", 4, 2, (3.7, 4.1, 4.5), (3.2, 3.6, 4)),
)
