"""How a driver's data sheet measures its delays and edges, and the limits that it gives them."""

from dataclasses import dataclass
from typing import NamedTuple


class Allowed(NamedTuple):
    """A row of the switching characteristics, in ns. A blank cell is None."""

    min: float | None
    typ: float | None
    max: float | None


@dataclass(frozen=True)
class Switching:
    """A delay runs from the input's threshold to 10 % of a rising output, or to 90 % of a falling one.

    The delay's own limits are the part's `propagation_ns`, whose section holds all of these.
    """

    input_volts: tuple[float, float] | None  # the typical low and high thresholds, or None for 50 %
    rise_ns: Allowed
    fall_ns: Allowed
    load: str  # the load with which the data sheet measures the edges
    rise_shares: tuple[float, float] = (0.1, 0.9)  # A fall is always from 90 % to 10 %.
    distortion_ns: Allowed | None = None
    matching_ns: Allowed | None = None
    matched_at_half: bool = False  # Matching compares the outputs' 50 % points, not the delays.
    has_least_delay: bool = True  # False where the minimum of `propagation_ns` is only its typical figure
