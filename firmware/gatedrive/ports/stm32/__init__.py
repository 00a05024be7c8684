"""The STM32 port: TIM1 makes the edges and the trip, and the GPIO latches hold the gates off.

    tim1, watchdog, capture     drive the timers and their DMA
    periods, deadtime           turn a wave's ticks into TIM1's register values
    phase, side                 do so for a full bridge, and for one side of a leg alone
    pwm, burst, pulse, sine     are the players: each plays one kind of wave, and `pwm` also a ramp
    ramp, sweep                 make tables of compares, and step through them by DMA
    f446, g474                  hold what differs between the chips; `target.chip` is one of them

The board's `setup` has `routes`. It maps a pin to its timer function, such as "TIM1_CH1N", and to the
number of that alternate function.
"""

from time import sleep_us

import pyb
from machine import Pin, freq, mem32
from micropython import const

from ...causes import DESAT, STALL, STARVED
from ...errors import Refused
from ...target import INVERTS, SHIFTS_PHASE, UNEVEN_LEGS, chip
from ...wave import BURST, SHOT, SINE
from . import deadtime, periods
from .periods import Layout
from .phase import Shifted
from .pwm import Pwm
from .side import OneSide
from .tim1 import BREAK_ENABLES, BREAK_FLAGS, NO_BREAK_PIN, SHORTEST_LEAD_TICKS, Tim1
from .watchdog import RISING, Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gatebench.contract import DeviceTable

    from ...wave import Wave
    from .. import DutyCapture, Port

_HZ = chip.CLOCK_MHZ * 1_000_000
_CLOCKS_HZ = _HZ, _HZ, _HZ // 4, _HZ // 2  # The core, AHB, APB1 and APB2, as `freq()` lists them.
_DMA_WAIT_US = const(10)
_WATCHDOG_INPUT = const(2)
# The size of the table from which DMA preloads TIM1, in periods. A burst needs its first period, a short
# run, 256 whole runs, its last period and idle. A shot needs no more room than five.
_MOST_PERIODS = const(5)
_MOST_BURST_PERIODS = const(260)
# The hardware trip inputs are numbered: TIM1's two break inputs, and then the watchdog's input.
_TRIP_INPUTS = {"TIM1_BKIN": 0, "TIM1_BKIN2": 1, "TIM8_CH2": _WATCHDOG_INPUT}


def make_port(board: "DeviceTable") -> "Port":
    return Stm32Port(board)


def _player_for(wave: "Wave") -> "Callable[[Tim1, Layout, Wave, int], Pwm]":
    """Return the player for the wave's kind. All but `Pwm` are loaded on first use."""
    if wave.kind == SHOT:
        from .pulse import open_shot

        return open_shot
    if wave.kind == BURST:
        from .burst import Burst

        return Burst
    if wave.kind == SINE:
        from .sine import Sine

        return Sine
    return Pwm


def _channel(function: str) -> int:
    """Return the channel of a function such as "TIM1_CH2N", counting from 1."""
    return int(function[len("TIMx_CH")])


