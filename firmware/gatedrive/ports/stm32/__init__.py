"""The STM32 port: TIM1 makes the edges and the trip, and the GPIO latches hold the gates off.

The board's `setup` has `routes`, which give the timer function and its number for each pin that has one.
"""

from time import sleep_us

import pyb
from machine import Pin, freq, mem32
from micropython import const

from ...causes import DESAT, STALL, STARVED
from ...errors import Refused
from ...target import Layout, chip
from ...wave import BURST, SHOT, SINE
from . import deadtime, periods
from .pwm import Pwm
from .tim1 import BREAK_ENABLES, BREAK_FLAGS, NO_BREAK_PIN, SHORTEST_LEAD_TICKS, Tim1
from .watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...storage.config import Table
    from ...wave import Wave
    from .. import DutyCapture, Port

_HZ = chip.CLOCK_MHZ * 1_000_000
_CLOCKS_HZ = _HZ, _HZ, _HZ // 4, _HZ // 2  # the core, AHB, APB1 and APB2; a timer has twice its bus's
_DMA_US = const(10)
_WATCHDOG_INPUT = const(2)
_MOST_PERIODS = const(2)  # that DMA has to preload
_MOST_BURST_PERIODS = const(260)  # its first, a short run, 256 whole ones, its last, and idle
_TRIP_INPUTS = {"TIM1_BKIN": 0, "TIM1_BKIN2": 1, "TIM8_CH2": _WATCHDOG_INPUT}


def make_port(board: "Table") -> "Port":
    return Stm32Port(board)


def _player_for(wave: "Wave") -> "Callable[[Tim1, Layout, Wave, int], Pwm]":
    if wave.kind == SHOT:
        from .shot import open_shot

        return open_shot
    if wave.kind == BURST:
        from .burst import Burst

        return Burst
    if wave.kind == SINE:
        from .sine import Sine

        return Sine
    return Pwm


def _channel(function: str) -> int:
    return int(function[len("TIMx_CH")])


