"""The claims that a proof tries on a board, and what it cannot show there."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from . import protections, waveforms
from .judge import Judge
from .probes import is_routed
from .report import Claim
from .requests import pwm
from .trial import Trial

Experiment = Callable[[Trial, Judge], None]

# What a chip's manuals leave open, under the name of the claim that would break if the firmware were wrong
_OPEN_ON_RP2 = {
    "bursts": "whether DMA drops words, from a second start on, after the CPU has filled a FIFO",
}
_OPEN_ON_NUCLEO = {
    "single pulses": "whether DCR's burst length multiplies every DMA request",
    "double pulses": "whether the write that ends a shot is in time while other DMA runs",
    "sine starts and stops": "whether the repetition counter reloads while updates are held back",
    "stall": "whether the watchdog's last compare comes before its update",
}


def claims_for(trial: Trial, held: list[str], shots: int) -> Iterator[tuple[Claim, Experiment]]:
    """Yield each claim with its experiment. `held` has the causes whose lines something holds healthy."""
    questions = _OPEN_ON_NUCLEO if trial.probes.is_nucleo else _OPEN_ON_RP2
    for name, experiment, why_not in _experiments(trial, held, shots):
        yield Claim(name, why_unchecked=why_not, settles=questions.get(name)), experiment


def _experiments(trial: Trial, held: list[str], shots: int) -> Iterator[tuple[str, Experiment, str | None]]:
    table = trial.table
    yield "fastest pwm", partial(waveforms.steady, request=pwm(table, math.inf)), None
    yield "slowest pwm", partial(waveforms.steady, request=pwm(table, 0, deadtime_ns=math.inf)), None
    yield "changes while running", waveforms.changes, None
    for cause, line in table["trips"].items():
        why_not = None
        if cause in held:
            why_not = f"something holds {line} healthy; unplug it to have it tried"
        elif not is_routed(table, line):
            why_not = f"{line} trips the timer through the AND gate, which is outside the chip"
        yield f"{line} trip", partial(protections.trip, cause=cause), why_not
    yield "stall", protections.stall, None
    yield "soft reset", protections.soft_reset, None
    by_mode: list[tuple[str, str, Experiment]] = [
        ("burst", "bursts", waveforms.bursts),
        ("sine", "sine starts and stops", waveforms.sine_starts),
        ("pulse", "single pulses", waveforms.single_pulses),
        ("pulse", "double pulses", partial(waveforms.double_pulses, shots=shots)),
    ]
    yield from ((name, each, None) for mode, name, each in by_mode if mode not in table["no_modes"])


def blind_spots(trial: Trial) -> list[str]:
    """Return what this board's proof cannot show, even when every claim passes."""
    table, probes = trial.table, trial.probes
    spots = [
        "the drivers, the wiring and the pins' voltages: the controller was bare",
        "the clock's true frequency: the recorder counts the same clock",
    ]
    if disables := [*table["enables"], *filter(None, [table["inhibit"]])]:
        spots.append(f"{' and '.join(disables)}: the drivers were kept disabled throughout")
    if table["sensors"]:
        spots.append("readings and their limits: the recorder ran in the captures' place, and on their DMA")
    if unseen := [gate for gate in table["gates"] if not any(gate in group for group in probes.groups)]:
        spots.append(f"{', '.join(unseen)}: no jumper brings them to the recorder")
    if len(table["gates"]) > 2:
        spots.append("the phase between legs: one leg is recorded at a time")
    if untimed := [line for line in table["trips"].values() if line not in probes.timed_lines]:
        spots.append(f"how fast {' and '.join(untimed)} trips, or that it needs no CPU: it has no jumper")
    return spots
