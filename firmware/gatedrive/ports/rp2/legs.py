"""The state machines that drive the gates and the trigger, and the DMA that feeds them. Players share it."""

from machine import mem32
from micropython import const

from . import gates_pio, programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .feed import Feed
    from .pio import Block, Machine
    from .sweep import Sweep

_EVERY_MACHINE = const(0xF)


class Legs:
    """`machines` has one for each of the `count` legs, and then the trigger's if the board has that pin."""

    def __init__(
        self, block: "Block", machines: "list[Machine]", feed: "Feed", gates: int, words_per_leg: int
    ) -> None:
        self._block, self.machines, self.feed = block, machines, feed
        self.count = len(feed.data)
        self.gates_per_leg, self.words_per_leg = gates // self.count, words_per_leg
        self.fed_mask = 0  # A bit is set for each leg whose FIFO DMA should never let run dry.
        self.sweep: Sweep | None = None  # It is made, and its code loaded, when first needed.
        self.sweep_in_use = False

    def rewind(self) -> None:
        """Empty the machines and turn their pins off. Each is left disabled, about to fetch a word."""
        for machine in self.machines:
            machine.rewind(gates_pio.FETCH)
            machine.execute(programs.CLEAR_X)
            machine.execute(self._block.instructions[gates_pio.OFF])

    def queue_lead_in(self, precharge_ticks: int, lead_ticks: int, lag_ticks: int) -> None:
        """Put in each FIFO what precedes the first period: a precharge and a pause, unless they are 0."""
        for index, leg in enumerate(self.machines[: self.count]):
            if precharge_ticks:
                mem32[leg.tx] = programs.segment(gates_pio.LOW, programs.MIN_DEAD_TICKS, precharge_ticks)
            if lead_ticks:
                mem32[leg.tx] = programs.pause(lead_ticks + index * lag_ticks)

    def start(self, endless: bool) -> None:
        """Start every machine in the same cycle, and then the sweep if one is loaded."""
        mem32[self._block.ctrl_set] = (1 << len(self.machines)) - 1
        if endless:
            self.fed_mask = (1 << self.count) - 1
        if self.sweep_in_use:
            self.use_sweep().start()

    def halt(self) -> None:
        """Stop all of PIO0 wherever it is, and DMA. The pins must have been forced off."""
        mem32[self._block.ctrl_clear] = _EVERY_MACHINE
        self.stop_sweep()
        self.feed.abort()

    def use_sweep(self) -> "Sweep":
        if not self.sweep:
            from .sweep import Sweep

            self.sweep = Sweep(self.feed)
        self.sweep_in_use = True
        return self.sweep

    def stop_sweep(self) -> None:
        if self.sweep:  # `sweep_in_use` is not asked, because a trip during a load clears it too early.
            self.sweep.stop()
        self.sweep_in_use = False
