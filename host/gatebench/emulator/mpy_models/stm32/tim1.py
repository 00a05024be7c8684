"""TIM1: preload, PWM modes, the repetition counter, DMA requests and bursts, and the break inputs.

The model jumps from one edge to the next. Its only status flags are BIF and B2IF. When centre-aligned, it
treats the count up and down as one period, and so needs the odd repetition count that puts each update at
the bottom (RM0440, 29.3.5).
"""

from ..kernel import US, Event, Stateful
from ..trail import Trail
from . import registers as r
from .outputs import NO_TICK, Output, dead_ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..kernel import Kernel
    from .clock import Clock
    from .dma import Engine
    from .gpio import Function

_FROZEN, _FORCED_LOW, _FORCED_HIGH, _PWM_1, _PWM_2, _COMBINED_OR, _COMBINED_AND = 0, 4, 5, 6, 7, 12, 13
_MODES = _FROZEN, _FORCED_LOW, _FORCED_HIGH, _PWM_1, _PWM_2, _COMBINED_OR, _COMBINED_AND
_REQUESTS = "TIM1_UP", "TIM1_CH1", "TIM1_CH2", "TIM1_CH3"
_PRELOAD = 1 << 3
_DTR2 = 0x54
_DTG = 0xFF
_RESYNCHRONISE_TICKS = 2


