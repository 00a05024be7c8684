"""Fits the Steinhart-Hart equation, 1/T = A + B ln R + C (ln R)^3, with T in kelvin and R in ohms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError

ZERO_CELSIUS_KELVIN = 273.15
_HOTTEST_KELVIN = 1000


class Fit(NamedTuple):
    coefficients: tuple[float, float, float]
    worst_residual: float
    worst_at_celsius: float
    rows: tuple[tuple[float, float], ...]  # ln R and the table's temperature less the fit's, by rising R

    def celsius(self, ohms: float) -> float:
        """Return the table's own temperature: the fit, plus its residual interpolated between the rows."""
        logs, residuals = zip(*self.rows, strict=True)
        return self.fitted_celsius(ohms) + float(np.interp(math.log(ohms), logs, residuals))

    def fitted_celsius(self, ohms: float) -> float:
        a, b, c = self.coefficients
        log = math.log(ohms)
        per_kelvin = a + b * log + c * log**3
        if per_kelvin < 1 / _HOTTEST_KELVIN or b + 3 * c * log**2 <= 0:
            raise InputError(f"{ohms:g} ohm is too far outside the table to mean a temperature")
        return 1 / per_kelvin - ZERO_CELSIUS_KELVIN


def steinhart_hart(celsius: Sequence[float], ohms: Sequence[float]) -> Fit:
    """Fit by least squares in temperature. Rows are weighted by T squared, since dT = T^2 d(1/T)."""
    kelvin = np.array(celsius) + ZERO_CELSIUS_KELVIN
    terms = np.log(ohms)[:, None] ** [0, 1, 3]
    solution = np.linalg.lstsq(terms * kelvin[:, None] ** 2, kelvin, rcond=None)[0]
    a, b, c = (float(f"{value:.7e}") for value in solution)  # rounded as they are printed
    residuals = kelvin - 1 / (terms @ [a, b, c])
    worst = int(abs(residuals).argmax())
    rows = tuple(sorted(zip(terms[:, 1], residuals, strict=True)))
    return Fit((a, b, c), abs(float(residuals[worst])), celsius[worst], rows)