class Stm32Port:
    """Implements `ports.Port`, which documents the public methods."""

    min_pulse_ticks = 2

    def __init__(self, board: "DeviceTable") -> None:
        self.clock_mhz = chip.CLOCK_MHZ
        pins, inhibit, routes = board["pins"], board["inhibit"], board["setup"]["routes"]
        self._routes = routes
        # Each output is a pin, its pull, its alternate function and its channel of TIM1. The inhibit
        # pin is listed first, so that it is the first to reach its off level.
        self._outputs: list[tuple[Pin, int, int, int]] = []
        channels: dict[str | None, int] = {}
        if INVERTS:
            self._inverted_pins = [pins[name] for name in board["inverted"]]
        high_when_off = 0
        for name in ([inhibit] if inhibit else []) + board["gates"] + ["trigger"] * ("trigger" in pins):
            off = name == inhibit
            if INVERTS and pins[name] in self._inverted_pins:
                off = not off
            pull = Pin.PULL_UP if off else Pin.PULL_DOWN
            function, number = routes[pins[name]]
            channels[name] = channel = _channel(function) - 1
            high_when_off |= off << 2 * channel + function.endswith("N")
            self._outputs.append((Pin(pins[name], Pin.OUT, pull, value=off), pull, number, channel))
        gates = [channels[name] for name in board["gates"]]
        self._layout = (Shifted if SHIFTS_PHASE else Layout)(
            board["drive"], gates, channels.get(inhibit), channels.get("trigger")
        )
        self._layout.high_when_off = high_when_off

        # Each cause has a pin and a trip input. A pin with no route reaches BKIN through an AND gate.
        self._trips: dict[str, tuple[Pin, int]] = {}
        if INVERTS:
            self._trips_high = [c for c, name in board["trips"].items() if name in board["inverted"]]
        for cause, name in board["trips"].items():
            pin = pins[name]
            self._trips[cause] = self._input(pin), _TRIP_INPUTS[routes[pin][0]] if pin in routes else 0
        # Several causes can share one trip input, so each input has a list.
        self._input_causes = [
            sorted(cause for cause in self._trips if self._trips[cause][1] == number)
            for number in range(len(_TRIP_INPUTS))
        ]
        self._trip_pins = [pins[name] for name in board["trips"].values()]
        self._and_gate = pins.get("brk")  # The pin that the AND gate drives, if the board has one.
        if self._and_gate:
            self._input(self._and_gate)

        # MicroPython unlocks and clocks the backup domain when the date is first read.
        pyb.RTC().datetime()
        self.timer = Tim1(_MOST_PERIODS if "burst" in board["no_modes"] else _MOST_BURST_PERIODS)
        self._watchdog = Watchdog(self.timer.base, bool(self._input_causes[_WATCHDOG_INPUT]))
        if INVERTS and self._is_active_high(_WATCHDOG_INPUT):
            self._watchdog.input_edge = RISING
        self._timer_live = False  # TIM1 is set up for `player`, and the watchdog is counting.
        self._killed = False  # `kill` has run since then.
        self._capture_clock = 0
        self._good_pll = self._good_tree = -1  # The clock registers when `freq()` was last right.
        self.player: Any = None  # The `Pwm`, or subclass of it, that plays the prepared wave.
        self.clock_ok()
        self._prove_watchdog()

    def _prove_watchdog(self) -> None:
        """Fire the watchdog once, and refuse to start unless it trips TIM1.

        A fault in its path through DMA would otherwise show only at a real stall. No gate can move, since
        TIM1 does not have the pins yet.
        """
        self.timer.start((), self._layout.idle, periods.MIN_DEAD_TICKS, 0)
        self._watchdog.start()
        self._watchdog.fire()
        sleep_us(_DMA_WAIT_US)
        tripped = self.timer.break_flags()
        self.halt()
        if not tripped:
            raise Refused("TIM8 could not trip TIM1 through DMA, so a stall would not stop the switching")

    def _input(self, pin: "int | str") -> Pin:
        """Make the pin an input, pulled to the level that trips, so that a broken wire is not healthy."""
        pull = Pin.PULL_UP if INVERTS and pin in self._inverted_pins else Pin.PULL_DOWN
        if pin in self._routes:
            return Pin(pin, Pin.ALT, pull, alt=self._routes[pin][1])
        return Pin(pin, Pin.IN, pull)

    def _is_active_high(self, number: int) -> bool:
        """Return True if that trip input has an inverted line. Lines that share an input are never so."""
        return any(cause in self._trips_high for cause in self._input_causes[number])

    def _is_healthy(self, cause: str) -> bool:
        return self._trips[cause][0].value() != (cause in self._trips_high if INVERTS else 0)

    def step_ticks(self, period_ticks: int) -> int:
        return periods.step_ticks(period_ticks)

    def round_dead_ticks(self, ticks: int) -> int:
        # Only a complementary pair uses the dead-time generator.
        return deadtime.encode(max(ticks, periods.MIN_DEAD_TICKS))[1] if self._layout.paired else ticks

    def pace_hz(self, hz: float) -> float:
        return _HZ / round(_HZ / hz)

    def trip_line(self, cause: str) -> "tuple[Pin, Callable[[], bool]]":
        pin = self._trips[cause][0]
        if INVERTS and cause in self._trips_high:
            return pin, lambda: pin.value() == 0
        return pin, lambda: pin.value() == 1

    def clock_ok(self) -> bool:
        """Return True if the clocks are those that the ticks were planned for.

        `freq()` allocates, so it is called only after a clock register has changed. The periodic tick runs
        with the heap locked, so there any change counts as a wrong clock.
        """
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
        self.player = None  # Free the old player's tables before the new one makes its own.
        layout = OneSide(self._layout, wave.side) if UNEVEN_LEGS and wave.side is not None else self._layout
        self._go_live(player(self.timer, layout, wave, precharge_ticks))
        if self._and_gate and self.timer.break_flags() and all(map(self._is_healthy, self._trips)):
            raise Refused(f"P{self._and_gate} is low though every trip line is high; check its AND gate")

    def start(self) -> None:
        self.player.start()

    def update(self, wave: "Wave") -> None:
        self.player.update(wave)

    def retune(self, wave: "Wave") -> int:
        self.update(wave)
        return self.settle_us()

    def finish(self) -> None:
        if self.player and self._timer_live:  # Before that, TIM1 may still be set up for the old player.
            self.player.finish()

    def settle_us(self) -> int:
        return self.player.settle_ticks // self.clock_mhz + 1 if self.player else 0

    def release_flt(self, wave: "Wave") -> None:
        layout, half, on = self._layout, SHORTEST_LEAD_TICKS // 2, wave.on_ticks[0]
        # The dead time is lengthened, so that the period leaves DMA time to preload idle after it.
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
        """Start TIM1 idling and the watchdog counting, then hand the player's pins to TIM1.

        `masked` is a trip input to leave disabled.
        """
        self.player = player
        breaks = 0 if self._input_causes[0] else NO_BREAK_PIN
        for number, enable in enumerate(BREAK_ENABLES):
            if self._input_causes[number] and number != masked:
                breaks |= enable
                if INVERTS and self._is_active_high(number):
                    breaks |= enable << 1  # Each input's polarity bit follows its enable.
        self._killed = False
        self.timer.start(player.registers, player.idle, player.dead, breaks, player.cr1_bits)
        self._watchdog.start()
        self._timer_live = True
        for pin, pull, function, channel in self._outputs:
            if channel in player.channels:
                pin.init(Pin.ALT, pull, alt=function)

    def heartbeat(self) -> "str | None":
        if not self._timer_live:
            return None
        watchdog, flags = self._watchdog, self.timer.break_flags()
        if not watchdog.feed():
            if watchdog.input_tripped():
                return self._cause_on(_WATCHDOG_INPUT)
            flags = watchdog.flags_before()
            if not flags:
                return STALL
        if self._killed:  # `kill` sets a break flag too, but its caller already knows the cause.
            return None
        if not flags:
            return STARVED if self.player.starved() else None
        return self._cause_on(0 if flags & BREAK_FLAGS[0] else 1)

    def _cause_on(self, number: int) -> str:
        """Name the cause of a trip on that input: the first of its lines that is still at fault."""
        causes = self._input_causes[number]
        for cause in causes:
            if not self._is_healthy(cause):
                return cause
        return causes[0] if causes else STALL

    def kill(self) -> None:
        self.timer.trip()
        self._killed = True
        # The pins go back to GPIO, so no later write to the timer can turn a gate on.
        for output in self._outputs:
            output[0].init(Pin.OUT, output[1])

    def halt(self) -> None:
        self.kill()
        self._timer_live = False
        self._watchdog.stop()
        self.timer.stop_dma()
        if self.player:
            self.player.release()

    def forget(self) -> None:
        self.player = None

    def reclaim(self) -> None:
        for pin, pull, _, _ in self._outputs:
            pin.init(Pin.OUT, pull, value=pull == Pin.PULL_UP)
        for pin_id in self._trip_pins:
            self._input(pin_id)
