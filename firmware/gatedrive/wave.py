"""A waveform in clock ticks: what a planner makes, the bridge holds and a port plays."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any, Protocol

    from gatebench.contract import Waveform

    class Ramp(Protocol):
        """The steps of a ramp. Each lasts `step_ticks`, except the last, which is the request and repeats."""

        count: int
        step_ticks: int
        first: "Wave"  # Step 0, with its report. It is known before `fill`.
        started_ms: int  # The uptime at which the port began to step.

        def fill(self, planner: Any) -> None:
            """Plan every step. It is slow, so the bridge first holds a running bridge at `first`."""

        def wave(self, step: int) -> "Wave": ...

        def waves(self) -> "Iterator[Wave]": ...

        def duty_at(self, now_ms: int) -> Any: ...


# The kinds of wave. A port has a player for each.
STEADY = 0  # One period repeats until it is changed.
RAMP = 1  # The duty moves in steps to that of the wave's period, which then repeats.
SINE = 2  # The duty follows a table, round and round.
BURST = 3  # One period is played `count` times.
SHOT = 4  # One gate makes a list of pulses, once.


class Wave:
    """One period, and how it is played. A field under the name of a kind exists only in that kind."""

    kind = STEADY
    count = 0  # How many periods are played before the wave ends by itself, or 0 if it never does.
    duty: "Any" = 0  # The duty achieved, or a list with one for each gate. A later ramp starts from it.
    lag_ticks = 0  # How far leg b is behind leg a.
    low_dead_ticks = 0  # The gap before the low side turns on, or 0 if that too is `dead_ticks`.
    side: "int | None" = None  # If only one gate of each leg switches: 0 for the high side, 1 for the low.

    # RAMP
    ramp: "Ramp"

    # SINE
    # Leg a's `split_ticks` for each degree of the first half cycle. They and the period are even. In the
    # second half each is the rest of the period, which is left out to spare a small heap.
    half_splits: "Sequence[int]" = ()
    steps_hz: float  # How many degrees pass in a second.
    modulation: str

    # SHOT
    gate: int  # The index of the gate that fires, among the board's gates.
    pulses: "Sequence[tuple[int, int]]" = ()  # Each on-time with the off-time after it, in ticks.
    step_ticks: int  # Each of those times is a multiple of this.
    complementary: bool  # The leg's other gate is on during the off-times.
    expects_desat: bool  # This is the short-circuit test, so a trip on FLT is its answer and no error.
    check_load: "Callable[[], None] | None"  # Raises if the bus, as now measured, makes the current too high.

    def __init__(
        self, period: int, on: "tuple[int, ...]", achieved: "Waveform", dead: int = 0, split: int = 0
    ) -> None:
        self.period_ticks = period
        self.on_ticks = on  # Each gate's on-time. 0 is a dropped pulse, and the whole period a held gate.
        self.dead_ticks = dead
        self.split_ticks = split  # Where the high side's share of a complementary period ends.
        self.achieved = achieved  # The report for the user. Nothing in the firmware is decided from it.

    def report(self) -> "Waveform":
        return self.achieved.copy()
