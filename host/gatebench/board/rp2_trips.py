"""Gives each trip line of an RP2 board to an input of the guard, the state machine that makes the trip.

The guard tests one line, on any GPIO, in every second cycle. It samples all the others with one
instruction, which can read only a run of neighbouring GPIOs. The firmware's `gates.pio` has the timing.
"""

from collections.abc import Collection, Iterable

from ..contract import ChipSetup
from .controllers import PinId
from .schema import KeyProblem
from .scheme import Scheme


def guard_inputs(scheme: Scheme, pins: dict[str, PinId], usable: Collection[int]) -> ChipSetup:
    """Return the fast line and the sampled ones, by cause. `usable` has the GPIOs that a board may use."""
    gpios = {cause: int(pins[signal]) for cause, signal in scheme.trips.items()}
    causes = {gpio: cause for cause, gpio in gpios.items()}
    choices = _fast_choices(gpios)
    for fast in choices:
        run = _span([gpio for cause, gpio in gpios.items() if cause != fast])
        if all(gpio in causes for gpio in run):  # The fast line may lie among the others.
            return {"fast_trip": fast, "sampled_trips": [causes[gpio] for gpio in run]}
    sampled = {scheme.trips[cause]: gpio for cause, gpio in gpios.items() if cause != choices[0]}
    taken = {int(pin) for signal, pin in pins.items() if signal not in sampled}
    raise _not_neighbours(sampled, set(usable) - taken)


def _fast_choices(causes: Iterable[str]) -> list[str | None]:
    """Return what could be the fast line, best first. None means that every line is sampled."""
    short_circuit = [cause for cause in causes if cause == "driver" or cause.startswith("desat")]
    if short_circuit:
        return [short_circuit[0] if len(short_circuit) == 1 else None]
    others = sorted((cause for cause in causes if cause != "uvlo"), key=lambda cause: cause != "estop")
    return [*others] or [None]


def _span(gpios: list[int]) -> range:
    return range(min(gpios), max(gpios) + 1) if gpios else range(0)


def _not_neighbours(sampled: dict[str, int], free: set[int]) -> KeyProblem:
    """Return the refusal, which suggests the run of free GPIOs that needs the fewest wires moved."""
    signals, first = list(sampled), next(iter(sampled.values()))
    names = f"{', '.join(signals[:-1])} and {signals[-1]}"
    why = f"the trip reads {names} together, so they need neighbouring GPIOs"
    runs = [run for start in free if free.issuperset(run := range(start, start + len(sampled)))]
    if not runs:
        return KeyProblem(signals[-1], f"{why}; move other signals to free {len(signals)} in a row")
    run = max(runs, key=lambda run: (sum(gpio in run for gpio in sampled.values()), -abs(run.start - first)))
    strays = [signal for signal, gpio in sampled.items() if gpio not in run]
    places = [gpio for gpio in run if gpio not in sampled.values()]
    moves = ", ".join(f'"GP{gpio}" for {signal}' for signal, gpio in zip(strays, places, strict=True))
    return KeyProblem(strays[0], f"{why}; use {moves}")
