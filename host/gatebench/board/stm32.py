"""The Nucleo-G474RE and Nucleo-F446RE, where each signal needs a pin with the right timer function."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..contract import ChipSetup
from .controllers import Controller, PinId
from .schema import KeyProblem
from .scheme import Limit, Scheme, Wire
from .stm32_pins import F446_FUNCTIONS, G474_FUNCTIONS, HEADER, RESERVED, Functions

_CHANNELS = "TIM1_CH1", "TIM1_CH2", "TIM1_CH3", "TIM1_CH4"
_BREAKS = "TIM1_BKIN", "TIM1_BKIN2"
_BREAK_BY_DMA = "TIM8_CH2"
_CAPTURES = "TIM2_CH1", "TIM2_CH2", "TIM3_CH1", "TIM3_CH2"


def _driver_lines(scheme: Scheme) -> list[str]:
    """Return the trip lines that come from the drivers, as against the emergency stop and named trips."""
    causes = {"desat", "uvlo", "driver", *(f"desat_{gate}" for gate in scheme.gates)}
    return [signal for cause, signal in scheme.trips.items() if cause in causes]


class _Router:
    """Gives each signal a timer function that its pin has, and that no other signal has taken."""

    def __init__(self, functions: Functions, pins: dict[str, PinId]) -> None:
        self.routes: dict[PinId, tuple[str, int]] = {}
        self._free = dict(functions)
        self._pins = pins

    def route(self, signal: str, wanted: Iterable[str], job: str) -> str:
        """Take the first wanted function that the signal's pin has. If it has none, suggest other pins."""
        pin, choices = str(self._pins[signal]), [name for name in wanted if name in self._free]
        for name in choices:
            if pin in self._free[name]:
                self.routes[pin] = name, self._free.pop(name)[pin]
                return name
        pins = [each for name in choices for each in self._free[name]]
        offered = [each for each in pins if each not in self._pins.values()] or pins
        advice = " or ".join(f'"P{each}"' for each in list(dict.fromkeys(offered))[:3])
        raise KeyProblem(signal, f"P{pin} cannot be {job}; " + (f"use {advice}" if pins else "none is left"))

    def route_pair(self, signal: str, job: str) -> str:
        """Route a signal to CH1 or CH3, and reserve the next channel too, which ends the signal's pulses."""
        channel = self.route(signal, _CHANNELS[::2], job)
        del self._free[_CHANNELS[_CHANNELS.index(channel) + 1]]
        return channel