class Stm32Port:
    min_pulse_ticks = 2

    def __init__(self, board: "Table") -> None:
        self.clock_mhz = chip.CLOCK_MHZ
        pins, inhibit, routes = board["pins"], board["inhibit"], board["setup"]["routes"]
        self._routes = routes
        # Each with its pull, its alternate function and its channel. The inhibit goes off first.
        self._outputs: list[tuple[Pin, int, int, int]] = []
        channels = {}
        for name in ([inhibit] if inhibit else []) + board["gates"] + ["trigger"] * ("trigger" in pins):
            pull = Pin.PULL_UP if name == inhibit else Pin.PULL_DOWN
            function, number = routes[pins[name]]
            channels[name] = _channel(function) - 1
            output = Pin(pins[name], Pin.OUT, pull, value=name == inhibit)
            self._outputs.append((output, pull, number, channels[name]))
        gates = [channels[name] for name in board["gates"]]
        self._layout = Layout(board["drive"], gates, channels.get(inhibit), channels.get("trigger"))

        # Each trip's pin and input. One that has no route reaches BKIN through an AND gate.
        self._trips: dict[str, tuple[Pin, int]] = {}
        for cause, name in board["trips"].items():
            pin = pins[name]
            self._trips[cause] = self._input(pin), _TRIP_INPUTS[routes[pin][0]] if pin in routes else 0
        # The causes that share each input
        self._causes = [
            sorted(cause for cause in self._trips if self._trips[cause][1] == number)
            for number in range(len(_TRIP_INPUTS))
        ]
        self._trip_pins = [pins[name] for name in board["trips"].values()]
        self._gated = pins.get("brk")
        if self._gated:
            self._input(self._gated)

        # MicroPython unlocks and clocks the backup domain by the first look at the date.
        pyb.RTC().datetime()
        self.timer = Tim1(_MOST_PERIODS if "burst" in board["no_modes"] else _MOST_BURST_PERIODS)
        self._watchdog = Watchdog(self.timer.base, bool(self._causes[_WATCHDOG_INPUT]))
        self._guarding = self._killed = False
        self._capture_clock = 0
        self._good_pll = self._good_tree = -1
        self.player: Any = None  # a Pwm, or one of its kinds
        self.clock_ok()
        self._prove_watchdog()

    def _prove_watchdog(self) -> None:
        """Its path through DMA shows in no other way until it is needed. The pins are not TIM1's yet."""
        self.timer.start((), self._layout.idle, periods.MIN_DEAD_TICKS, 0)
        self._watchdog.start()
        self._watchdog.fire()
        sleep_us(_DMA_US)
        tripped = self.timer.break_flags()
        self.halt()
        if not tripped:
            raise Refused("TIM8 could not trip TIM1 through DMA, so a stall would not stop the switching")

    def _input(self, pin: "int | str") -> Pin:
        """Pulled down, so that an unplugged or unpowered driver board does not read as healthy."""
        if pin in self._routes:
            return Pin(pin, Pin.ALT, Pin.PULL_DOWN, alt=self._routes[pin][1])
        return Pin(pin, Pin.IN, Pin.PULL_DOWN)

    def step_ticks(self, period_ticks: int) -> int:
        return periods.step_ticks(period_ticks)

    def round_dead_ticks(self, ticks: int) -> int:
        # Only a complementary pair uses the dead-time generator.
        return deadtime.encode(max(ticks, periods.MIN_DEAD_TICKS))[1] if self._layout.paired else ticks

    def pace_hz(self, hz: float) -> float:
        return _HZ / round(_HZ / hz)

    def trip_line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
        pin = self._trips[cause][0]
        return pin, lambda: pin.value() == 1

    def clock_ok(self) -> bool:
        """`freq` allocates, so it is asked only when the clock tree has changed. In the tick it cannot be."""
        try:
            if mem32[chip.RCC_PLLCFGR] != self._good_pll or mem32[chip.RCC_CFGR] != self._good_tree:
                clocks: object = freq()
                if clocks != _CLOCKS_HZ:
                    return False
                self._good_pll, self._good_tree = mem32[chip.RCC_PLLCFGR], mem32[chip.RCC_CFGR]
        except MemoryError:
            return False
        return True

    def retain(self, word: int) -> None:
        mem32[chip.BACKUP] = word

    def retained(self) -> int:
        return mem32[chip.BACKUP]

    def open_capture(self, pin: "int | str", min_period_ticks: int, max_period_ticks: int) -> "DutyCapture":
        from .capture import TimerCapture, start_clock

        self._capture_clock = clock = self._capture_clock or start_clock()
        function, periods_ticks = self._routes[pin][0], (min_period_ticks, max_period_ticks)
        return TimerCapture(self._input(pin), int(function[3]), _channel(function), clock, periods_ticks)

    def prepare(self, wave: "Wave", precharge_ticks: int) -> None:
        self.halt()
        player = _player_for(wave)
        self.player = None  # its tables may go before the next ones are made
        self._go_live(player(self.timer, self._layout, wave, precharge_ticks))
        if self._gated and self.timer.break_flags() and all(pin.value() for pin, _ in self._trips.values()):
            raise Refused(f"P{self._gated} is low though every trip line is high; check its AND gate")

    def start(self) -> None:
        self.player.start()

    def update(self, wave: "Wave") -> None:
        self.player.update(wave)

    def retune(self, wave: "Wave") -> int:
        self.update(wave)
        return self.settle_us()

    def finish(self) -> None:
        if self.player and self._guarding:  # until then TIM1 may be set up for another player
            self.player.finish()

    def settle_us(self) -> int:
        return self.player.settle_ticks // self.clock_mhz + 1 if self.player else 0

    def release_flt(self, wave: "Wave") -> None:
        layout, half, on = self._layout, SHORTEST_LEAD_TICKS // 2, wave.on_ticks[0]
        # The same pulses, in a period long enough for DMA to preload what follows.
        dead = deadtime.encode(max(wave.dead_ticks, half))[1]
        player = Pwm(self.timer, layout, wave, 0)
        player.dead = dead
        try:
            self.halt()
            self._go_live(player, masked=self._trips[DESAT][1])
            shares = [dead + on if layout.paired else on] * len(layout.gates)
            self.timer.play((layout.period(2 * (dead + on), shares), layout.idle))
            sleep_us(2 * (dead + on) // self.clock_mhz + 1)
        finally:
            self.halt()

    def _go_live(self, player: Pwm, masked: "int | None" = None) -> None:
        self.player = player
        breaks = 0 if self._causes[0] else NO_BREAK_PIN
        for number, enable in enumerate(BREAK_ENABLES):
            if self._causes[number] and number != masked:
                breaks |= enable
        self._killed = False
        self.timer.start(player.registers, player.idle, player.dead, breaks, player.counting)
        self._watchdog.start()
        self._guarding = True
        for pin, pull, function, channel in self._outputs:
            if channel in player.channels:
                pin.init(Pin.ALT, pull, alt=function)

    def heartbeat(self) -> "str | None":
        if not self._guarding:
            return None
        watchdog, flags = self._watchdog, self.timer.break_flags()
        if not watchdog.feed():
            if watchdog.input_fell():
                return self._cause(_WATCHDOG_INPUT)
            flags = watchdog.flags_before()
            if not flags:
                return STALL
        if self._killed:  # it raises a flag too, and its caller knows the cause
            return None
        if not flags:
            return STARVED if self.player.starved() else None
        return self._cause(0 if flags & BREAK_FLAGS[0] else 1)

    def _cause(self, number: int) -> str:
        """Of the lines on one input, the first that is still low, or else the first."""
        causes = self._causes[number]
        for cause in causes:
            if not self._trips[cause][0].value():
                return cause
        return causes[0] if causes else STALL

    def kill(self) -> None:
        self.timer.trip()
        self._killed = True
        # Nothing that is written to the timer can undo this.
        for output in self._outputs:
            output[0].init(Pin.OUT, output[1])

    def halt(self) -> None:
        self.kill()
        self._guarding = False
        self._watchdog.stop()
        self.timer.stop_dma()
        if self.player:
            self.player.release()

    def forget(self) -> None:
        self.player = None

    def reclaim(self) -> None:
        for pin, pull, _, _ in self._outputs:
            pin.init(Pin.OUT, pull, value=pull == Pin.PULL_UP)
        for pin in self._trip_pins:
            self._input(pin)
