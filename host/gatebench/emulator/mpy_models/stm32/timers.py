"""A timer that drives no pin: it counts its clock, its input's high time, or another timer's captures.

Nothing happens tick by tick. The count is worked out when it is read, and there is an event only for
a DMA request. From RM0090, 18.3.14 and 18.3.15, and RM0440, chapter 30.
"""

from ..kernel import NEVER, Event
from . import registers as r

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..kernel import Kernel
    from ..signals import Level
    from .clock import Clock
    from .dma import Engine
    from .gpio import Function

_INTERNAL, _RESET, _GATED, _EXTERNAL = 0, 4, 5, 7  # SMS
_TI1, _TI2 = 5, 6  # TS
_COMPARE_PULSE = 3 << 4  # MMS: TRGO pulses at each capture on channel 1
_CC1E, _CC1P = 1, 2
_MASKS = {offset: 0xFFFF for offset in (r.CNT, r.PSC, r.ARR) + r.CCRS}
_MASKS.update({r.CR1: r.CEN | r.OPM | r.ARPE, r.CR2: 0x30 | r.CCDS, r.SMCR: 0x77, r.DIER: 0x1F00})
_MASKS.update({r.CCMR1: 0x303, r.CCER: 0x23})


class Timer:
    def __init__(
        self,
        kernel: "Kernel",
        name: str,
        clock: "Clock",
        dma: "Engine",
        function: "Callable[[str], Function]",
    ) -> None:
        self.masters: dict[int, Timer] = {}  # The timer behind each internal trigger input (ITR).
        self._kernel = kernel
        self._name = name
        self._clock = clock
        self._dma = dma
        self._widest = 0xFFFFFFFF if name in ("TIM2", "TIM5") else 0xFFFF
        self._nets = [function(f"{name}_CH{channel}").input for channel in (1, 2)]
        self._inputs: list[Level] = [0, 0]
        self._slaves: list[Timer] = []
        self._event = Event(kernel, self._fire, coupled=False)
        for index, net in enumerate(self._nets):
            net.watchers.append(lambda index=index: self._input_changed(index))  # type: ignore[misc]
        self.reset()

    def listen_to(self, trigger: int, master: "Timer") -> None:
        self.masters[trigger] = master
        master._slaves.append(self)

    def reset(self) -> None:
        self._registers = {offset: 0 for offset in _MASKS}
        self._registers[r.ARR] = self._top = self._widest
        self._flags = self._prescaled = 0
        self._divider = 1
        self._synced_ps = self._kernel.now
        self._event.cancel()

    def read(self, offset: int) -> "int | None":
        if offset == r.CCR1 and self._captured() is not None:
            self._sync(self._last_capture_ps(self._kernel.now))
        elif offset in (r.CNT, r.SR):
            self._sync(self._kernel.now)
        return self._flags if offset == r.SR else self._registers.get(offset)

    def write(self, offset: int, value: int) -> bool:
        registers = self._registers
        self._sync_all()
        if offset == r.SR:
            self._flags &= value
        elif offset == r.EGR and value == r.UG:
            self._restart()
        elif offset in _MASKS and not value & ~_MASKS[offset]:
            registers[offset] = value
            if offset == r.ARR and not registers[r.CR1] & r.ARPE:
                self._top = value
        else:
            return False
        mode, trigger = registers[r.SMCR] & 7, registers[r.SMCR] >> 4
        if not (
            mode == _INTERNAL
            or (mode == _RESET and trigger in (_TI1, _TI2))
            or (mode == _GATED and trigger in (_TI1, _TI2) and not registers[r.DIER])
            or (mode == _EXTERNAL and trigger in self.masters)
        ) or registers[r.CR2] not in (0, _COMPARE_PULSE, r.CCDS):
            return False
        self._schedule_all()
        return registers[r.CNT] <= self._top and not registers[r.CCER] & _CC1P

    # Inputs

    def _captured(self) -> "int | None":
        """Return the input whose rising edges channel 1 captures, or None."""
        selected = self._registers[r.CCMR1] & 3
        return selected - 1 if self._registers[r.CCER] & _CC1E and selected in (1, 2) else None

    def _wave(self) -> "tuple[int, int, int] | None":
        """Return the start, period and high time of the captured input, if that is a square wave."""
        index = self._captured()
        level = 0 if index is None else self._inputs[index]
        return None if isinstance(level, int) else level

    def _last_capture_ps(self, ps: int) -> int:
        wave = self._wave()
        return ps - (ps - wave[0]) % wave[1] if wave else 0

    def _input_changed(self, index: int) -> None:
        registers, now = self._registers, self._kernel.now
        self._sync_all()
        old, new = self._inputs[index], self._nets[index].level
        self._inputs[index] = new
        was_high, is_high = _is_high(old, now), _is_high(new, now)
        if is_high and not was_high and self._captured() == index:
            registers[r.CCR1] = registers[r.CNT]
            for slave in self._slaves:
                if slave._master() is self:
                    slave._count(1)
        if registers[r.SMCR] == _TI1 + index << 4 | _RESET:
            if not isinstance(new, int):
                self._kernel.unmodelled("a square wave that resets a timer")
            if is_high != was_high and is_high != bool(registers[r.CCER] >> 4 * index & _CC1P):
                self._flags |= r.TIF
                self._restart()
        self._schedule_all()

    def _master(self) -> "Timer | None":
        """Return the timer whose captures this one counts, or None."""
        smcr = self._registers[r.SMCR]
        master = self.masters[smcr >> 4] if smcr & 7 == _EXTERNAL else None
        return master if master and master._registers[r.CR2] == _COMPARE_PULSE else None

    # Counting

    def _sync_all(self) -> None:
        for timer in [self] + self._slaves:
            timer._sync(self._kernel.now)

    def _sync(self, ps: int) -> None:
        """Bring the count, and the last capture, up to that time."""
        captured_ps = self._last_capture_ps(ps)
        if captured_ps > self._synced_ps:
            self._advance(captured_ps)
            self._registers[r.CCR1] = self._registers[r.CNT]
        if ps > self._synced_ps:
            self._advance(ps)

    def _advance(self, until_ps: int) -> None:
        after_ps, self._synced_ps = self._synced_ps, until_ps
        smcr = self._registers[r.SMCR]
        if smcr & 7 == _EXTERNAL:
            master = self._master()
            wave = master._wave() if master else None
            if wave:
                self._count((until_ps - wave[0]) // wave[1] - (after_ps - wave[0]) // wave[1])
        else:
            gate = self._inputs[(smcr >> 4) - _TI1] if smcr & 7 == _GATED else 1
            self._count(self._clock.ticks_while_high(gate, after_ps, until_ps))

    def _count(self, pulses: int) -> None:
        registers = self._registers
        if not registers[r.CR1] & r.CEN:
            return
        counts, self._prescaled = divmod(self._prescaled + pulses, self._divider)
        due = [source for away, source in self._requests() if away <= counts and source != "UP"]
        laps, registers[r.CNT] = divmod(registers[r.CNT] + counts, self._top + 1)
        if laps:
            self._update()
        for source in due:
            self._dma.request(f"{self._name}_{source}")

    def _restart(self) -> None:
        self._registers[r.CNT] = self._prescaled = 0
        self._update()

    def _update(self) -> None:
        registers = self._registers
        self._flags |= r.UIF
        self._divider, self._top = registers[r.PSC] + 1, registers[r.ARR]
        if registers[r.CR1] & r.OPM:
            registers[r.CR1] &= ~r.CEN
        if registers[r.DIER] & r.UDE:
            self._dma.request(self._name + "_UP")

    def _requests(self) -> "list[tuple[int, str]]":
        """List each enabled DMA request, after the number of counts until it is made."""
        registers = self._registers
        enables, count, counts = registers[r.DIER], registers[r.CNT], self._top + 1
        if not enables:
            return []
        requests = [(counts - count, "UP")] if enables & r.UDE else []
        for index, offset in enumerate(r.CCRS):
            # The manuals leave open whether a compare at the last count comes before the update.
            with_update = registers[r.CR2] == r.CCDS or registers[offset] == self._top
            at = 0 if with_update else registers[offset]
            if enables & r.UDE << index + 1 and at < counts:
                requests.append(((at - count - 1) % counts + 1, f"CH{index + 1}"))
        return requests

    def _schedule_all(self) -> None:
        for timer in [self] + self._slaves:
            timer._schedule()

    def _schedule(self) -> None:
        """Set the event for the next DMA request."""
        requests, at, now = self._requests(), NEVER, self._kernel.now
        if requests and self._registers[r.CR1] & r.CEN:
            pulses = min(requests)[0] * self._divider - self._prescaled
            master = self._master()
            wave = master._wave() if master else None
            if wave:
                at = now - (now - wave[0]) % wave[1] + pulses * wave[1]
            elif self._registers[r.SMCR] & 7 != _EXTERNAL:
                at = self._clock.ps(self._clock.tick(now) + pulses)
        if at == NEVER:
            self._event.cancel()
        else:
            self._event.set(at)

    def _fire(self) -> None:
        self._sync(self._kernel.now)
        self._schedule()


def _is_high(level: "Level", ps: int) -> bool:
    return bool(level) if isinstance(level, int) else (ps - level[0]) % level[1] < level[2]