class Tim1(Stateful):
    """`is_g4` adds what the G4 has: a second break input, DTR2's dead times and the combined modes."""

    def __init__(
        self,
        kernel: "Kernel",
        clock: "Clock",
        dma: "Engine",
        function: "Callable[[str], Function]",
        is_g4: bool,
    ) -> None:
        self._kernel = kernel
        self._clock = clock
        self._dma = dma
        self._dcr = 0x3DC if is_g4 else 0x48
        # The bits that are modelled, by register.
        self._masks = {offset: 0xFFFF for offset in (r.PSC, r.ARR) + r.CCRS}
        self._masks.update(
            {r.CR1: r.CEN | r.UDIS | r.ARPE, r.CR2: 0x7F00 | r.CCDS, r.DIER: 0xF00, r.RCR: 0xFF}
        )
        self._masks.update({r.CCMR1: 0x7878, r.CCMR2: 0x7878, r.CCER: 0x3FFF, r.BDTR: 0xBCFF})
        self._masks[self._dcr] = 0x1F1F
        if is_g4:
            self._masks.update({r.CCMR1: 0x1017878, r.CCMR2: 0x1017878, r.BDTR: 0x300BCFF})
            self._masks[_DTR2] = r.DTPE | r.DTAE | _DTG
            self._masks.update({r.CR1: self._masks[r.CR1] | r.CMS_0, r.RCR: 0xFFFF})
        self._outputs = [
            Output(index, function(f"TIM1_CH{index + 1}"), function(f"TIM1_CH{index + 1}N"))
            for index in range(4)
        ]
        self._breaks = (
            (function("TIM1_BKIN").input, r.BKE, r.BKP, r.BIF),
            (function("TIM1_BKIN2").input, r.BK2E, r.BK2P, r.B2IF),
        )
        for net, _, _, _ in self._breaks:
            net.watchers.append(self._break_input_changed)
        self._event = Event(kernel, self._fire)
        self.trail = Trail(kernel, lambda: tuple([self._registers[offset] for offset in r.CCRS]))
        kernel.parts.append(self)
        self.reset()

    def reset(self) -> None:
        self._registers = {offset: 0 for offset in self._masks}
        self._registers[r.ARR] = 0xFFFF
        self._flags = self._burst_index = 0
        # The tick at which this period began, and the tick that the model has reached.
        self._period_start = self._tick = self._clock.tick(self._kernel.now)
        self._references = [False] * 4  # Each channel's OCxREF, before a combined mode joins two.
        self._modes = [_FROZEN] * 4
        self._asleep = False  # Every period is alike and moves no pin, so no event is scheduled for them.
        self._quiet_state: object = None  # The state at the last overflow, if nothing has changed since.
        self._repeats = 0  # How many more periods come before the next update.
        self._idle_repeats = 0  # What each update reloads that with, while updates change nothing else.
        self._load()
        self._changed()

    # Registers

    def read(self, offset: int) -> "int | None":
        return self._flags if offset == r.SR else self._registers.get(offset)

    def write(self, offset: int, value: int) -> bool:
        registers = self._registers
        if offset == self._dcr + 4:  # DMAR
            dcr, index = registers[self._dcr], self._burst_index
            self._burst_index = (index + 1) % ((dcr >> 8) + 1)
            return self.write(4 * ((dcr & 31) + index), value)
        if offset in r.CCRS and value <= 0xFFFF and self._preloaded(offset) and not self._asleep:
            if registers[offset] != value:  # A shortcut: a preloaded compare has no effect until the update.
                self.trail.steer() if self._kernel.steered else self._kernel.touch()
                registers[offset], self._quiet_state, self._idle_repeats = value, None, 0
            return True
        self._wake()
        self._idle_repeats = 0
        if offset == r.SR:
            self._flags &= value
        elif offset == r.EGR and not value & ~(r.UG | r.BG):
            if value & r.BG:
                self._trip(r.BIF)
            if value & r.UG:
                self._period_start = self._tick
                self._repeats = 0
                self._overflow()
        elif offset in self._masks and not value & ~self._masks[offset]:
            old, registers[offset] = registers[offset], value
            if not self._written(offset, old, value):
                return False
        else:
            return False
        self._changed()
        return True

    def _written(self, offset: int, old: int, value: int) -> bool:
        """Apply the effects of a write. Return False if they are not modelled."""
        registers = self._registers
        if offset == r.CR1 and (old ^ value) & (r.CEN | r.CMS_0):
            self._period_start = self._tick
            # Stopping in mid-period is modelled only while no output is enabled.
            return not old & r.CEN or not registers[r.CCER]
        if offset == r.DIER:
            # A channel's DMA request is modelled only at the update, not at its compare.
            return value <= r.UDE or bool(registers[r.CR2] & r.CCDS)
        if offset in (r.CCMR1, r.CCMR2):
            for index in (0, 1):
                bits = value >> 8 * index
                self._modes[index + (offset - r.CCMR1) // 2] = bits >> 4 & 7 | bits >> 13 & 8
            return all(mode in _MODES for mode in self._modes)
        if offset == r.BDTR:
            if old & ~value & r.MOE:
                self._go_idle(r.BIF)
            if not registers.get(_DTR2, 0) & r.DTPE:
                self._load_dead_times()
            return not value & r.BK2E or bool(value & r.OSSI and value & r.OSSR)
        if offset == _DTR2:
            # Only preloaded writes are modelled, and the two modes are chosen while the counter is stopped.
            return bool(value & r.DTPE) and not (registers[r.CR1] & r.CEN and (old ^ value) & ~_DTG)
        if offset == r.ARR and not self._registers[r.CR1] & r.ARPE:
            self._counts = value + 1
            return not self._registers[r.CR1] & r.CEN
        if offset in r.CCRS and not self._preloaded(offset):
            self._compares[r.CCRS.index(offset)] = value
        return True

    def _preloaded(self, offset: int) -> int:
        index = (offset - r.CCR1) // 4
        return self._registers[r.CCMR1 + index // 2 * 4] >> index % 2 * 8 & _PRELOAD

    def _load(self) -> None:
        """Copy the preloaded registers into the working ones, as an update does."""
        registers = self._registers
        self._step_ticks, self._counts = registers[r.PSC] + 1, registers[r.ARR] + 1
        self._centred = registers[r.CR1] & r.CMS_0
        if self._centred:
            self._counts = 2 * registers[r.ARR]
        self._compares = [registers[offset] for offset in r.CCRS]
        self._load_dead_times()

    def _load_dead_times(self) -> None:
        """Set the gaps that follow a reference's falling edge and its rising edge, in that order."""
        rising, dtr2 = self._registers[r.BDTR], self._registers.get(_DTR2, 0)
        self._dead = dead_ticks((dtr2 if dtr2 & r.DTAE else rising) & _DTG), dead_ticks(rising & _DTG)

    def _overflow(self) -> None:
        """End a period. Once the repetition counter has run out, make the update and its DMA requests."""
        if self._repeats:
            self._repeats -= 1
            return
        registers = self._registers
        self._repeats, enables = registers[r.RCR], registers[r.DIER]
        if registers[r.CR1] & r.CMS_0:
            # RM0440 does not say that the repetition counter reloads while updates are held back.
            if self._repeats % 2 == 0 or registers[r.CR1] & r.UDIS:
                self._kernel.unmodelled("an update at the top of TIM1's count")
            self._repeats //= 2
        if self._repeats:
            self._kernel.touch()  # The repetition counter was reloaded, which the kernel must not skip over.
        if registers[r.CR1] & r.UDIS:
            return
        self._load()
        self._idle_repeats = self._repeats
        # AN4776, 5.2 has the burst length multiply every request, and not only those that write DMAR.
        sources = [source for index, source in enumerate(_REQUESTS) if enables & r.UDE << index]
        if sources and self._dma.request_together(sources, (registers[self._dcr] >> 8) + 1):
            self._quiet_state, self._idle_repeats = None, 0
            self._kernel.steered = False  # A trail holds no transfers, so it could not make them again.

    def drives_gates(self) -> bool:
        return bool(self._registers[r.BDTR] & r.MOE)

    def clock_failed(self) -> None:
        """Make the clock security system's break. BKE enables it, along with the break pin."""
        if self._registers[r.BDTR] & r.BKE:
            self.write(r.EGR, r.BG)

    # The break circuit

    def _break_input_changed(self) -> None:
        if any(self._registers[r.BDTR] & enable for _, enable, _, _ in self._breaks):
            self._wake()
            self._changed()

    def _trip(self, flag: int) -> None:
        self._flags |= flag
        if self._registers[r.BDTR] & r.MOE:
            self._registers[r.BDTR] &= ~r.MOE
            self._go_idle(flag)

    def _go_idle(self, flag: int) -> None:
        idle_tick = self._tick + min(self._dead) + _RESYNCHRONISE_TICKS
        for output in self._outputs:
            output.idle_tick = idle_tick if flag == r.BIF else NO_TICK

    def _changed(self) -> None:
        """Bring the pins up to date after a write, or a change of a break input.

        A break input acts by level: while it is active, MOE cannot be set nor its flag cleared.
        """
        bdtr = self._registers[r.BDTR]
        for net, enable, active_high, flag in self._breaks:
            if bdtr & enable and net.level == (1 if bdtr & active_high else 0):
                self._trip(flag)
        self._quiet_state = None
        self._step(self._tick)
        self._schedule()

    # Time

    def _step(self, tick: int) -> bool:
        """Bring the pins to what they are at `tick`, and find the next edge. Return True if a pin moved."""
        self._tick, registers, next_tick, count = tick, self._registers, NO_TICK, 0
        overflowed = False
        if registers[r.CR1] & r.CEN:
            overflowed = tick == self._period_start + self._counts * self._step_ticks
            if overflowed:
                self._period_start = tick
                self._overflow()
            count, next_count = (tick - self._period_start) // self._step_ticks, self._counts
            for compare in self._compares:
                if count < compare < next_count:
                    next_count = compare
                elif self._centred and compare <= count < self._counts - compare < next_count:
                    next_count = self._counts - compare
            next_tick = self._period_start + next_count * self._step_ticks
            if self._centred and 2 * count >= self._counts:
                # This is the way down, on which a count that equals the compare acts as one under it.
                count = self._counts - 1 - count
        references, modes, moved = self._references, self._modes, False
        for index, mode in enumerate(modes):
            if mode >= _PWM_1:
                references[index] = (count < self._compares[index]) != bool(mode & 1)
            elif mode:
                references[index] = mode == _FORCED_HIGH
        for index, output in enumerate(self._outputs):
            reference, mode = references[index], modes[index]
            if mode == _COMBINED_AND:
                reference = reference and references[index ^ 1]
            elif mode == _COMBINED_OR:
                reference = reference or references[index ^ 1]
            output.follow(reference, tick, self._dead[reference])
            main, complement, until = output.levels(registers, tick)
            next_tick = min(next_tick, until)
            moved |= output.drive(main, complement, registers[r.CCER])
        self._next_tick = next_tick
        if moved:
            self._quiet_state = None
        elif overflowed:
            # A period that moved no pin and ended as the last did will repeat: it needs no events.
            state = self._state(tick)
            self._asleep, self._quiet_state = state == self._quiet_state, state
        return moved

    def _schedule(self) -> None:
        if self._asleep and self._repeats and not self._idle_repeats:
            update_tick = self._period_start + self._repeats * self._counts * self._step_ticks
            self._event.set(self._clock.ps(update_tick))
        elif self._asleep or self._next_tick == NO_TICK:
            self._event.cancel()
        else:
            self._event.set(self._clock.ps(self._next_tick))

    def _fire(self) -> None:
        if self._asleep:
            self._wake()
            self._schedule()
            return
        moved = self._step(self._next_tick)
        self._schedule()
        if self._tick == self._period_start and not self._asleep:
            self.trail.note_read()
        if moved:
            self._kernel.visit((self._tick - self._period_start, self._kernel.now * self._clock.mhz % US))

    def _wake(self) -> None:
        """Catch up with the kernel's time, over any periods that passed while asleep."""
        self._kernel.touch()
        now = self._clock.tick(self._kernel.now)
        if self._asleep:
            period = self._counts * self._step_ticks
            periods = (now - self._period_start) // period
            self._skip(periods * period)
            left = self._repeats - periods
            self._repeats = left % (self._idle_repeats + 1) if self._idle_repeats else max(0, left)
        self._quiet_state = None
        self._asleep = False
        while self._next_tick <= now:
            self._step(self._next_tick)
        self._tick = now

    def _skip(self, ticks: int) -> None:
        """Move the whole state later by that many ticks."""
        self._period_start += ticks
        self._tick += ticks
        if self._next_tick != NO_TICK:
            self._next_tick += ticks
        for output in self._outputs:
            output.ready_tick += ticks

    def _state(self, tick: int) -> "tuple[Any, ...]":
        """Return all that decides the coming edges, relative to `tick`, so that periods can be compared."""
        waits = [
            (max(0, output.ready_tick - tick), tick < output.idle_tick < NO_TICK and output.idle_tick - tick)
            for output in self._outputs
        ]
        period = self._step_ticks, self._counts, tuple(self._compares), self._dead
        return tick - self._period_start, period, self._repeats > 0, tuple(waits)

    def fingerprint(self) -> object:
        if self._asleep:
            return None
        tick = self._clock.tick(self._kernel.now)
        next_edge = self._next_tick != NO_TICK and self._next_tick - tick
        levels = tuple(self._references), tuple([output.signals() for output in self._outputs])
        return self._kernel.now * self._clock.mhz % US, self._state(tick), next_edge, levels

    def restore(self, fingerprint: "Any") -> None:
        """A trail's stops are at updates, where the counter runs and no repetition is left."""
        _, (_, period, _, waits), next_edge, (references, signals) = fingerprint
        self._tick = self._period_start = tick = self._clock.tick(self._kernel.now)
        self._step_ticks, self._counts, compares, self._dead = period
        self._compares, self._references = list(compares), list(references)
        self._next_tick, self._quiet_state = tick + next_edge, None
        for output, (wait, _), each in zip(self._outputs, waits, signals):
            output.restore(each, tick + wait)

    def countdowns(self) -> "dict[int, int]":
        return {r.RCR: self._repeats} if self._repeats else {}

    def count_down(self, key: int, by: int) -> None:
        self._repeats -= by

    def shift(self, ps: int) -> None:
        if not self._asleep:
            self._skip(self._clock.tick(ps))
