"""What any NTC thermistor does: ln R rises with 1/T at a slope, beta, of a few thousand kelvin."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from .fit import ZERO_CELSIUS_KELVIN

_BETA_KELVIN = (1500, 7000)


class Point(NamedTuple):
    celsius: float
    reading: float
    line: int


def at_25(celsius: Sequence[float], readings: Sequence[float]) -> float:
    """By the beta of the two nearest rows."""
    near, far = sorted(zip(celsius, readings, strict=True), key=lambda row: abs(row[0] - 25))[:2]
    share = (_per_kelvin(25) - _per_kelvin(near[0])) / (_per_kelvin(far[0]) - _per_kelvin(near[0]))
    return near[1] * math.exp(min(share * math.log(far[1] / near[1]), 100))


def _per_kelvin(celsius: float) -> float:
    return 1 / (celsius + ZERO_CELSIUS_KELVIN)


def looks_like_ntc(points: list[Point]) -> bool:
    """By medians, so that a typing error is reported as one."""
    possible = (each for each in points if each.reading > 0 and each.celsius > -ZERO_CELSIUS_KELVIN)
    points = sorted({each.celsius: each for each in possible}.values())
    betas = [
        math.log(cold.reading / hot.reading) / (_per_kelvin(cold.celsius) - _per_kelvin(hot.celsius))
        for cold, hot in pairwise(points)
        if hot.celsius - cold.celsius > 1e-6
    ]
    if len(betas) < 2 or not _BETA_KELVIN[0] < (beta := median(betas)) < _BETA_KELVIN[1]:
        return False
    return median(abs(each / beta - 1) for each in betas) < 0.15