@dataclass(frozen=True)
class Nucleo(Controller):
    functions: Functions
    reserved: dict[str, str]

    def pin_id(self, text: str) -> str:
        match = re.fullmatch(r"P([A-H])([0-9]{1,2})", text.strip().upper())
        if match is None:
            raise ValueError(f'{text!r} is not a pin; write the chip\'s name for it, like "PA8"')
        return f"{match[1]}{int(match[2])}"

    def pin_name(self, pin: PinId) -> str:
        return f"P{pin}"

    def header_pin(self, pin: PinId) -> str:
        return HEADER[str(pin)]

    def why_unusable(self, pin: PinId) -> str | None:
        return (RESERVED | self.reserved).get(str(pin), None if pin in HEADER else "is not brought out")

    def free_pin(self, near: PinId, taken: list[PinId]) -> str:
        free = [pin for pin in HEADER if pin not in taken and not self.why_unusable(pin)]
        return min(free, key=lambda pin: any(pin in pins for pins in self.functions.values()))

    def more_wires(self, scheme: Scheme) -> dict[str, Wire]:
        if not self._needs_and_gate(scheme):
            return {}
        lines = {
            name: scheme.wires[name]._replace(
                goes_to=f"{scheme.wires[name].goes_to}, and the AND gate's {leg}"
            )
            for name, leg in zip(_driver_lines(scheme), "ABCDEFG", strict=False)
        }
        example = ", such as a 74LVC1G08" if len(lines) == 2 else f" with {len(lines)} inputs,"
        return lines | {"brk": Wire(f"Y of an AND gate{example} on 3V3")}

    def notes(self, scheme: Scheme) -> tuple[str, ...]:
        if self._has_newer_tim1():
            why = "TIM1 has too few break inputs, so the drivers' status lines share one"
        else:
            why = "TIM1 has one break input, which FLT and RDY share"
        return (f"{why} through the gate. Fit it at the Nucleo's end.",) * self._needs_and_gate(scheme)

    def refused_modes(self, scheme: Scheme) -> dict[str, str]:
        if self._has_newer_tim1():
            return {}
        return {"sine": f"the {self.title} has no room for it, nor a spare timer that can step TIM1 by DMA"}

    def mode_limits(self) -> dict[str, Limit]:
        limits = {"min_cycle_ns": Limit(1000, "in a complementary shot, DMA must reload TIM1 for each pulse")}
        if self._has_newer_tim1():
            limits["max_duty_and_phase"] = Limit(1, "TIM1 must end leg b's high pulse within leg a's period")
        return limits

    def are_neighbours(self, first: PinId, second: PinId) -> bool:
        """Return True for pins that are side by side, opposite or diagonal on a header of two columns."""
        (header, place), (other, other_place) = (HEADER[str(pin)].split("-") for pin in (first, second))
        return header == other and abs((int(place) - 1) // 2 - (int(other_place) - 1) // 2) <= 1

    def _has_newer_tim1(self) -> bool:
        """Return True if TIM1 has a second break input and the combined PWM modes, as the G474's does."""
        return "TIM1_BKIN2" in self.functions

    def _needs_and_gate(self, scheme: Scheme) -> bool:
        """Return True if the drivers' status lines must share one break input."""
        lines = _driver_lines(scheme)
        if not self._has_newer_tim1():
            return len(lines) > 1
        flts = [signal for signal in lines if signal.startswith("flt")]
        return len(flts) > len(_BREAKS) or (len(lines) > 1 and len(scheme.trips) > len(_BREAKS) + 1)

    def setup(self, scheme: Scheme, pins: dict[str, PinId]) -> ChipSetup:
        if len(scheme.legs) > 1 and not self._has_newer_tim1():
            why = "its TIM1 cannot shift a leg's phase, and it has no room for sine"
            raise KeyProblem("topology", f"the {self.title} drives one leg: {why}; use a G474 or a Pico")
        router = _Router(self.functions, pins)
        self._route_outputs(router, scheme)
        if "trigger" in pins:
            router.route("trigger", _CHANNELS, "the trigger, which needs a spare channel of TIM1")
        self._route_trips(router, scheme)
        captures = list(_CAPTURES)
        for signal in pins:
            if signal == "out" or signal.startswith("apwm_"):
                timer = router.route(signal, captures, "a capture input on a timer of its own")[:4]
                captures = [name for name in captures if not name.startswith(timer)]
        numbers: dict[str, str] = {}
        for signal in scheme.trips.values():
            number = str(pins[signal])[1:]
            if numbers.setdefault(number, signal) != signal:
                raise KeyProblem(
                    signal,
                    f"it would share an interrupt with {numbers[number]}; use a pin not numbered {number}",
                )
        return {"routes": router.routes}

    def _route_outputs(self, router: _Router, scheme: Scheme) -> None:
        if scheme.drive == "complementary":
            for high, low in reversed(scheme.legs.values()):
                if high == "b_hi" and len(scheme.legs) == 2:
                    channel = router.route_pair(high, "the leg that lags, which needs TIM1's CH1 or CH3")
                else:
                    channel = router.route(
                        high, _CHANNELS[:3], "a high side, which needs TIM1's CH1, CH2 or CH3"
                    )
                router.route(low, [channel + "N"], f"the complement of {high}, which is {channel}N")
        elif scheme.drive == "push_pull":
            if not self._has_newer_tim1():
                raise KeyProblem(
                    "topology",
                    f"the {self.title}'s TIM1 cannot end two pulses a period; use a G474 or a Pico",
                )
            for gate in scheme.gates:
                router.route_pair(gate, "a push-pull output, which needs TIM1's CH1 or CH3")
        else:
            for signal in (*scheme.gates, *filter(None, [scheme.inhibit])):
                router.route(signal, _CHANNELS, "an output of TIM1")

    def _route_trips(self, router: _Router, scheme: Scheme) -> None:
        """Give each trip line a hardware input. FLT and FAULT need a break input, which is the faster."""
        lines = drivers = _driver_lines(scheme)
        if self._needs_and_gate(scheme):
            if inverted := [signal for signal in drivers if signal in scheme.inverted]:
                why = f"on the {self.title} these lines share an AND gate, so each must trip when low"
                raise KeyProblem(inverted[0], f"{why}; fit an inverter, or use a Pico")
            router.route("brk", _BREAKS[:1], "a break input of TIM1")
            lines = []
        others = [signal for signal in scheme.trips.values() if signal not in drivers]
        inputs = [name for name in (*_BREAKS, _BREAK_BY_DMA) if name in self.functions]
        room = len(inputs) - (len(lines) or bool(drivers))
        if len(others) > room:
            raise KeyProblem(
                others[room],
                f"the {self.title} has {len(inputs)} inputs that trip in hardware, and none is left; "
                "join two lines with a logic gate or put two switches in series, or use a Pico",
            )
        for signal in lines:
            if signal == "rdy" and len(lines) > len(_BREAKS):
                others.insert(0, signal)
            else:
                router.route(signal, _BREAKS, "a break input of TIM1")
        for signal in others:
            router.route(signal, inputs, "a hardware trip input")

    def model_facts(self) -> dict[str, Any]:
        return {"functions": self.functions, "pins": [pin for pin in HEADER if not self.why_unusable(pin)]}


_NUCLEO: dict[str, Any] = {
    "refused": (),
    "port": "stm32",
    "small_heap": True,
    "model": "stm32",
    "logic_supply": ("3V3", "CN7-16"),
    "ground": ("GND", "CN10-20"),
    "min_freq_hz": 1000,
    "max_freq_hz": 1_000_000,
    "min_deadtime_ns": 20,
    "max_deadtime_ns": 5800,  # TIM1 counts up to 1008 ticks, and dropping a short pulse may need 16 of them.
    "max_precharge_us": 1000,
    "sample_ms": 4,
}
G474 = Nucleo(
    name="g474",
    title="Nucleo-G474RE",
    chip="NUCLEO_G474RE with STM32G474",
    clock_mhz=170,
    packed=False,
    kept_faults=20,
    uneven_legs=True,
    functions=G474_FUNCTIONS,
    reserved={"B6": "is pulled down by the USB-C logic", "B8": "is BOOT0"},
    **_NUCLEO,
)
F446 = Nucleo(
    name="f446",
    title="Nucleo-F446RE",
    chip="NUCLEO-F446RE with STM32F446xx",
    clock_mhz=168,
    packed=True,
    kept_faults=10,
    functions=F446_FUNCTIONS,
    reserved={"B11": "does not exist"},
    **_NUCLEO,
)
