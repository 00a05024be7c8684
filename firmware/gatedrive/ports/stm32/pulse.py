"""Plays one-shots. A plain shot enables one output, and ends each of its periods with a pulse:

    |  lead  |  precharge  |  lead  | pad  ~first~ | gap  ~second~ | 2 counts, for ever

A pulse and a gap can be over before DMA could load a whole period. So each register has a DMA channel of
its own, and the first pulse's period is padded. A single write ends the shot: an ARR so small that the
counter never reaches a compare again.
"""

from machine import mem32
from micropython import const

from ...target import chip
from . import registers as r
from .burst import Burst
from .periods import COMPARES, COMPLEMENT, MAIN, NEVER, ON_FROM_COMPARE, ON_UNTIL_COMPARE, ticks_of
from .pwm import Pwm
from .tim1 import SHORTEST_LEAD_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .periods import Layout, Period
    from .tim1 import Tim1

_PRECHARGE_COUNTS = const(60_000)  # A longer precharge is split over several periods.


def open_shot(timer: "Tim1", layout: "Layout", shot: "Any", precharge_ticks: int) -> Pwm:
    return (ComplementaryShot if shot.complementary else PlainShot)(timer, layout, shot, precharge_ticks)


def _enable_only(player: Pwm, outputs: int, modes: "list[int]") -> int:
    """Enable only those outputs of the shot's channel, and the trigger. Return the channel.

    The pins of the other legs stay GPIO, driven off.
    """
    layout = player.layout
    channel = layout.gates[player.wave.gate >> layout.paired]
    player.channels = [channel] if layout.trigger is None else [channel, layout.trigger]
    enables = outputs << 4 * channel | sum(MAIN << 4 * each for each in player.channels[1:])
    player.registers = layout.registers(modes, enables)
    return channel


class PlainShot(Pwm):
    """Pulses one gate, and keeps the leg's other gate off after the precharge."""

    def plan(self, precharge_ticks: int) -> "list[Period]":
        shot, step = self.wave, self.wave.step_ticks
        # When only the complementary output is enabled, it follows the reference as the main output
        # would: it is not inverted, and has no dead time.
        side = COMPLEMENT if self.layout.paired and shot.gate % 2 else MAIN
        channel = _enable_only(self, side, [ON_FROM_COMPARE] * 4)
        enables = self.registers[-1][1]
        lead = max(SHORTEST_LEAD_TICKS, shot.dead_ticks) // step + 1

        # Here a period is its counts off, then its counts on, and the outputs that it enables.
        periods = [(lead, 0, enables)]
        if precharge_ticks:
            low = enables ^ (MAIN | COMPLEMENT) << 4 * channel
            parts = precharge_ticks // (step * _PRECHARGE_COUNTS) + 1
            on = max(precharge_ticks // (step * parts) + 1, lead)
            periods = [(lead, 0, low)] + [(0, on, low)] * parts + periods
        first, gap = len(periods), shot.pulses[0][1] // step
        for index, (on_ticks, _) in enumerate(shot.pulses):
            periods.append((gap if index else max(0, lead - on_ticks // step), on_ticks // step, enables))
        periods.append((2, 0, enables))

        compares = [off if on else NEVER for off, on, _ in periods]
        # A column is a register, and the value that DMA writes to it in each period.
        self._columns = [
            (r.ARR, [off + on - 1 for off, on, _ in periods]),
            (r.CCR1 + 4 * channel, compares),
            # CCER is not preloaded, so its values are written one period later than the others.
            (r.CCER, [enables] + [outputs for _, _, outputs in periods]),
        ]
        for trigger in self.channels[1:]:
            rises = [each if index == first else NEVER for index, each in enumerate(compares)]
            self._columns.append((r.CCR1 + 4 * trigger, rises))
        self._dma_channels = [chip.claim_dma((1, request))[0] for request in range(len(self._columns))]
        self.idle = [step - 1, lead - 1, 0] + [NEVER] * 4
        self.settle_ticks = step * (2 * lead + sum(off + on for off, on, _ in periods))
        return []

    def start(self) -> None:
        timer, at = self.timer, 0
        for request, (offset, words) in enumerate(self._columns):
            control = chip.FROM_TABLE | chip.URGENT * (offset == r.ARR)
            words_at, at = timer.table_at + 2 * at, timer.queue(words, at)
            r.start_dma((1, request), timer.base + offset, words_at, len(words), control)
        timer.request_words(r.UDE * ((1 << len(self._columns)) - 1))

    def finish(self) -> None:
        """Do nothing: a shot is over in milliseconds, so a stop lets it finish."""

    def release(self) -> None:
        for channel in self._dma_channels:
            mem32[channel] = 0


class ComplementaryShot(Burst):
    """Plays a period for each pulse and its gap. The dead-time generator turns the other gate on in gaps."""

    def plan(self, precharge_ticks: int) -> "list[Period]":
        shot, layout, step = self.wave, self.layout, self.wave.step_ticks
        self.dead = dead = shot.dead_ticks
        # For a shot on a low side the reference is inverted, so that the shot's gate still goes first.
        modes = [ON_FROM_COMPARE] * 4
        if not shot.gate % 2:
            modes[layout.gates[shot.gate // 2]] = ON_UNTIL_COMPARE
        channel = _enable_only(self, MAIN | COMPLEMENT, modes)
        self.idle = layout.idle[:]
        self.idle[COMPARES + channel] = 1
        periods = []
        for on, gap in shot.pulses:
            periods.append([step - 1, (on + gap) // step - 1, 0] + [NEVER] * 4)
            periods[-1][COMPARES + channel] = (on + dead) // step
        periods[0] = self.triggered(periods[0], dead)
        return layout.start_periods(shot, dead, precharge_ticks) + periods + [self.idle]

    def finish(self) -> None:
        """Let the shot finish, and note how long that can take."""
        self.settle_ticks = self.wave.period_ticks + ticks_of(self._periods[0])
