"""Tests whether points can be an NTC thermistor's.

For any NTC, ln R rises with 1/T at a slope, beta, of a few thousand kelvin.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from .fit import ZERO_CELSIUS_KELVIN

_BETA_KELVIN = (1500, 7000)
# Beta grows with temperature as T to a small power, here called the creep. Real thermistors have 0 to 0.35.
# Reading Fahrenheit as Celsius adds 0.5 or more.
_MOST_CREEP = 0.48
_LEAST_CREEP = -0.2
_HOTTEST_DEGREES = 2000  # a row past this is damaged, and would swamp the fit


class Point(NamedTuple):
    celsius: float
    reading: float
    line: int


def from_fahrenheit(degrees: float) -> float:
    return (degrees - 32) / 1.8


def at_25(celsius: Sequence[float], readings: Sequence[float]) -> float:
    """Return the reading at 25 C, interpolated with the beta of the two nearest rows."""
    near, far = sorted(zip(celsius, readings, strict=True), key=lambda row: abs(row[0] - 25))[:2]
    share = (_per_kelvin(25) - _per_kelvin(near[0])) / (_per_kelvin(far[0]) - _per_kelvin(near[0]))
    return near[1] * math.exp(min(share * math.log(far[1] / near[1]), 100))


def _per_kelvin(celsius: float) -> float:
    return 1 / (celsius + ZERO_CELSIUS_KELVIN)


def looks_like_ntc(points: list[Point]) -> bool:
    """Return True if the points have a steady, plausible beta.

    Medians are used, so that a table with a typing error is recognised, and the error then reported.
    """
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


def looks_like_fahrenheit(points: list[Point]) -> bool:
    """Return True if the curve bends too much for a thermistor in Celsius, and fits one in Fahrenheit.

    A table that is too short or too rough to show its bend gets False.
    """
    points = [
        each for each in points if each.reading > 0 and -ZERO_CELSIUS_KELVIN < each.celsius < _HOTTEST_DEGREES
    ]
    converted = [each._replace(celsius=from_fahrenheit(each.celsius)) for each in points]
    if len({each.celsius for each in points}) < 4 or not looks_like_ntc(converted):
        return False
    creep, doubt = _creep(points)
    if creep - doubt <= _MOST_CREEP:
        return False
    # Some real curves bend that much when hot. The round nominal value at 25 C then shows the unit.
    if (nominal := _has_nominal_row(converted)) != _has_nominal_row(points):
        return nominal
    return _LEAST_CREEP < _creep(converted)[0] < _MOST_CREEP


def _has_nominal_row(points: list[Point]) -> bool:
    """Return True if the row at 25 C has two significant digits, like 4700, and most others have more."""
    rounded = [each.celsius for each in points if each.reading == float(f"{each.reading:.2g}")]
    return 25 in rounded and len(rounded) < len(points) / 2


def _creep(points: list[Point]) -> tuple[float, float]:
    """Return d ln(beta) / d ln(T) in the middle of the table, and three standard errors of it."""
    kelvin = np.array([each.celsius for each in points]) + ZERO_CELSIUS_KELVIN
    inverse = np.sqrt(kelvin.min() * kelvin.max()) / kelvin - 1
    terms = inverse[:, None] ** [0, 1, 2]
    logs, solver = np.log([each.reading for each in points]), np.linalg.pinv(terms)
    _, slope, bend = solution = solver @ logs
    scatter = np.linalg.norm(logs - terms @ solution) / math.sqrt(len(points) - 3)
    return float(-2 * bend / slope), float(6 * scatter * np.linalg.norm(solver[2]) / abs(slope))
